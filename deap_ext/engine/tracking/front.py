"""The front of a run with several objectives, over rows or over individuals."""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, one_of, whole_number
from deap_ext.results.archive import Archive, with_data
from deap_ext.space.arrays import Array, State
from deap_ext.space.data import as_objects
from deap_ext.space.fronts import MOST_OBJECTIVES
from deap_ext.space.hypervolume import MOST_FOR_EXACT_SHARES, hypervolume
from deap_ext.space.members import data_by_member, have_failed, violations_of
from deap_ext.space.population import Population
from deap_ext.space.space import Space

DEFAULT_KEEP = 500
_MOST_KEPT, _MOST_KEPT_OF_MANY = 100_000, 5_000
_SHARE_FOR_HEADLINE = 0.05  # of the run's time, at most, goes to its hypervolume


def read_objectives(objectives: Any) -> tuple[str, ...]:
    """Return "min" or "max" for each objective."""
    allowed = f'a count from 2 to {MOST_OBJECTIVES}, or as many of "min" and "max"'
    if isinstance(objectives, (str, bool)):
        raise not_allowed("objectives", objectives, allowed)
    if isinstance(objectives, Mapping):
        if not all(isinstance(name, str) and name for name in objectives):
            raise not_allowed("objectives", objectives, 'a dict from names to "min" or "max"')
        objectives = list(objectives.values())
    is_listed = isinstance(objectives, Sequence)
    m = len(objectives) if is_listed else whole_number("objectives", objectives, 1)
    if not 2 <= m <= MOST_OBJECTIVES:
        raise not_allowed("objectives", objectives, f"{allowed} (for one, use minimize)")
    if not is_listed:
        return ("min",) * m
    return tuple(one_of(f"objectives[{i}]", objectives[i], ("min", "max")) for i in range(m))


class FrontTracker:
    """Keeps the points that nothing dominates. Without a `space`, they are individuals."""

    def __init__(
        self, objectives: tuple[str, ...], keep: int, space: Space | None, names: Any = None
    ) -> None:
        m = len(objectives)
        most = _MOST_KEPT if m <= MOST_FOR_EXACT_SHARES else _MOST_KEPT_OF_MANY
        if (keep := whole_number("keep", keep, 1)) > most:
            raise not_allowed("keep", keep, f"at most {most:,} with {m} objectives")
        self.objectives = objectives
        self.names = tuple(names or ())
        self.watches_stall = False  # whether the run has a `stall` limit
        self._keep = keep
        self._space = space
        if space is not None and any(map(space.has_column, self.names)):
            raise not_allowed("objectives", self.names, "named otherwise than the variables")
        self.clear()

    def clear(self) -> None:
        m = len(self.objectives)
        self.archive = Archive.empty(self._keep, 1 if self._space is None else self._space.dim, m)
        self.ideal = np.full(m, np.nan)  # the least cost so far in each objective
        self._reference: Array | None = None  # of the hypervolume in the progress line
        self._headline = ""
        self._headline_expires = -math.inf

    def add(self, evaluated: Population, copy_of: Callable[[Any], Any]) -> bool:
        """Take in the feasible points, and return True if the front improved.

        Only a `stall` limit needs that costly check. Without one, any feasible point counts.
        """
        table = evaluated.objectives
        has_nan = math.isnan(table.item(table.argmin()))  # argmin finds a NaN first, and is fast
        if has_nan or evaluated.violations is not None:
            evaluated = evaluated[~have_failed(evaluated) & (violations_of(evaluated) == 0)]
            table = evaluated.objectives
        if not len(table):
            return False
        has_improved = not (self.watches_stall and self.archive.dominates(table))
        if (individuals := evaluated.individuals) is None:
            self.archive.add(evaluated.x, table, data_by_member(evaluated))
        else:  # they may change later, and only those that join are worth a copy
            self.archive.add(_column(individuals), table, data_by_member(evaluated))
            self.archive.merge()
            new_ids = set(map(id, individuals))
            kept = [copy_of(x) if id(x) in new_ids else x for x in self.archive.x[:, 0]]
            self.archive.x = _column(kept)
        self.ideal = np.fmin(self.ideal, [column.item(column.argmin()) for column in table.T])
        return has_improved

    def summary(self) -> State:
        """Return the logbook's columns: the best value of each objective."""
        names = self.names or [f"f{i}" for i in range(len(self.objectives))]
        bests = zip(names, self.ideal.tolist(), self.objectives, strict=True)
        return {f"best_{name}": -best if way == "max" else best for name, best, way in bests}

    def headline(self) -> str:
        start = time.monotonic()
        if start >= self._headline_expires or not len(self.archive.x):
            table = self.archive.front().objectives
            if self._reference is None:
                self._reference = _reference_point(table)
            if self._reference is None:
                return "no feasible point"
            volume = hypervolume(table, self._reference)
            self._headline = f"hypervolume {volume:.6g}, {len(table)} points"
            self._headline_expires = start + (time.monotonic() - start) / _SHARE_FOR_HEADLINE
        return self._headline

    def snapshot(self) -> State:
        """Return the fields of a `Front`."""
        return {
            "objectives": self.objectives,
            "_names": self.names,
            "_archive": copy.copy(self.archive),
            "_space": self._space,
        }

    def dump(self) -> State:
        return vars(self.archive) | {"ideal": self.ideal, "reference": self._reference}

    def load(self, saved: State) -> None:
        fields = dict(saved)
        self.ideal, self._reference = fields.pop("ideal"), fields.pop("reference")
        self.archive = Archive(**with_data(fields))


def _column(individuals: list[Any]) -> Any:
    return as_objects(individuals)[:, None]


def _reference_point(front: Array) -> Array | None:
    """Return the worst values of an early front, and a tenth of their range more."""
    if not len(table := front[np.isfinite(front).all(axis=1)]):
        return None
    worst, spans = table.max(axis=0), np.ptp(table, axis=0)
    reference: Array = worst + np.where(spans > 0, spans, np.abs(worst) + 1) / 10
    return reference
