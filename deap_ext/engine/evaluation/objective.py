"""Calling the user's objective and constraints, on rows of points or on DEAP's individuals."""

import copy
import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.constraints import Constraint, stacked
from deap_ext.engine.evaluation.values import (
    LAYOUT,
    BadValue,
    read_outputs,
    read_row,
    read_value,
    read_values,
    split_outputs,
)
from deap_ext.errors import show
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.content import same_individual
from deap_ext.space.data import OUTPUTS
from deap_ext.space.space import Space
from deap_ext.workers.shipment import Answer

_FLOATS = frozenset({float, np.float64})
_NUMBERS = _FLOATS | {int}
_PER_WEIGHT = " A row has one number for each of the fitness's weights."


class Failure(NamedTuple):
    trace: str
    summary: str  # the error's class and message


class Scores(NamedTuple):
    """The values of consecutive points, tables with a row of margins for each, and any failures.

    `changed` has, by their place, the individuals that a worker's `evaluate` wrote into.
    """

    values: Any
    margins: list[Array]
    failures: Any = ()
    changed: Any = ()
    outputs: Any = ()  # a dict by place
    seconds: Any = ()  # of each, if they were timed


class Request(NamedTuple):
    points: Any  # rows, or a list of individuals
    objectives: int
    is_first: bool = False  # whether a vectorized function has yet to show that it reads rows
    is_raw: bool = False  # for the user's own calls: no constraints, and values as they came
    is_timed: bool = False
    pause: float = math.inf  # the seconds after which a timed batch is left unfinished


@dataclass(frozen=True)
class Objective:
    """The user's functions. It travels to each worker once. Individuals have no `space`."""

    fun: Any
    space: Space | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: tuple[Constraint, ...] = ()
    skips_errors: bool = False
    decode: Callable[[Any], Any] | None = None  # from an individual to what a constraint gets
    columns: frozenset[str] = frozenset()  # names that no output may have, beside the variables'
    classes: Sequence[type] = ()  # `fun` may look these up in a worker's `creator`
    shared_objects: Sequence[Any] = ()  # `fun` may compare these with its module's own

    @property
    def takes_rows(self) -> bool:
        """Whether the constraints too take a whole batch. A toolbox's take one individual."""
        return self.vectorized and self.space is not None

    def __call__(self, request: Request, results: list[Scores]) -> None:
        """Evaluate on a worker, which must send back whatever `fun` changed in an individual."""
        if self.space is not None:
            self.evaluate(request, results)
            return
        for group in [request.points] if self.vectorized else [[one] for one in request.points]:
            befores, start = copy.deepcopy(group), len(results)
            self.evaluate(request._replace(points=group), results)
            members = iter(zip(group, befores, strict=True))
            for i in range(start, len(results)):
                own = list(islice(members, len(results[i].values)))
                if any(not same_individual(*pair) or is_ruled_out(pair[0]) for pair in own):
                    results[i] = results[i]._replace(changed=[one for one, _ in own])

    def evaluate(self, request: Request, results: list[Scores]) -> None:
        """Add to `results` as values come, so that an error loses none of them."""
        points = request.points
        if not self.vectorized:
            self._one_by_one(request, results)
        elif self.space is None:
            self._as_one_list(request, results)
        elif request.is_first and 1 < len(points) in (points.shape[1], request.objectives):
            # On a square batch, a function that reads columns would give no sign of it.
            self._all_at_once(request._replace(points=points[:1]), results)
            self._all_at_once(request._replace(points=points[1:]), results)
        else:
            self._all_at_once(request, results)

    def failed(self, request: Request, error: BaseException, seconds: Any = None) -> list[Scores]:
        """Return the scores of one point whose evaluation was lost to this error."""
        self._attach(error, request.points[0])
        failure = Failure(
            "".join(traceback.format_exception(error)), f"{type(error).__name__}: {error}"
        )
        margins = [np.full((1, 1), np.nan)] if self.constraints and not request.is_raw else []
        return [Scores([self._no_value(request.objectives)], margins, [failure], seconds=[seconds])]

    def margins(self, points: Any, outputs: Sequence[State | None] = ()) -> Array | None:
        """Return the constraints' margins, without calling the objective."""
        if not self.constraints:
            return None
        outputs = outputs or [None] * len(points)
        if self.takes_rows:
            return self._margins(points, len(points), self._named(outputs, [True] * len(points)))
        tables = []
        for point, own in zip(points, outputs, strict=True):
            try:
                tables.append(self._margins(point, None, self._named([own], [True])))
            except (Exception, SystemExit) as error:
                if not _is_skipped(error, self.skips_errors):
                    self._attach(error, point)
                    raise
                tables.append(np.full((1, 1), np.nan))
        return stacked(tables)

    def _one_by_one(self, request: Request, results: list[Scores]) -> None:
        points = request.points
        m = request.objectives
        space = self.space
        fun = self.fun
        args = self.args
        is_constrained = bool(self.constraints) and not request.is_raw
        usual_types = _FLOATS if space is not None and m == 1 else frozenset()
        usual_length = m if space is None else -1
        if space is None:
            given = iter(points)
        else:  # copies, because the function may change its argument
            given = iter(points.copy()) if space.layout is None else map(space.point, points)
        done, is_timed = 0, request.is_timed
        deadline = (last := perf_counter()) + request.pause
        while done < len(points) and last <= deadline:
            results.append(scores := Scores([], [], outputs={}, seconds=[]))
            values = scores.values
            try:
                for x in given:
                    if is_constrained:
                        value = self._constrained(points[done + len(values)], x, request, scores)
                    else:
                        value = fun(x, *args) if args else fun(x)
                        if type(value) is tuple and len(value) == usual_length:
                            is_read = type(value[0]) in _NUMBERS and (
                                m == 1 or _NUMBERS.issuperset(map(type, value))
                            )
                        else:
                            is_read = type(value) in usual_types
                        value = value if is_read else self.read(value, x, request, scores)
                    values.append(value)
                    if is_timed:
                        scores.seconds.append((now := perf_counter()) - last)
                        if (last := now) > deadline:
                            return
                return
            except (Exception, SystemExit) as error:
                done += len(values) + 1
                one = request._replace(points=points[done - 1 : done])
                results += self._skipped(one, error, perf_counter() - last)
                last = perf_counter()

    def _constrained(self, point: Any, x: Any, request: Request, scores: Scores) -> Any:
        """Return one point's value, and add its margins to `scores`."""
        known, allowed = self._guards(point, None)
        returned = self.fun(x, *self.args) if allowed else self._no_value(request.objectives)
        value = self.read(returned, x, request, scores)
        known |= self._named([scores.outputs.get(len(scores.values))], [value])
        scores.margins.append(self._margins(point, None, known))
        return value

    def by_map(self, request: Request, own_map: Any) -> Iterator[list[Scores]]:
        """Hand all individuals to `toolbox.map` in one call, as DEAP does. Yield their scores."""
        is_constrained = bool(self.constraints) and not request.is_raw
        guards: list[Any] = []  # each one's guarding values and permission, or else their error
        for one in request.points:
            try:
                guards.append(self._guards(one, None) if is_constrained else ({}, True))
            except Exception as error:
                guards.append((self._skipped(request._replace(points=[one]), error), False))
        fun = self.fun
        if self.skips_errors or request.is_timed:
            fun = partial(_answer_of, fun, self.skips_errors)
        pairs = list(zip(request.points, guards, strict=True))
        answers = iter(own_map(fun, [one for one, (_, allowed) in pairs if allowed]))
        for one, (known, allowed) in pairs:
            made = next(answers) if allowed else self._no_value(request.objectives)
            made = made if isinstance(made, Answer) else Answer([made])
            scores = Scores([], [], outputs={}, seconds=[made.seconds] if request.is_timed else [])
            if isinstance(known, list):
                yield known
                continue
            try:
                if made.error is not None:
                    raise made.error
                scores.values.append(self.read(made.results[0], one, request, scores))
                if is_constrained:
                    known = known | self._named([scores.outputs.get(0)], scores.values)
                    scores.margins.append(self._margins(one, None, known))
            except (Exception, SystemExit) as error:
                yield self._skipped(request._replace(points=[one]), error, made.seconds)
            else:
                yield [scores]

    def _as_one_list(self, request: Request, results: list[Scores]) -> None:
        m = request.objectives
        if self.constraints or self.skips_errors or request.is_timed or request.is_raw:
            answers: Any = partial(self._answers, m)
        else:
            rows = self._rows(request.points, m)
            if all(type(row) is tuple and len(row) == m for row in rows) and _FLOATS.issuperset(
                map(type, chain.from_iterable(rows))
            ):
                results.append(Scores(rows, []))
                return
            answers = lambda _: rows  # noqa: E731
        for scores in self.by_map(request, lambda _, individuals: answers(individuals)):
            results += scores

    def _answers(self, m: int, individuals: list[Any]) -> list[Answer]:
        start, n = perf_counter(), len(individuals)
        try:
            rows = self._rows(individuals, m) if n else []
        except (Exception, SystemExit) as error:
            if not _is_skipped(error, self.skips_errors):
                raise
            if n == 1:
                return [Answer([], perf_counter() - start, error)]
            return self._answers(m, individuals[: n // 2]) + self._answers(m, individuals[n // 2 :])
        return [Answer([row], (perf_counter() - start) / n) for row in rows]

    def _rows(self, individuals: list[Any], m: int) -> list[Any]:
        """Return what a vectorized `evaluate` gives, as if it had been called on each."""
        returned, n = self.fun(list(individuals)), len(individuals)
        is_listed = type(returned) is list and len(returned) == n and type(returned[0]) is tuple
        if is_listed:
            return list(returned)
        values, outputs = self._read_batch(returned, n, m, individuals[0], _PER_WEIGHT)
        rows = map(tuple, values.reshape(n, m).tolist())
        return [(*row, outputs[i] or {}) for i, row in enumerate(rows)] if outputs else list(rows)

    def _all_at_once(self, request: Request, results: list[Scores]) -> None:
        points, n, m = request.points, len(request.points), request.objectives
        start = perf_counter()
        try:
            margins = []
            if not self.constraints:
                values, outputs = self._values(points, m)
            else:
                known, allowed = self._guards(points, n)
                values, outputs = np.full((n,) if m == 1 else (n, m), np.nan), {}
                if len(rows := np.flatnonzero(allowed)):
                    values[rows], found = self._values(points[rows], m)
                    outputs = {rows.item(i): own for i, own in found.items()}
                known |= self._named(list(map(outputs.get, range(n))), values)
                margins.append(self._margins(points, n, known))
            seconds = [(perf_counter() - start) / n] * n if request.is_timed else ()
            results.append(Scores(values, margins, outputs=outputs, seconds=seconds))
            return
        except (Exception, SystemExit) as error:
            if not _is_skipped(error, self.skips_errors):
                if isinstance(error, Exception):
                    error.add_note(f"While evaluating these {n} points, one per row:\n{points}")
                if isinstance(error, (IndexError, ValueError)) and LAYOUT not in str(error):
                    error.add_note(LAYOUT.strip())
                raise
            if n == 1:
                results += self.failed(request, error, perf_counter() - start)
                return
        for half in (points[: n // 2], points[n // 2 :]):  # to find the points that fail
            self._all_at_once(request._replace(points=half), results)

    def _skipped(self, request: Request, error: BaseException, seconds: Any = None) -> list[Scores]:
        """Return the scores of one point that raised, or raise again if it may not be skipped."""
        if _is_skipped(error, self.skips_errors):
            return self.failed(request, error, seconds)
        if isinstance(error, Exception):
            self._attach(error, request.points[0])
        raise error

    def read(self, value: Any, x: Any, request: Request, scores: Scores) -> Any:
        """Return a value as a float or a row for a point, and as a tuple for an individual.

        Any outputs go into `scores`, as those of its next value.
        """
        (value, outputs), m = split_outputs(value), request.objectives
        if outputs is not None:
            scores.outputs[len(scores.values)] = read_outputs(outputs, partial(self._is_taken, x))
            value = (value,) if request.is_raw and not hasattr(value, "__len__") else value
        if self.space is not None:
            return read_value(value) if m == 1 else read_row(value, m)
        if request.is_raw:
            return value
        if is_ruled_out(x) and (value is None or not np.size(value)):
            return ()
        numbers = None if type(value) in _NUMBERS and m == 1 else as_floats(value)
        if numbers is not None and numbers.size != m:
            raise BadValue(
                f"toolbox.evaluate returned {show(value)}, and the fitness has {m} weight"
                f"{'s' * (m > 1)}. It must return one number for each of the weights."
            )
        return (read_value(value),) if m == 1 else tuple(read_row(value, m).tolist())

    def _no_value(self, m: int) -> Any:
        return math.nan if m == 1 and self.space is not None else (math.nan,) * m

    def _values(self, points: Array, m: int) -> tuple[Array, dict[int, Any]]:
        """Return a vectorized objective's values, and each point's outputs by its place."""
        returned = self.fun(self._formed(points, n := len(points)), *self.args)
        return self._read_batch(returned, n, m, points[0], LAYOUT)

    def _read_batch(
        self, whole: Any, n: int, m: int, first: Any, hint: str
    ) -> tuple[Array, dict[int, Any]]:
        name = "With vectorized=True, the objective's result"
        returned, columns = split_outputs(whole)
        if columns is None:
            return read_values(name, returned, n, m, hint), {}
        for key in [key for key, own in columns.items() if np.ndim(own) == 0 or len(own) != n]:
            raise BadValue(
                f"With vectorized=True, the output {key!r} must have {n} rows, one per point."
            )
        table = np.column_stack(returned) if len(whole) > 2 else returned
        is_taken = partial(self._is_taken, first)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        outputs = {i: read_outputs(row, is_taken) for i, row in enumerate(rows)}
        return read_values(name, table, n, m, hint), outputs

    def _is_taken(self, x: Any, name: str) -> bool:
        if name in self.columns:
            return True
        if self.space is not None:
            return self.space.has_column(name)
        return hasattr(x, name) and name not in getattr(x, OUTPUTS, ())

    def _named(self, outputs: Sequence[State | None], values: Any) -> dict[str, Array]:
        """Return the values of the constraints that are outputs, with a row for each point."""
        return {
            c.name: stacked(
                [
                    c.of_outputs(own, bool(np.size(value)) and not np.isnan(value).any())
                    for own, value in zip(outputs, values, strict=True)
                ]
            )
            for c in self.constraints
            if c.output is not None
        }

    def _formed(self, x: Any, n: int | None) -> Any:
        if self.space is None:
            return x if self.decode is None else self.decode(x)
        return self.space.point(x) if n is None else self.space.columns(x)

    def _guards(self, x: Any, n: int | None) -> tuple[dict[str, Array], Any]:
        """Return the values of the guarding constraints, and where the objective may be called."""
        guards, allowed = {}, True if n is None else np.ones(n, bool)
        for c in self.constraints:
            if c.guarding is not None:
                guards[c.name] = c.values(self._formed(x, n), n)
                allowed = allowed & c.allows(guards[c.name])
        return guards, allowed

    def _margins(self, x: Any, n: int | None, known: dict[str, Array]) -> Array:
        tables = [
            c.margins(known[c.name] if c.name in known else c.values(self._formed(x, n), n))
            for c in self.constraints
        ]
        return tables[0] if len(tables) == 1 else np.hstack(tables)

    def _attach(self, error: BaseException, point: Any) -> None:
        if self.space is not None:
            point = point.tolist() if self.space.layout is None else self.space.point(point)
        error.add_note(f"While evaluating x = {point}")


def is_ruled_out(individual: Any) -> bool:
    """Say whether DEAP's `ConstrainedFitness` has a violation in place of values."""
    fitness: Any = getattr(individual, "fitness", None)
    broken = getattr(fitness, "constraint_violation", None)
    return broken is not None and not fitness.wvalues and sum(broken) > 0


def _is_skipped(error: BaseException, skips_errors: bool) -> bool:
    # A value of the wrong form is a mistake in the program, which no other point will mend.
    is_failure = isinstance(error, Exception) or type(error) is SystemExit
    return skips_errors and is_failure and not isinstance(error, BadValue)


def _answer_of(fun: Any, skips_errors: bool, individual: Any) -> Answer:
    """Return an evaluation in a form that crosses processes, with its time and any traceback."""
    start = perf_counter()
    try:
        return Answer([fun(individual)], perf_counter() - start)
    except (Exception, SystemExit) as error:
        if not skips_errors:
            raise
        return Answer([], perf_counter() - start, error)
