"""The one evaluator: every call of the objective goes through it, and is counted."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.constraints import stacked
from deap_ext.engine.evaluation.mapping import evaluate_by_map
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.pending import Pending
from deap_ext.engine.evaluation.record_rows import EvaluationRows, value_cells
from deap_ext.engine.evaluation.replay import replayed
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.store import Store, keys_of
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import Array, Indices, Mask, State, taken
from deap_ext.space.data import as_objects
from deap_ext.space.members import have_failed, violations
from deap_ext.space.population import Population
from deap_ext.workers.dispatch import Dispatcher
from deap_ext.workers.pools import Task
from deap_ext.workers.shipment import Answer

SECONDS_BETWEEN_LOOKS = 0.1  # at a batch that is under way, to report and to save it

Chunk = tuple[int, list[Scores]]  # the index of its first point in the request, and its results


class Evaluated(NamedTuple):
    """The results of the points of a request that have finished, in the request's order."""

    values: Any  # an array for rows, and a list of tuples for individuals
    margins: Array | None
    places: Indices | None  # their indices in the request; None if they are its first points
    changed: Mapping[int, Any] = {}  # by that index, individuals as a worker's `evaluate` left them
    outputs: Any = None  # an array with each one's dict or None, if any has outputs


class Evaluator:
    """Evaluates here or on workers. `run` may be cut off at any point, and `collect` loses nothing.

    Attributes:
        store: Every evaluated point, for `auto` and `cache`.
        generation_cache: Without a store, what this generation's operators have evaluated.
        first_point: The first point that had a value. A resume evaluates it again, as a check.
        rows: Makes a row of each evaluation, if an observer wants them.
        report: Hands those rows to the observers.
        under_way: In an asynchronous run, what is sent and not yet collected, by the sender's key.
        on_progress: Called now and then while workers are busy, for observers or a checkpoint.
        reports_each: Whether each row is handed on at once, so that a kill loses none.
        has_side_effects: Whether `evaluate` was seen to draw from the run's generators, or to
            write on an individual. A row cannot stand in for such an evaluation.
        returns_tuples: Whether the user's direct calls get tuples, or numbers; None if unknown.
        trusts_record: False if the user says that the objective may have changed.
    """

    objective = Objective(None)
    dispatcher: Dispatcher | None = None
    limits = Limits()
    rows: EvaluationRows | None = None
    report: Callable[[], None] | None = None
    on_progress: Callable[[], None] | None = None
    reports_each = False
    has_side_effects = False
    returns_tuples: bool | None = None
    trusts_record = True

    def __init__(self, status: RunStatus, store: Store | None = None) -> None:
        self._status = status
        self.store = store
        self.generation_cache: Store | None = None
        self.first_point: Population | None = None
        self.awaits_first_point = True
        self._request = Request((), 1)
        self._row_numbers: list[int] = []  # in the record, of the request's points
        self._chunks: list[Chunk] = []  # evaluated, and not yet collected
        self._next_report = 0.0
        self.under_way: dict[Hashable, Task] = {}
        self._arrived: deque[tuple[Hashable, Answer]] = deque()

    def open(self, objective: Objective, dispatcher: Dispatcher | None, limits: Limits) -> None:
        self.objective, self.dispatcher, self.limits = objective, dispatcher, limits

    def note_first_point(self, evaluated: Population) -> None:
        if len(rows := np.flatnonzero(~have_failed(evaluated))):
            self.first_point = evaluated[rows[:1]]
            self.awaits_first_point = False

    @property
    def left(self) -> int | None:
        """The evaluations that the search may still spend; None without a budget."""
        left = self.limits.left(self._status)
        return None if left is None else max(0, left - self.limits.reserved - len(self.under_way))

    def seen(self, points: Any) -> Mask:
        """Say for each row or individual whether the store has it, or it repeats an earlier one."""
        if self.store is None:
            return np.zeros(len(points), bool)
        return self.store.seen(keys_of(points))

    # A batch

    def run(self, request: Request, toolbox_map: Any = None) -> None:
        """Evaluate a batch. It may return early, to let the driver report and save."""
        if not self._replay(request):
            self._evaluate(request, toolbox_map, may_pause=True)

    def recorded_scores(self, request: Request, place: int = 0) -> Scores | None:
        """Return the scores of a point of the request, if the record has it as its next row."""
        rows = self.rows
        # Until a point has had a value, nothing has shown that the objective is still the same.
        if rows is None or not rows.recorded or self.has_side_effects or self.awaits_first_point:
            return None
        single = request._replace(points=request.points[place : place + 1])
        is_form_known = not request.is_raw or self.returns_tuples is not None
        if not (is_form_known and rows.is_recorded_next(single.points)):
            return None
        scores = replayed(rows, self.objective, single)
        if request.is_raw and not (self.returns_tuples or scores.failures):
            (scores.values[0],) = scores.values[0]
        return scores

    def _replay(self, request: Request) -> bool:
        """Take the first points' values from the record. Return False if it has none of them."""
        if self.rows is None or not self.rows.recorded:
            return False
        self._start(request)
        for place in range(len(request.points)):
            if (scores := self.recorded_scores(request, place)) is None:
                return place > 0
            self._chunks.append((place, [scores]))
        return True

    def _evaluate(self, request: Request, toolbox_map: Any, may_pause: bool) -> None:
        on_progress = (
            self._report_progress_if_due if may_pause and self.on_progress is not None else None
        )
        if on_progress or self.rows is not None:
            request = request._replace(is_timed=True)
        self._start(request)
        if self.dispatcher is not None:
            self.dispatcher.update(self.objective)
            self.dispatcher.run_in_chunks(
                request.points,
                lambda start, results: self._chunks.append((start, results)),
                lambda points: request._replace(points=points),
                few_chunks=self.objective.vectorized,
                meanwhile=on_progress,
            )
        elif toolbox_map is not None:
            for chunk in enumerate(evaluate_by_map(self.objective, request, toolbox_map)):
                self._chunks.append(chunk)
                if on_progress:
                    on_progress()
        else:
            if on_progress:
                request = request._replace(pause=0 if self.reports_each else SECONDS_BETWEEN_LOOKS)
            results: list[Scores] = []
            self._chunks.append((0, results))  # first, since the objective may raise
            self.objective.evaluate(request, results)

    def collect(self, counted: bool = True) -> Evaluated | None:
        """Return what `run` has evaluated since the last call, and count it."""
        chunks, self._chunks = self._chunks, []
        match chunks:
            case [(0, [scores])] if scores.has_only_values and self.rows is None:  # the usual case
                if not len(scores.values):
                    return None
                if counted:
                    self._status.spend(len(scores.values))
                return Evaluated(self._joined([scores.values]), None, None)
        return self._collect_chunks(chunks, counted)

    def _collect_chunks(self, chunks: list[Chunk], counted: bool) -> Evaluated | None:
        """Join chunks that may have come in any order, and may have gaps between them."""
        parts: list[Scores] = []
        places: list[int] = []
        tables: list[Array] = []
        outputs: list[State | None] = []
        changed: dict[int, Any] = {}
        for start, results in sorted(chunks, key=itemgetter(0)):
            for scores in results:
                if n := len(scores.values):
                    parts.append(scores)
                    places += range(start, start + n)
                    tables += scores.margins[:n]  # Ctrl-C may leave margins that lack a value
                    outputs += scores.outputs_by_point()
                    changed.update(enumerate(scores.changed, start))
                    start += n
        if not parts:
            return None
        values = self._joined([scores.values for scores in parts])
        margins = stacked(tables) if tables else None
        if counted:
            self._status.spend(len(values))
            for scores in parts:
                for failure in scores.failures:
                    self._status.note_failure(failure.trace, failure.summary)
            if self.rows is not None:
                self._add_rows(self.rows, places, values, margins, parts)
        has_gaps = places[-1] != len(places) - 1
        return Evaluated(
            values,
            margins,
            np.array(places) if has_gaps else None,
            changed,
            as_objects(outputs) if any(outputs) else None,
        )

    # Single points, in an asynchronous run

    def send(self, requests: Mapping[Hashable, Request]) -> None:
        """Start evaluating single points, each under a key of the caller's."""
        make_task = Task if self.dispatcher is None else self.dispatcher.task
        tasks = []
        for key, request in requests.items():
            request = request._replace(is_timed=self.rows is not None)
            self.under_way[key] = make_task(request, partial(self.receive, key))
            tasks.append(self.under_way[key])
        if self.dispatcher is not None and tasks:
            self.dispatcher.pool.start(tasks)

    def receive_recorded(self, key: Hashable, request: Request) -> None:
        """Answer for a single point with the record's next row, whether or not it was sent."""
        assert self.rows is not None
        self.under_way[key] = Task(request, partial(self.receive, key))
        self.receive(key, Answer([replayed(self.rows, self.objective, request)]))

    def receive(self, key: Hashable, answer: Answer) -> None:
        self._arrived.append((key, answer))

    def listen(self) -> None:
        """Wait briefly for a point that was sent. Without workers, evaluate the first."""
        if not self._arrived and self.dispatcher is not None:
            self.dispatcher.pool.listen()
        elif not self._arrived and self.under_way:
            task = next(iter(self.under_way.values()))
            results: list[Scores] = []
            self.objective.evaluate(task.argument, results)
            task.finish(Answer(results))
        for _, answer in self._arrived:
            if answer.error is not None:
                raise answer.error

    def collect_sent(self, most: int) -> tuple[list[Any], Evaluated | None]:
        """Count at most this many of the answers, and return their keys and values."""
        keys: list[Hashable] = []
        requests: list[Request] = []
        while self._arrived and len(keys) < most:
            key, answer = self._arrived.popleft()
            if answer.error is None:
                self._chunks.append((len(keys), answer.results))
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

    # Other evaluations

    def evaluate_immediately(
        self, request: Request, toolbox_map: Any = None, counted: bool = True
    ) -> Evaluated:
        """Evaluate one or more points outside the generation's batch."""
        is_serial = self.dispatcher is None and toolbox_map is None
        is_singly = counted and self.reports_each and is_serial and not self.objective.vectorized
        chunks: list[Chunk] = []
        done = 0
        while done < len(request.points):
            part = request._replace(points=request.points[done : done + 1 if is_singly else None])
            try:
                if not (counted and self._replay(part)):
                    self._evaluate(part, toolbox_map, may_pause=False)
            finally:
                chunks += [(done + start, results) for start, results in self._chunks]
                evaluated = self.collect(counted)
            evaluated = self._reported(evaluated)
            done += len(evaluated.values)
            if len(evaluated.values) == len(request.points):
                return evaluated
        return self._reported(self._collect_chunks(chunks, counted=False))

    def count_external(self, request: Request, scores: Scores) -> Evaluated:
        """Count evaluations that the user has made."""
        self._start(request)
        self._chunks.append((0, [scores]))
        return self._reported(self.collect())

    def for_operator(
        self,
        points: Any,
        keys: list[bytes],
        m: int,
        add_members: Callable[[Store], None],
        evaluate: Callable[[Any], Evaluated],
    ) -> Pending:
        """Evaluate the points that an operator asks for, within the budget, unless they are known.

        `add_members` adds the current population to a store.
        """
        if self.store is None and self.generation_cache is None and self._status.samples is None:
            recent = Store()
            add_members(recent)
            self.generation_cache = recent
        store = self.store or self.generation_cache
        pending = Pending.of(points, m, None if store is None else store.look_up(keys, m))
        if len(rows := pending.rows[: self.left]):
            found = evaluate(taken(points, rows))
            pending.set_next_values(found.values, found.margins, found.outputs)
            if store is not None:
                store.add([keys[i] for i in rows], found.values, found.margins, found.outputs)
        return pending

    def _start(self, request: Request) -> None:
        self._request = request
        if self.rows is not None:
            self._row_numbers = self.rows.numbers(len(request.points))

    def _is_due(self) -> bool:
        """Return True at most once in `SECONDS_BETWEEN_LOOKS`, unless each row is reported."""
        now = time.monotonic()
        if now < self._next_report and not self.reports_each:
            return False
        self._next_report = now + SECONDS_BETWEEN_LOOKS
        return True

    def _report_progress_if_due(self) -> None:
        if self.on_progress is not None and self._is_due():
            self.on_progress()

    def _reported(self, evaluated: Evaluated | None) -> Evaluated:
        assert evaluated is not None
        if self.report is not None and self._is_due():
            self.report()
        return evaluated

    def _add_rows(
        self,
        rows: EvaluationRows,
        places: list[int],
        values: Any,
        margins: Any,
        parts: list[Scores],
    ) -> None:
        request = self._request
        if request.is_raw and not parts[0].failures:
            self.returns_tuples = hasattr(values[0], "__len__")
        if request.is_raw and self.objective.constraints:  # they were not called
            point_violations: list[Any] = [None] * len(places)
        elif margins is None:
            point_violations = [0.0] * len(places)
        else:
            point_violations = violations(margins).tolist()
        numbers, points = taken(self._row_numbers, places), taken(request.points, places)
        cells = value_cells(values, request.objectives)
        told = None if self.objective.constraints else margins
        rows.add(numbers, self._status.generations, points, cells, point_violations, parts, told)

    def _joined(self, parts: list[Any]) -> Any:
        if self.objective.space is None:
            return parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
