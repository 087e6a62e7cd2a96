"""Telling whether a component follows the direction of the search, or ranks by raw values."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from deap_ext.space.population import Population

REMEDY = "`values` have the user's sign. Rank by population.keys, order, best or costs."
_CLEAR_PRESSURE = 0.04


class Trace(Protocol):
    """What a component did in one run: all that it returned, and the pressure of each choice."""

    outputs: list[Any]
    pressures: list[float]


def pressure_of(chosen: Population, pool: Sequence[Population]) -> float:
    """Return from 0.5 if they are the pool's best to -0.5 if its worst. Chance gives 0."""
    costs = np.concatenate([members.costs for members in pool])
    chosen_costs = (-chosen.values if pool[0].maximize else chosen.values)[:, None]
    wins, losses = np.count_nonzero(chosen_costs < costs), np.count_nonzero(chosen_costs > costs)
    return float(wins - losses) / max(1, 2 * len(chosen) * len(costs))


def direction_fault(run: Callable[..., Trace], only_chooses: bool = False) -> str:
    """Compare runs, which `run(maximize=, negated=)` makes with one seed.

    To maximise values is to minimise their negatives, so most components do the same in both. One
    that does not, as a roulette wheel may, is at fault only on further evidence. If it
    `only_chooses` members, that must be a preference for the worse.
    """
    minimised, maximised = run(maximize=False, negated=False), run(maximize=True, negated=False)
    mirrored = None
    with contextlib.suppress(Exception):  # it may need positive values
        mirrored = run(maximize=False, negated=True)
    differing = [i for i in range(len(maximised.outputs)) if not _agree(maximised, mirrored, i)]
    if not differing:
        return ""
    if _are_opposed(minimised, maximised) and (not mirrored or _are_opposed(mirrored, maximised)):
        direction = "maximising" if np.mean(maximised.pressures) < 0 else "minimising"
        return f"It prefers the worse members when {direction}."
    if not only_chooses and all(_agree(maximised, minimised, i) for i in differing):
        return "It goes by the values, yet does the same when maximising as when minimising."
    return ""


def is_same_output(first: Any, second: Any) -> bool:
    if isinstance(first, str):
        return bool(first == second)
    return np.array_equal(first, second, equal_nan=True)


def _agree(first: Trace, second: Trace | None, i: int) -> bool:
    if second is None or i >= len(second.outputs):
        return False
    return is_same_output(first.outputs[i], second.outputs[i])


def _are_opposed(first: Trace, second: Trace) -> bool:
    if not first.pressures or not second.pressures:
        return False
    lower, higher = sorted(float(np.mean(trace.pressures)) for trace in (first, second))
    return lower < -_CLEAR_PRESSURE and higher > _CLEAR_PRESSURE
