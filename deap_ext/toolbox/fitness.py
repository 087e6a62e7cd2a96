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
from deap_ext.engine.evaluation.objective import is_ruled_out
from deap_ext.space.arrays import Array, as_float
from deap_ext.space.data import OUTPUTS, outputs_of, set_outputs
from deap_ext.space.members import (
    Ranking,
    have_failed,
    read_rows_with,
    violations,
    violations_of,
    with_objectives,
)
from deap_ext.space.population import Population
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
    """Return an individual's weighted values, or () if it has none."""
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
    """Set each individual's `fitness.values`, unless its values are empty."""
    cls: Any = type(individuals[0].fitness) if len(individuals) else None
    is_single = getattr(cls, "values", None) is Fitness.values and len(cls.weights) == 1
    for individual, row in zip(individuals, values):  # noqa: B905
        fitness = individual.fitness
        try:
            if is_single and type(fitness) is cls and row:
                # DEAP's setter, in a third of the time.
                fitness.wvalues = (row[0] * fitness.weights[0],)
            elif row:
                fitness.values = row
        except OverflowError:
            fitness.values = tuple(map(as_float, row))


def set_margins(individuals: Sequence[Any], margins: Array | None) -> None:
    """Attach a row of the constraints' margins to each fitness. With None, remove any."""
    if margins is None:
        for individual in individuals:
            if type(individual.fitness.wvalues) is ConstrainedValues:
                individual.fitness.wvalues = tuple(individual.fitness.wvalues)
        return
    totals = violations(margins).tolist()
    for individual, row, violation in zip(individuals, margins.tolist(), totals, strict=False):
        values = ConstrainedValues(individual.fitness.wvalues)
        values.violation = violation
        values.margins = row
        individual.fitness.wvalues = values


def members_of(
    individuals: Sequence[Any],
    ranking: Ranking = "in turn",
    read_rows: Callable[[Sequence[Any]], Array | None] | None = None,
    rows: Sequence[Any] | None = None,
) -> Population:
    """Return individuals as a Population. Any `rows` stand in for their weighted values."""
    if rows is None:
        rows = [individual.fitness.wvalues for individual in individuals]
    weights = individuals[0].fitness.weights
    is_maximized = bool(weights[0] > 0)
    violated = margins = None
    if ConstrainedValues in set(map(type, rows)):
        violated, margins = _violations_and_margins(rows)
    if len(weights) == 1:
        firsts = [row[0] if row else math.nan for row in rows]
        values = np.fromiter(firsts, float, len(rows)) / weights[0]
        members = Population(None, values, violated, is_maximized)
    else:
        missing = (math.nan,) * len(weights)
        table = np.array([row or missing for row in rows], dtype=float)
        sizes = np.abs(weights)
        table /= -np.where(sizes > 0, sizes, 1.0)
        members = with_objectives(None, table, violated, ranking, is_maximized)
    members.margins = margins
    members.individuals = list(individuals)
    read_rows_with(members, read_rows)
    return members


def _violations_and_margins(rows: Sequence[Any]) -> tuple[Array | None, Array | None]:
    """Return the violations, or None if all are 0, and the margins, or None if any are missing."""
    violated = np.array([getattr(row, "violation", 0.0) for row in rows])
    margins = [getattr(row, "margins", ()) for row in rows]
    are_complete = all(margins) and len(set(map(len, margins))) == 1
    return violated if violated.any() else None, np.array(margins) if are_complete else None


def individuals_of(members: Population) -> list[Any]:
    assert members.individuals is not None
    return members.individuals


@contextmanager
def shown_as_worst(members: Population) -> Iterator[list[Any]]:
    """Give the infeasible and the failed the worst fitness, since DEAP's code knows neither.

    Afterwards they get their real values back, as do any copies of them in the yielded list.
    """
    everyone = individuals_of(members)
    # By the id of the values shown: the real ones, and the shown, kept so that the id stays theirs.
    replaced: dict[int, tuple[Any, Any]] = {}
    for i, shown in _worst_values(members).items():
        fitness = everyone[i].fitness
        if fitness.wvalues and id(fitness.wvalues) not in replaced:
            replaced[id(shown)] = fitness.wvalues, shown
            fitness.wvalues = shown
    copies: list[Any] = []
    try:
        yield copies
    finally:
        for individual in chain(everyone, copies):
            if id(individual.fitness.wvalues) in replaced:
                individual.fitness.wvalues, _ = replaced[id(individual.fitness.wvalues)]


def _worst_values(members: Population) -> dict[int, tuple[float, ...]]:
    """Return weighted values for the infeasible and the failed members, by their indices.

    They lie below those of every other member, and the lower the greater the violation.
    """
    failed = have_failed(members)
    violated = violations_of(members)
    is_bad = failed | (violated > 0)
    if not is_bad.any():
        return {}
    everyone = individuals_of(members)
    good = np.array([everyone[i].fitness.wvalues for i in np.flatnonzero(~is_bad)])
    good = good.reshape(-1, members.objectives.shape[1])
    floor = good.min(axis=0, initial=1.0, where=np.isfinite(good))
    ranks = 1 + np.unique(violated[is_bad], return_inverse=True)[1]
    worst = floor - np.outer(ranks, np.where(floor, np.abs(floor), 1.0)) / (len(members) + 1)
    worst[failed[is_bad]] = -math.inf
    return dict(zip(np.flatnonzero(is_bad).tolist(), map(tuple, worst.tolist()), strict=True))


def warn_of_custom_order(fitness: Any) -> None:
    """Warn if a Fitness subclass overrides a comparison, since we rank by the weighted values."""
    names = ["__lt__", "__le__", "__gt__", "__ge__"]
    if len(fitness.weights) > 1:
        names.insert(0, "dominates")
    modules = {
        name: getattr(getattr(type(fitness), name, None), "__module__", None) for name in names
    }
    if overridden := [name for name in names if modules[name] not in (None, "deap.base")]:
        warnings.warn(
            f"{type(fitness).__name__} has its own {', '.join(overridden)}. DEAP's selections "
            "follow that, but deap-ext's selections, the elite and the result go by the weighted "
            "values. For feasibility, pass constraints=.",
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
    for entry in entries:
        for layer in layers_of(entry, only_decorators=True):
            if _is_selection(layer, DEAPS_FRONT_SELECTIONS, "by_fronts"):
                return "fronts"
    for entry in entries:
        for layer in layers_of(entry, with_arguments=True, only_decorators=True):
            if _is_selection(layer, DEAPS_CASE_SELECTIONS, "by_cases"):
                return "total"
    return "in turn"


def _is_selection(function: Any, names: Sequence[str], flag: str) -> bool:
    """Return True for a component that sets this flag, or a function with one of these names."""
    if hasattr(type(function), "component"):
        return bool(getattr(function.component, flag, False))
    return callable(function) and getattr(function, "__name__", type(function).__name__) in names
