"""When a search has nothing more to give."""

import math

from deap_ext import Population
from deap_ext_auto.knobs import K

ROUNDING = 2e-15


def score(population: Population, member: int) -> tuple[float, float]:
    """Return (violation, cost), which orders as the ranking does."""
    cost = population.values.item(member)
    if math.isnan(cost):
        return math.inf, math.inf
    violation = 0.0 if population.violations is None else population.violations.item(member)
    return violation, -cost if population.maximize else cost


def overtaken(run: dict, best, worst, record) -> bool:
    """Say whether a run that once led is only closing in on a point that another has polished."""
    if best[0] or worst[0] or not K("over", 0.01):
        return False
    span = worst[1] - best[1]
    if best <= record or ("lead" in run and run["lead"][0] != record):
        run["lead"] = record, span
        return False
    return "lead" in run and span < K("over", 0.01) * run["lead"][1]


def settled(
    best: tuple[float, float], worst: tuple[float, float], record: tuple[float, float], give_up: float
) -> bool:
    """Say whether the span from `best` to `worst` is rounding, or tiny beside the way to `record`."""
    if best == worst:
        return True
    if best[0] == 0 < worst[0]:
        return False
    i = 0 if best[0] > 0 else 1
    if not math.isfinite(best[i]):
        return False
    return worst[i] - best[i] <= max(10 * ROUNDING * abs(best[i]), give_up * (best[i] - record[i]))
