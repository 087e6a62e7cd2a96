"""What a rule base can read of a run. A signal is None until there is enough to tell it from."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from deap_ext import Context, Population

Signal: TypeAlias = Callable[[Population, Context], float | None]


def falls(population: Population, context: Context) -> dict[str, float | None]:
    """Return the paper's df and ds, the relative falls in the mean and in the deviation."""
    mean, std = population.mean_and_std()  # equations (1) and (2)
    before, now = context.state.get("moments"), [-mean if population.maximize else mean, std]
    if not math.isnan(mean):
        context.state["moments"] = now
    if before is None or math.isnan(mean):
        return {"df": None, "ds": None}
    return {"df": _relative_fall(before[0], now[0]), "ds": _relative_fall(before[1], now[1])}


def _relative_fall(before: float, now: float) -> float:
    """Equations (3) to (6), with magnitudes in the divisor so that any sign will do."""
    scale = max(abs(before), abs(now))
    return before / scale - now / scale if scale else 0.0


def _share_of_mutants(outcome: int, population: Population, context: Context) -> float | None:
    outcomes = context.outcomes
    return int(np.count_nonzero(outcomes == outcome)) / len(outcomes) if len(outcomes) else None


def _distinct(population: Population, context: Context) -> float:
    if population.objectives.shape[1] > 1:
        return len(set(map(bytes, population.objectives.copy()))) / len(population)
    return len(set(population.keys.tolist())) / len(population)


def _diversity(population: Population, context: Context) -> float:
    """Average each gene's deviation as a share of its first. Of trees or sets, count the kinds."""
    try:
        spreads = population.x.std(axis=0)
    except TypeError:
        kinds = {
            str(sorted(map(str, one)) if isinstance(one, set) else one)
            for one in population.individuals or ()
        }
        spreads = np.array([len(kinds) - 1.0])
    first = np.asarray(context.state.setdefault("first spreads", spreads))
    if first.shape != spreads.shape:  # lists whose lengths differ only at times
        first = context.state["first spreads"] = spreads
    return (
        float((spreads[first > 0] / first[first > 0]).mean())
        if first.any()
        else float(spreads.any())
    )


def _stall(population: Population, context: Context) -> float:
    best, state = population.standing(population.best), context.state
    if "best" not in state or best < state["best"]:
        state.update(best=best, improved_in=context.generation)
    return float(context.generation - state["improved_in"])


SIGNALS: dict[str, Signal] = {
    "better": partial(_share_of_mutants, 1),
    "worse": partial(_share_of_mutants, -1),
    "distinct": _distinct,
    "diversity": _diversity,
    "stall": _stall,
    "generation": lambda population, context: context.generation,
}
FALLS = ("df", "ds")
