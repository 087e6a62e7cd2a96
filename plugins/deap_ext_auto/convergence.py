"""When a search has nothing more to give."""

import math

from deap_ext import Population

ROUNDING = 2e-15


def score(population: Population, member: int) -> tuple[float, float]:
    """Return (violation, cost), which orders as the ranking does."""
    cost = population.values.item(member)
    if math.isnan(cost):
        return math.inf, math.inf
    violation = 0.0 if population.violations is None else population.violations.item(member)
    return violation, -cost if population.maximize else cost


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
