"""Giving individuals their fitness: here, through `toolbox.map`, or on workers."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import numpy as np

from deap_ext.engine.evaluating.constraints import Constraint, violations
from deap_ext.engine.evaluating.dispatch import Dispatcher
from deap_ext.engine.evaluating.objective import attach_point
from deap_ext.engine.evaluating.values import read_row, read_value
from deap_ext.mechanics.twins import same_individual
from deap_ext.toolbox.cloning import become, clone, is_tree
from deap_ext.toolbox.coding import Coder
from deap_ext.toolbox.fitness import Infeasible, is_ruled_out
from deap_ext.toolbox.scope import scope

_NUMBERS = (float, int)


@dataclass
class Scorer:
    """`toolbox.evaluate` and the constraints. It travels to each worker once."""

    evaluate: Any
    constraints: tuple[Constraint, ...]
    coder: Coder | None
    classes: list[type] = field(default_factory=list)  # `evaluate` may look these up in `creator`

    def __call__(self, individuals: Sequence[Any], results: list[Any]) -> None:
        """On a worker: add what `evaluate` returned, and the individual if that changed it."""
        for individual in individuals:
            before = clone(individual)
            returned, violation = self.score(individual)
            is_same = same_individual(individual, before) and not is_ruled_out(individual)
            results.append((returned, violation, None if is_same else individual))

    def score(self, individual: Any) -> tuple[Any, float]:
        try:
            if not self.constraints:
                return self.evaluate(individual), 0.0
            violation, allowed = self.violation(individual)
            return self.evaluate(individual) if allowed else no_value(individual), violation
        except Exception as error:
            _name(error, individual)
            raise

    def violation(self, individual: Any) -> tuple[float, bool]:
        """Return the violation, and whether the objective may be called."""
        x = individual if self.coder is None else self.coder.decoded(individual)
        broken = [(violations(c.margins(x)).item(), c.guarding) for c in self.constraints]
        return sum(one for one, _ in broken), not any(one and guards for one, guards in broken)


class Evaluation:
    """`done` collects the individuals as they get their fitness, so that an error loses none."""

    def __init__(self, toolbox: Any, scorer: Scorer, dispatcher: Dispatcher | None) -> None:
        self._toolbox, self.scorer, self._dispatcher = toolbox, scorer, dispatcher
        self.done: list[Any] = []

    @property
    def is_here(self) -> bool:
        own_map = getattr(self._toolbox, "map", map)
        return self._dispatcher is None and getattr(own_map, "func", own_map) is map

    def run(self, individuals: list[Any]) -> None:
        scorer = self.scorer
        if self._dispatcher is not None:
            self._on_workers(individuals, lambda i, *score: self._assign(individuals[i], *score))
        elif self.is_here and not scorer.constraints:
            self._one_by_one(individuals)
        elif self.is_here:
            for individual in individuals:
                self._assign(individual, *scorer.score(individual))
        else:
            checks = [
                scorer.violation(one) if scorer.constraints else (0.0, True) for one in individuals
            ]
            wanted = [one for one, (_, allowed) in zip(individuals, checks, strict=True) if allowed]
            values = iter(self._toolbox.map(scorer.evaluate, wanted))
            for individual, (violation, allowed) in zip(individuals, checks, strict=True):
                self._assign(
                    individual, next(values) if allowed else no_value(individual), violation
                )

    @contextmanager
    def counted(self, spend: Callable[[int], None]) -> Iterator[None]:
        """Count the user's own calls of `toolbox.evaluate`, and send their maps to the workers."""
        toolbox, evaluate = self._toolbox, self.scorer.evaluate
        if evaluate is None:
            yield
            return

        @wraps(evaluate)
        def counting(*args: Any, **keywords: Any) -> Any:
            token = scope.set(None)  # an objective may run a toolbox of its own
            try:
                returned = evaluate(*args, **keywords)
            finally:
                scope.reset(token)
            spend(1)
            return returned

        def mapping(function: Any, *iterables: Any, **keywords: Any) -> Any:
            if self._is_own(function, counting) and len(iterables) == 1 and not is_here:
                spend(len(items := list(iterables[0])))
                if self._dispatcher is None or not items:
                    return own_map(evaluate, items, **keywords)
                values: dict[int, Any] = {}
                self._on_workers(items, lambda i, returned, _: values.update({i: returned}))
                return [values[i] for i in range(len(items))]
            return own_map(counting if function is evaluate else function, *iterables, **keywords)

        entries, own_map, is_here = vars(toolbox), toolbox.map, self.is_here
        before = {alias: entries[alias] for alias in ("evaluate", "map") if alias in entries}
        entries.update(ours := {"evaluate": counting, "map": mapping})
        try:
            yield
        finally:
            for alias in [alias for alias in ours if entries.get(alias) is ours[alias]]:
                del entries[alias]
                entries.update({alias: before[alias]} if alias in before else {})
            self.scorer.evaluate = toolbox.evaluate

    def _one_by_one(self, individuals: list[Any]) -> None:
        """The usual case, with as little as possible between two evaluations."""
        evaluate, done = self.scorer.evaluate, self.done.append
        for individual in individuals:
            try:
                returned = evaluate(individual)
            except Exception as error:
                _name(error, individual)
                raise
            fitness = individual.fitness
            is_one = type(returned) is tuple and len(returned) == 1 == len(fitness.weights)
            if is_one and type(returned[0]) in _NUMBERS:
                fitness.values = returned
                done(individual)
            else:
                self._assign(individual, returned, 0.0)

    def _is_own(self, function: Any, counting: Any) -> bool:
        return function is counting or function is self.scorer.evaluate

    def _on_workers(self, individuals: list[Any], take: Callable[[int, Any, float], Any]) -> None:
        def receive(start: int, results: list[Any]) -> None:
            for i, (returned, violation, changed) in enumerate(results, start):
                if changed is not None:
                    become(individuals[i], changed)
                take(i, returned, violation)

        assert self._dispatcher is not None
        self._dispatcher.run_in_chunks(individuals, receive)

    def _assign(self, individual: Any, returned: Any, violation: float) -> None:
        fitness = individual.fitness
        if not is_ruled_out(individual) or (returned is not None and np.size(returned)):
            try:
                m = len(fitness.weights)
                values = [read_value(returned)] if m == 1 else read_row(returned, m).tolist()
            except (TypeError, ValueError) as error:
                _name(error, individual)
                raise
            fitness.values = tuple(values)
        if violation:
            fitness.wvalues = Infeasible(fitness.wvalues)
            fitness.wvalues.violation = violation
        self.done.append(individual)


def no_value(individual: Any) -> tuple[float, ...]:
    return (math.nan,) * len(individual.fitness.weights)


def _name(error: Exception, individual: Any) -> None:
    attach_point(error, str(individual) if is_tree(individual) else individual)
