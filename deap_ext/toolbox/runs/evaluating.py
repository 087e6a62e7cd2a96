"""How a run over a toolbox evaluates individuals: for itself, an operator or the user's step."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.global_random import (
    GlobalRandom,
)
from deap_ext.engine.evaluator import Evaluated, outline_of
from deap_ext.engine.objective import Request
from deap_ext.engine.search import Search, margins_of
from deap_ext.engine.store import Store, keys_of
from deap_ext.space.arrays import Array, as_floats, taken
from deap_ext.space.content import digest
from deap_ext.space.population import Population, violations
from deap_ext.toolbox.cloning import become, clone
from deap_ext.toolbox.fitness import (
    individuals_of,
    members_of,
    set_values,
    set_violation,
    weighted,
)
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.runs.own_calls import OwnCalls, evaluate_of, evaluating


class Evaluating(Search):
    """The part of `Evolution` that gives individuals their fitness, through the one evaluator."""

    toolbox: Any
    population: list[Any]
    weights: Sequence[float]
    lineage: Lineage
    own_calls: OwnCalls
    loan: GlobalRandom
    _keys: dict[int, bytes]  # the store's, by the id of a pending individual

    def check_constraints(self, individuals: Sequence[Any]) -> None:
        """Hold individuals that came with a fitness to this run's constraints."""
        if valid := list(filter(weighted, individuals)):
            with self.loan.turn():
                margins = self.evaluator.objective.margins(valid)
            broken = [0.0] * len(valid) if margins is None else violations(margins).tolist()
            for one, violation in zip(valid, broken, strict=True):
                set_violation(one, violation)

    def measure(self, points: Any, counted: bool = True) -> Population:
        copies = list(map(clone, points))
        for one in copies:
            del one.fitness.values
        self._renew_objective()
        request = Request(copies, self._objectives(copies))
        with self.loan.turn(interruptible=True) if counted else nullcontext(), evaluating():
            assign(copies, self.evaluator.now(request, self.own_calls.own_map, counted))
        members = members_of(copies) if self.seeks_front else self.lineage.members(copies)
        members.margins = margins_of(members)
        return members

    def values_of(self, evaluated: Population) -> Array:
        if evaluated.objectives.shape[1] == 1:
            return evaluated.values
        weights = individuals_of(evaluated)[0].fitness.weights
        return np.where(np.greater(weights, 0), -evaluated.objectives, evaluated.objectives)

    def _for_operator(self, trials: list[Any]) -> Population:
        def add_members(store: Store) -> None:
            if known := list(filter(weighted, self.population)):
                members = self.lineage.members(known)
                store.add(keys_of(known), self.values_of(members), margins_of(members))

        found = self.evaluate_now(trials, keys_of(trials), self._objectives(trials), add_members)
        assign(trials, Evaluated(_tuples(found.values), found.margins, None))
        return self.lineage.members(trials)

    def _for_user(self, items: list[Any]) -> list[Any]:
        """Return what `toolbox.evaluate` gives for each item, which may be any sequence."""
        self._renew_objective()
        m, store, values = max(1, len(self.weights)), self.store, {}
        new: Sequence[int] = range(len(items))
        if store is not None:
            lookup = store.look_up(keys := keys_of(items), m)
            values, new = dict(zip(lookup.known, _tuples(lookup.values), strict=True)), lookup.new
        if new:
            request = Request(taken(items, new), m, is_raw=True)
            with evaluating():
                evaluated = self.evaluator.now(request, self.own_calls.own_map)
            for i, changed in evaluated.changed.items():
                become(request.points[i], changed)
            values |= dict(zip(new, evaluated.values, strict=True))
            table = None if store is None else as_floats(evaluated.values)
            if (
                store
                and table is not None
                and table.size == m * len(new)
                and not self.evaluator.objective.constraints
            ):
                store.add(taken(keys, new), table.reshape(-1, m), None)
        for repeat, original in (
            zip(*lookup.repeats, strict=True) if store and lookup.repeats else ()
        ):
            values[repeat] = values[original]
        return [values[i] for i in range(len(items))]

    def _recall(self, store: Store, waiting: list[Any]) -> list[Any]:
        """Give those that the store knows their fitness, and return one of each of the others."""
        if not waiting:
            return waiting
        keys = [
            self._keys.get(id(one)) or self._keys.setdefault(id(one), digest(one))
            for one in waiting
        ]
        lookup = store.look_up(keys, self._objectives(waiting))
        assign(
            taken(waiting, lookup.known), Evaluated(_tuples(lookup.values), lookup.margins, None)
        )
        new: list[Any] = taken(waiting, lookup.new)
        return new

    def _renew_objective(self) -> None:
        """Follow a step or a callback that has registered another `evaluate`."""
        evaluator = self.evaluator
        if (
            fun := evaluate_of(self.toolbox, evaluator.objective.fun)
        ) is not evaluator.objective.fun:
            if self.store is not None and outline_of(fun) != outline_of(evaluator.objective.fun):
                self.store.clear()
            evaluator.objective = replace(evaluator.objective, fun=fun)

    def _objectives(self, individuals: Sequence[Any]) -> int:
        return len(individuals[0].fitness.weights)


def assign(individuals: Sequence[Any], evaluated: Evaluated) -> Sequence[Any]:
    """Give individuals their fitness, and return those that got one."""
    values, margins, places, changed = evaluated
    for i, twin in changed.items():
        become(individuals[i], twin)
    done = individuals[: len(values)] if places is None else taken(individuals, places)
    set_values(done, values)
    for one, violation in zip(done, () if margins is None else violations(margins).tolist()):  # noqa: B905
        set_violation(one, violation)
    return done


def _tuples(values: Array) -> list[tuple[float, ...]]:
    return list(map(tuple, (values[:, None] if values.ndim == 1 else values).tolist()))
