"""What individuals' fitnesses say, constraints included, and their ranking as a Population."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
from deap.base import Fitness

from deap_ext.components.from_deap import DEAPS_CASE_SELECTIONS, DEAPS_FRONT_SELECTIONS
from deap_ext.components.tags import saved_as
from deap_ext.engine.objective import is_ruled_out
from deap_ext.space.arrays import Array, as_float
from deap_ext.space.data import OUTPUTS, outputs_of, set_outputs
from deap_ext.space.population import Population, Ranking, violations, with_objectives
from deap_ext.toolbox.decorators import layers_of, with_undecorated


@saved_as("infeasible")
class ConstrainedValues(tuple[float, ...]):
    """The weighted values of an individual in a run with constraints.

    DEAP copies and deletes a fitness by its `wvalues`, so the constraints' values follow them.
    """

    violation: float
    margins: list[float] = []


Infeasible = ConstrainedValues  # the name in users' own pickles of individuals


def weighted(individual: Any) -> tuple[float, ...]:
    try:
        return individual.fitness.wvalues  # type: ignore[no-any-return]
    except AttributeError:
        return ()


def violation_of(individual: Any) -> float:
    return getattr(individual.fitness.wvalues, "violation", 0.0)


def is_evaluated(individual: Any) -> bool:
    return bool(individual.fitness.wvalues) or is_ruled_out(individual)


def inherit_fitness(child: Any, parent: Any) -> None:
    child.fitness.wvalues = parent.fitness.wvalues
    if hasattr(parent, OUTPUTS) or hasattr(child, OUTPUTS):
        set_outputs(child, outputs_of(parent))
    if hasattr(parent.fitness, "constraint_violation"):
        child.fitness.constraint_violation = parent.fitness.constraint_violation


def set_values(individuals: Sequence[Any], values: Sequence[tuple[float, ...]]) -> None:
    """Set each one's `fitness.values`, unless its values are empty."""
    kind: Any = type(individuals[0].fitness) if len(individuals) else None
    is_single = getattr(kind, "values", None) is Fitness.values and len(kind.weights) == 1
    for one, own in zip(individuals, values):  # noqa: B905
        try:
            if is_single and type(fitness := one.fitness) is kind and own:
                # DEAP's setter, in a third of the time.
                fitness.wvalues = (own[0] * fitness.weights[0],)
            elif own:
                one.fitness.values = own
        except OverflowError:
            one.fitness.values = tuple(map(as_float, own))


def set_margins(individuals: Sequence[Any], margins: Array | None) -> None:
    """Attach a row of the constraints' margins to each fitness. With None, remove any."""
    if margins is None:
        for one in individuals:
            if type(one.fitness.wvalues) is ConstrainedValues:
                one.fitness.wvalues = tuple(one.fitness.wvalues)
        return
    for one, row, broken in zip(individuals, margins.tolist(), violations(margins).tolist()):  # noqa: B905
        one.fitness.wvalues = values = ConstrainedValues(one.fitness.wvalues)
        values.violation, values.margins = broken, row


def members_of(
    individuals: Sequence[Any],
    ranking: Ranking = "in turn",
    read_rows: Callable[[Sequence[Any]], Array | None] | None = None,
    rows: Sequence[Any] | None = None,
) -> Population:
    """Return individuals as a Population, with their own weighted values or else these `rows`."""
    rows = [one.fitness.wvalues for one in individuals] if rows is None else rows
    weights, broken, margins = individuals[0].fitness.weights, None, None
    if ConstrainedValues in set(map(type, rows)):
        broken = np.array([getattr(row, "violation", 0.0) for row in rows])
        broken = broken if broken.any() else None
        limits = [getattr(row, "margins", ()) for row in rows]
        margins = np.array(limits) if all(limits) and len({*map(len, limits)}) == 1 else None
    if len(weights) == 1:
        firsts = chain.from_iterable(rows) if all(rows) else (r[0] if r else math.nan for r in rows)
        values = np.fromiter(firsts, float, len(rows)) / weights[0]
        members = Population(None, values, broken, bool(weights[0] > 0))
    else:
        missing, sizes = (math.nan,) * len(weights), np.abs(weights)
        table = np.array([row or missing for row in rows], dtype=float)
        table /= -np.where(sizes > 0, sizes, 1.0)
        members = with_objectives(None, table, broken, ranking, bool(weights[0] > 0))
    members.margins = margins
    members.individuals, members._read_rows = list(individuals), read_rows
    return members


def individuals_of(members: Population) -> list[Any]:
    assert members.individuals is not None
    return members.individuals


@contextmanager
def shown_as_worst(members: Population) -> Iterator[list[Any]]:
    """Give the infeasible and the failed the worst fitness, since DEAP's code knows neither.

    Afterwards they have their own again, as do any copies of them in the list that is yielded.
    """
    everyone, failed, broken = individuals_of(members), members._failed(), members._violations
    unsound = failed | (broken > 0)
    originals: dict[int, Any] = {}
    if unsound.any():
        sound = np.array([everyone[i].fitness.wvalues for i in np.flatnonzero(~unsound)])
        sound = sound.reshape(-1, members.objectives.shape[1])
        floor = sound.min(axis=0, initial=1.0, where=np.isfinite(sound))
        steps = 1 + np.unique(broken[unsound], return_inverse=True)[1]
        worst = floor - np.outer(steps, np.where(floor, np.abs(floor), 1.0)) / (len(members) + 1)
        worst[failed[unsound]] = -math.inf
        for i, shown in zip(np.flatnonzero(unsound), map(tuple, worst.tolist()), strict=True):
            fitness = everyone[i].fitness
            if fitness.wvalues and id(fitness.wvalues) not in originals:
                originals[id(shown)], fitness.wvalues = (fitness.wvalues, shown), shown
    copies: list[Any] = []
    try:
        yield copies
    finally:
        for one in chain(everyone, copies) if originals else ():
            if id(one.fitness.wvalues) in originals:
                one.fitness.wvalues = originals[id(one.fitness.wvalues)][0]


def warn_of_own_order(fitness: Any) -> None:
    """We rank by the weighted values, and call no comparison that a Fitness subclass defines."""
    names = ["dominates"] * (len(fitness.weights) > 1) + ["__lt__", "__le__", "__gt__", "__ge__"]
    homes = {
        name: getattr(getattr(type(fitness), name, None), "__module__", None) for name in names
    }
    if own := [name for name, home in homes.items() if home not in (None, "deap.base")]:
        warnings.warn(
            f"{type(fitness).__name__} has its own {', '.join(own)}. DEAP's selections follow "
            "that, but deap-ext's selections, the elite and the result go by the weighted values. "
            "For feasibility, pass constraints=.",
            RuntimeWarning,
            stacklevel=2,
        )


def ranking_of(toolbox: Any) -> Ranking:
    """Say whether a toolbox treats several values as a trade-off, as cases, or as tie-breakers."""
    entries = [
        entry
        for alias in ("survive", "select")
        for entry in with_undecorated(getattr(toolbox, alias, None))
    ]
    layers = [one for entry in entries for one in layers_of(entry, only_decorators=True)]
    if any(_is_one_of(one, DEAPS_FRONT_SELECTIONS, "by_fronts") for one in layers):
        return "fronts"
    reached = (
        one
        for entry in entries
        for one in layers_of(entry, with_arguments=True, only_decorators=True)
    )
    is_by_cases = any(_is_one_of(one, DEAPS_CASE_SELECTIONS, "by_cases") for one in reached)
    return "total" if is_by_cases else "in turn"


def _is_one_of(function: Any, names: Sequence[str], flag: str) -> bool:
    if hasattr(type(function), "component"):
        return bool(getattr(function.component, flag, False))
    return callable(function) and getattr(function, "__name__", type(function).__name__) in names
