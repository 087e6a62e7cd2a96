"""The one evaluator: every call of the objective goes through it, and is counted."""

from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.constraints import stacked
from deap_ext.engine.objective import Objective, Request, Scores
from deap_ext.engine.pending import Pending
from deap_ext.engine.status import RunStatus
from deap_ext.engine.stopping import Limits
from deap_ext.engine.store import Store
from deap_ext.space.arrays import Array, Indices, taken
from deap_ext.space.population import Population
from deap_ext.workers.dispatch import Dispatcher


class Evaluated(NamedTuple):
    values: Any  # an array for points, and a list of tuples for individuals
    margins: Array | None
    places: Indices | None  # among the points that were asked for; None if they are the first
    # By their place: individuals as a worker's `evaluate` left them.
    changed: Mapping[int, Any] = {}


class Evaluator:
    """Evaluates here or on workers. `run` may be cut off at any point, and `collect` loses nothing.

    Attributes:
        store: Every evaluated point, for `auto` and `cache`.
        recent: Without that, the points that this generation's operators have evaluated.
        first_point: The first that had a value, by which a resume knows the objective.
    """

    objective = Objective(None)
    dispatcher: Dispatcher | None = None
    limits: Limits

    def __init__(self, status: RunStatus, store: Store | None = None) -> None:
        self._status, self.store = status, store
        self.recent: Store | None = None
        self.first_point: Population | None = None
        self.awaits_first_point = True
        self._runs: list[tuple[int, list[Scores]]] = []  # each with its first point's place

    def open(self, objective: Objective, dispatcher: Dispatcher | None, limits: Limits) -> None:
        self.objective, self.dispatcher, self.limits = objective, dispatcher, limits

    def note_first_point(self, evaluated: Population) -> None:
        if len(rows := np.flatnonzero(~evaluated._failed())):
            self.first_point, self.awaits_first_point = evaluated[rows[:1]], False

    @property
    def left(self) -> int | None:
        """The evaluations that the search may still spend; None without a budget."""
        left = self.limits.left(self._status)
        return left and max(0, left - self.limits.reserved)

    def run(self, request: Request, own_map: Any = None) -> None:
        if self.dispatcher is None:
            self._runs.append((0, []))
            self.objective.evaluate(request, self._runs[-1][1], own_map)
            return
        self.dispatcher.update(self.objective)
        self.dispatcher.run_in_chunks(
            request.points,
            lambda start, results: self._runs.append((start, results)),
            lambda chunk: request._replace(points=chunk),
            few_chunks=self.objective.vectorized,
        )

    def collect(self, counted: bool = True) -> Evaluated | None:
        """Return what `run` has evaluated since the last call, and count it."""
        runs, self._runs = self._runs, []
        if len(runs) == 1 == len(runs[0][1]) and not runs[0][0] and not any(runs[0][1][0][1:]):
            values = runs[0][1][0].values  # the usual case: one run of plain values
            self._status.spend(len(values) * counted)
            return Evaluated(self._joined([values]), None, None) if len(values) else None
        parts, margins, places, changed = [], [], [], dict[int, Any]()
        for start, results in sorted(runs, key=lambda run: run[0]):
            for scores in results:
                changed |= dict(enumerate(scores.changed, start))
                if n := len(scores.values):
                    parts.append(scores.values)
                    margins += scores.margins[:n]
                    places.append(range(start, start := start + n))
                for failure in scores.failures if counted else ():
                    self._status.note_failure(failure.trace, failure.timed_out)
        if not parts:
            return None
        self._status.spend(len(values := self._joined(parts)) * counted)
        at = None if places[-1].stop == len(values) else np.concatenate(places)
        return Evaluated(values, stacked(margins) if margins else None, at, changed)

    def now(self, request: Request, own_map: Any = None, counted: bool = True) -> Evaluated:
        """Evaluate one or more points outside the generation's batch."""
        try:
            self.run(request, own_map)
        finally:
            evaluated = self.collect(counted)
        assert evaluated is not None
        return evaluated

    def for_operator(
        self,
        points: Any,
        keys: list[bytes],
        m: int,
        add_members: Callable[[Store], None],
        evaluate: Callable[[Any], Evaluated],
    ) -> Pending:
        """Evaluate an operator's own points within the budget, unless their values are known.

        `add_members` adds the current population to a store.
        """
        if self.store is None and self.recent is None and self._status.samples is None:
            add_members(recent := Store())
            self.recent = recent
        store = self.store or self.recent
        pending = Pending.of(points, m, None if store is None else store.look_up(keys, m))
        if len(rows := pending.rows[: self.left]):
            values, margins, *_ = evaluate(taken(points, rows))
            pending.take_in(values, margins)
            if store is not None:
                store.add([keys[i] for i in rows], values, margins)
        return pending

    def _joined(self, parts: list[Any]) -> Any:
        if self.objective.space is None:
            return parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
