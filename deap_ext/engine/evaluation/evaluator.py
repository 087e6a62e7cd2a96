"""The one evaluator: every call of the objective goes through it, and is counted."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.constraints import stacked
from deap_ext.engine.evaluation.objective import Objective, Request, Scores
from deap_ext.engine.evaluation.pending import Pending
from deap_ext.engine.evaluation.record_rows import (
    Details,
    EvaluationRows,
    value_cells,
    violation_cells,
)
from deap_ext.engine.evaluation.store import Store, keys_of
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import Array, Indices, Mask, taken
from deap_ext.space.data import as_objects
from deap_ext.space.members import have_failed
from deap_ext.space.population import Population
from deap_ext.workers.dispatch import Dispatcher
from deap_ext.workers.pools import Task
from deap_ext.workers.shipment import Answer

SECONDS_BETWEEN_LOOKS = 0.1  # at a batch that is under way, to report and to save it


class Evaluated(NamedTuple):
    values: Any  # an array for points, and a list of tuples for individuals
    margins: Array | None
    places: Indices | None  # among the points that were asked for; None if they are the first
    # By their place: individuals as a worker's `evaluate` left them.
    changed: Mapping[int, Any] = {}
    outputs: Any = None  # an array with each one's dict or None, if any has outputs


class Evaluator:
    """Evaluates here or on workers. `run` may be cut off at any point, and `collect` loses nothing.

    Attributes:
        store: Every evaluated point, for `auto` and `cache`.
        recent: Without that, the points that this generation's operators have evaluated.
        first_point: The first that had a value, by which a resume knows the objective.
        rows: Makes a row of each evaluation, if an observer wants them.
        report: Hands those rows to the observers.
        under_way: In an asynchronous run, what is sent and not yet collected, by the sender's key.
        look: Called now and then while workers are busy, if the run has observers or a checkpoint.
    """

    objective = Objective(None)
    dispatcher: Dispatcher | None = None
    limits = Limits()
    rows: EvaluationRows | None = None
    report: Callable[[], None] | None = None
    look: Callable[[], None] | None = None

    def __init__(self, status: RunStatus, store: Store | None = None) -> None:
        self._status, self.store = status, store
        self.recent: Store | None = None
        self.first_point: Population | None = None
        self.awaits_first_point = True
        self._request, self._numbers, self._due = Request((), 1), list[int](), 0.0
        self._runs: list[tuple[int, list[Scores]]] = []  # each with its first point's place
        self.under_way: dict[Hashable, Task] = {}
        self._arrived: deque[tuple[Hashable, Answer]] = deque()

    def open(self, objective: Objective, dispatcher: Dispatcher | None, limits: Limits) -> None:
        self.objective, self.dispatcher, self.limits = objective, dispatcher, limits

    def note_first_point(self, evaluated: Population) -> None:
        if len(rows := np.flatnonzero(~have_failed(evaluated))):
            self.first_point, self.awaits_first_point = evaluated[rows[:1]], False

    @property
    def left(self) -> int | None:
        """The evaluations that the search may still spend; None without a budget."""
        left = self.limits.left(self._status)
        return left and max(0, left - self.limits.reserved - len(self.under_way))

    def seen(self, points: Any) -> Mask:
        """Say for each row or individual whether the store has it, or it repeats an earlier one."""
        if self.store is None:
            return np.zeros(len(points), bool)
        return self.store.seen(keys_of(points))

    def run(self, request: Request, own_map: Any = None, may_pause: bool = True) -> None:
        """Evaluate a batch. With `may_pause`, it may return early to let the driver save."""
        look = self._look_if_due if may_pause and self.look is not None else None
        if look or self.rows is not None:
            request = request._replace(is_timed=True)
        self._start(request)
        if own_map is not None and self.dispatcher is None:
            for i, results in enumerate(self.objective.by_map(request, own_map)):
                self._runs.append((i, results))
                if look:
                    look()
        elif self.dispatcher is None:
            self._runs.append((0, []))
            request = request._replace(pause=SECONDS_BETWEEN_LOOKS) if look else request
            self.objective.evaluate(request, self._runs[-1][1])
        else:
            self.dispatcher.update(self.objective)
            self.dispatcher.run_in_chunks(
                request.points,
                lambda start, results: self._runs.append((start, results)),
                lambda chunk: request._replace(points=chunk),
                few_chunks=self.objective.vectorized,
                meanwhile=look,
            )

    def collect(self, counted: bool = True) -> Evaluated | None:
        """Return what `run` has evaluated since the last call, and count it."""
        runs, self._runs = self._runs, []
        is_one = len(runs) == 1 == len(runs[0][1]) and not runs[0][0]
        if is_one and not any(runs[0][1][0][1:-1]) and self.rows is None:
            values = runs[0][1][0].values  # the usual case: one run of plain values
            self._status.spend(len(values) * counted)
            return Evaluated(self._joined([values]), None, None) if len(values) else None
        parts, margins, places, changed = [], [], list[int](), dict[int, Any]()
        details = Details(outputs := list[Any](), seconds := [], errors := [])
        for start, results in sorted(runs, key=lambda run: run[0]):
            for scores in results:
                changed |= dict(enumerate(scores.changed, start))
                if n := len(scores.values):
                    parts.append(scores.values)
                    margins += scores.margins[:n]
                    places += range(start, start := start + n)
                    outputs += map(scores.outputs.get, range(n)) if scores.outputs else [None] * n
                    seconds += [*scores.seconds, *[None] * n][:n]
                    errors += [failure.summary for failure in scores.failures] or [None] * n
                for failure in scores.failures if counted else ():
                    self._status.note_failure(*failure)
        if not parts:
            return None
        self._status.spend(len(values := self._joined(parts)) * counted)
        at = None if places[-1] == len(values) - 1 else np.array(places)
        table, found = stacked(margins) if margins else None, any(outputs)
        if self.rows is not None and counted:
            self._add_rows(self.rows, places, values, table, details)
        return Evaluated(values, table, at, changed, as_objects(outputs) if found else None)

    def send(self, requests: Mapping[Hashable, Request]) -> None:
        """Start evaluating single points, each under a key of the caller's."""
        dispatcher, tasks = self.dispatcher, []
        for key, request in requests.items():
            request = request._replace(is_timed=self.rows is not None)
            make = Task if dispatcher is None else dispatcher.task
            tasks.append(make(request, partial(self.receive, key)))
            self.under_way[key] = tasks[-1]
        if dispatcher is not None and tasks:
            dispatcher.pool.start(tasks)

    def receive(self, key: Hashable, answer: Answer) -> None:
        self._arrived.append((key, answer))

    def listen(self) -> None:
        """Wait briefly for a point that was sent. Without workers, evaluate the first."""
        if not self._arrived and self.dispatcher is not None:
            self.dispatcher.pool.listen()
        elif not self._arrived and (task := next(iter(self.under_way.values()), None)):
            self.objective.evaluate(task.argument, results := list[Scores]())
            task.finish(Answer(results))
        if errors := [answer.error for _, answer in self._arrived if answer.error is not None]:
            raise errors[0]

    def collect_sent(self, most: int) -> tuple[list[Any], Evaluated | None]:
        """Count at most this many of the answers, and return their keys and values."""
        keys, requests = list[Hashable](), list[Request]()
        while self._arrived and len(keys) < most:
            key, answer = self._arrived.popleft()
            if answer.error is None:
                self._runs.append((len(keys), answer.results))
                keys.append(key)
                requests.append(self.under_way.pop(key).argument)
        if keys:
            points = [request.points[0] for request in requests]
            is_rows = self.objective.space is not None
            self._start(requests[0]._replace(points=np.array(points) if is_rows else points))
        return keys, self.collect()

    def abandon(self) -> None:
        """Give up the points that are still under way."""
        if self.dispatcher is not None and self.under_way:
            self.dispatcher.pool.withdraw(set(self.under_way.values()))
        self.under_way.clear()
        self._arrived.clear()

    def now(self, request: Request, own_map: Any = None, counted: bool = True) -> Evaluated:
        """Evaluate one or more points outside the generation's batch."""
        try:
            self.run(request, own_map, may_pause=False)
        finally:
            evaluated = self.collect(counted)
        return self._reported(evaluated)

    def count(self, request: Request, scores: Scores) -> Evaluated:
        """Count evaluations that the user has made."""
        self._start(request)
        self._runs.append((0, [scores]))
        return self._reported(self.collect())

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
            values, margins, _, _, outputs = evaluate(taken(points, rows))
            pending.take_in(values, margins, outputs)
            if store is not None:
                store.add([keys[i] for i in rows], values, margins, outputs)
        return pending

    def _start(self, request: Request) -> None:
        self._request = request
        if self.rows is not None:
            self._numbers = self.rows.numbers(len(request.points))

    def _is_due(self) -> bool:
        if is_due := (now := time.monotonic()) >= self._due:
            self._due = now + SECONDS_BETWEEN_LOOKS
        return is_due

    def _look_if_due(self) -> None:
        if self.look is not None and self._is_due():
            self.look()

    def _reported(self, evaluated: Evaluated | None) -> Evaluated:
        assert evaluated is not None
        if self.report is not None and self._is_due():
            self.report()
        return evaluated

    def _add_rows(
        self, rows: EvaluationRows, places: list[int], values: Any, margins: Any, details: Details
    ) -> None:
        request = self._request
        is_unknown = request.is_raw and bool(self.objective.constraints)
        broken = violation_cells(margins, details.errors, is_unknown)
        numbers, points = taken(self._numbers, places), taken(request.points, places)
        cells = value_cells(values, request.objectives)
        rows.add(numbers, self._status.generations, points, cells, broken, details)

    def _joined(self, parts: list[Any]) -> Any:
        if self.objective.space is None:
            return parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
