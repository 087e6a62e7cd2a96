"""When a search has nothing more to give."""

import math
from typing import TypeAlias

from deap_ext import Population

Score: TypeAlias = tuple[float, float]

ROUNDING = 2e-15  # the relative error of a value that took a few operations


def score(population: Population, member: int) -> Score:
    """Return (violation, cost), which orders as the ranking does."""
    failed, violation, cost = population.standing(member)
    return (violation or math.inf, math.inf) if failed else (violation, cost)


def settled(best: Score, worst: Score, record: Score, give_up: float) -> bool:
    """Say whether the span from `best` to `worst` is rounding, or tiny beside their lag."""
    if best == worst:
        return True
    if best[0] == 0 < worst[0]:
        return False
    i = 0 if best[0] > 0 else 1
    if not math.isfinite(best[i]):
        return False
    return worst[i] - best[i] <= max(10 * ROUNDING * abs(best[i]), give_up * (best[i] - record[i]))
