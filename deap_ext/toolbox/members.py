"""DEAP's individuals as a Population."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.contracts.from_deap import DEAPS_FRONT_SELECTIONS
from deap_ext.mechanics.arrays import Array, Indices, Mask
from deap_ext.mechanics.population import Population, with_genes
from deap_ext.toolbox.fitness import Infeasible
from deap_ext.toolbox.number_table import read_numbers


class Members(Population):
    """Genes are read only if asked for. Individuals that are not rows of numbers have none."""

    def __init__(self, individuals: Sequence[Any], by_fronts: bool = False) -> None:
        self.individuals = list(individuals)
        weights = self.individuals[0].fitness.weights
        rows = [member.fitness.wvalues for member in self.individuals]
        self._take_values(rows, weights, by_fronts)

    @classmethod
    def inheriting(cls, individuals: Sequence[Any], rows: list[Any], by_fronts: bool) -> "Members":
        """Return individuals that count with these weighted values, and not their own."""
        members = cls.__new__(cls)
        members.individuals = list(individuals)
        members._take_values(rows, individuals[0].fitness.weights, by_fronts)
        return members

    def _take_values(self, rows: list[Any], weights: Sequence[float], by_fronts: bool) -> None:
        self.violations, self.maximize = None, bool(weights[0] > 0)
        if Infeasible in map(type, rows):
            self.violations = np.array([getattr(row, "violation", 0.0) for row in rows])
        if len(weights) == 1:
            self.values = np.array([row[0] if row else math.nan for row in rows]) / weights[0]
            return
        missing, sizes = (math.nan,) * len(weights), np.abs(weights)
        table = np.array([row or missing for row in rows], dtype=float)
        self._objectives = table / -np.where(sizes > 0, sizes, 1.0)
        self._by_fronts, self.maximize = by_fronts, self.maximize and not by_fronts

    @cached_property
    def x(self) -> Array:  # type: ignore[override]
        x = read_numbers(self.individuals) if self.individuals else None
        return np.empty((len(self), 0)) if x is None else x

    def __getitem__(self, rows: Indices | Mask | slice) -> "Members":
        picked, everyone = np.arange(len(self))[rows], self.individuals
        return _of([everyone[i] for i in picked.tolist()], self._taken(np.empty(0), picked))

    def __add__(self, other: Population) -> Population:
        if not isinstance(other, Members):
            return super().__add__(other)
        return _of(self.individuals + other.individuals, self._joined(np.empty(0), other))

    def frozen(self) -> Population:
        """Return a copy that later changes to the individuals cannot reach."""
        return with_genes(self, self.x)

    @contextmanager
    def comparable(self) -> Iterator[None]:
        """Show DEAP's own selections, which know neither, the infeasible and NaN as the worst."""
        failed, violations = self._failed(), self._violations
        if not (unsound := failed | (violations > 0)).any():
            yield
            return
        fitnesses = [self.individuals[i].fitness for i in np.flatnonzero(unsound)]
        originals = [fitness.wvalues for fitness in fitnesses]
        sound = np.array([self.individuals[i].fitness.wvalues for i in np.flatnonzero(~unsound)])
        sound = sound.reshape(-1, self.objectives.shape[1])
        floor = sound.min(axis=0, initial=1.0, where=np.isfinite(sound))
        steps = 1 + np.unique(violations[unsound], return_inverse=True)[1]
        shown = floor - np.outer(steps, np.where(floor, np.abs(floor), 1.0)) / (len(self) + 1)
        shown[failed[unsound]] = -math.inf
        for fitness, row in zip(fitnesses, shown.tolist(), strict=True):
            fitness.wvalues = fitness.wvalues and tuple(row)
        try:
            yield
        finally:
            for fitness, original in zip(fitnesses, originals, strict=True):
                fitness.wvalues = original


def _of(individuals: list[Any], values: Population) -> Members:
    members = Members.__new__(Members)
    vars(members).update(vars(values), individuals=individuals)
    del members.x
    return members


def ranks_by_fronts(toolbox: Any) -> bool:
    """Say whether a toolbox treats several objectives as a trade-off, not as tie-breakers."""
    for alias in ("survive", "select"):
        function: Any = getattr(toolbox, alias, None)
        while hasattr(function, "func") or hasattr(function, "__wrapped__"):
            function = getattr(function, "func", None) or function.__wrapped__
        name = getattr(function, "__name__", type(function).__name__)
        component = getattr(function, "component", None)
        if name in DEAPS_FRONT_SELECTIONS or getattr(component, "by_fronts", False):
            return True
    return False
