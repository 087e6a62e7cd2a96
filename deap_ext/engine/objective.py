"""Calling the user's objective and constraints, on rows of points or on DEAP's individuals."""

import copy
import itertools
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.constraints import Constraint, stacked
from deap_ext.engine.values import LAYOUT, BadValue, read_row, read_value, read_values
from deap_ext.space.arrays import Array
from deap_ext.space.content import same_individual
from deap_ext.space.space import Space
from deap_ext.workers.pools import TimedOut
from deap_ext.workers.shipment import Answer

_FLOATS = frozenset({float, np.float64})
_NUMBERS = _FLOATS | {int}


class Failure(NamedTuple):
    trace: str
    timed_out: bool


class Scores(NamedTuple):
    """The values of consecutive points, tables with a row of margins for each, and any failures.

    `changed` has, by their place, the individuals that a worker's `evaluate` wrote into.
    """

    values: Any
    margins: list[Array]
    failures: Any = ()
    changed: Any = ()


class Request(NamedTuple):
    points: Any  # rows, or a list of individuals
    objectives: int
    is_first: bool = False  # whether a vectorized function has yet to show that it reads rows
    is_raw: bool = False  # for the user's own calls: no constraints, and values as they came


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
    classes: Sequence[type] = ()  # `fun` may look these up in a worker's `creator`
    shared_objects: Sequence[Any] = ()  # `fun` may compare these with its module's own

    def __call__(self, request: Request, results: list[Scores]) -> None:
        """Evaluate on a worker, which must send back whatever `fun` changed in an individual."""
        if self.space is not None:
            self.evaluate(request, results)
            return
        for one in request.points:
            before, start = copy.deepcopy(one), len(results)
            self.evaluate(request._replace(points=[one]), results)
            if not same_individual(one, before) or is_ruled_out(one):
                results[start] = results[start]._replace(changed=[one])

    def evaluate(self, request: Request, results: list[Scores], own_map: Any = None) -> None:
        """Add to `results` as values come, so that an error loses none of them."""
        points = request.points
        if own_map is not None:
            self._by_map(request, results, own_map)
        elif not self.vectorized:
            self._one_by_one(request, results)
        elif request.is_first and 1 < len(points) in (points.shape[1], request.objectives):
            # On a square batch, a function that reads columns would give no sign of it.
            self._all_at_once(request._replace(points=points[:1]), results)
            self._all_at_once(request._replace(points=points[1:]), results)
        else:
            self._all_at_once(request, results)

    def failed(self, request: Request, error: BaseException) -> list[Scores]:
        """Return the scores of one point whose evaluation was lost to this error."""
        self._attach(error, request.points[0])
        failure = Failure("".join(traceback.format_exception(error)), isinstance(error, TimedOut))
        margins = [np.full((1, 1), np.nan)] if self.constraints and not request.is_raw else []
        return [Scores([self._no_value(request.objectives)], margins, [failure])]

    def margins(self, points: Any) -> Array | None:
        """Return the constraints' margins, without calling the objective."""
        if not self.constraints:
            return None
        if self.vectorized:
            return self._margins(points, len(points), {})
        tables = []
        for point in points:
            try:
                tables.append(self._margins(point, None, {}))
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
        done = 0
        while done < len(points):
            results.append(scores := Scores([], []))
            values = scores.values
            try:
                for x in given:
                    if is_constrained:
                        point = points[done + len(values)]
                        guards, allowed = self._guards(point, None)
                        value = fun(x, *args) if allowed else self._no_value(m)
                        scores.margins.append(self._margins(point, None, guards))
                    else:
                        value = fun(x, *args) if args else fun(x)
                    if type(value) is tuple and len(value) == usual_length:
                        is_read = type(value[0]) in _NUMBERS and (
                            m == 1 or _NUMBERS.issuperset(map(type, value))
                        )
                    else:
                        is_read = type(value) in usual_types
                    values.append(value if is_read else self._read(value, x, request))
                return
            except (Exception, SystemExit) as error:
                done += len(values) + 1
                results += self._skipped(request._replace(points=points[done - 1 : done]), error)

    def _by_map(self, request: Request, results: list[Scores], own_map: Any) -> None:
        """Hand all individuals to `toolbox.map` in one call, as DEAP's loops do."""
        checks: list[Any] = []
        for one in request.points if self.constraints and not request.is_raw else ():
            try:
                guards, allowed = self._guards(one, None)
                checks.append((allowed, [self._margins(one, None, guards)]))
            except Exception as error:
                checks.append((False, self._skipped(request._replace(points=[one]), error)[0]))
        checked: list[Any] = list(
            zip(request.points, checks or itertools.repeat((True, [])), strict=False)
        )
        fun = partial(_value_or_error, self.fun) if self.skips_errors else self.fun
        values = iter(own_map(fun, [one for one, (allowed, _) in checked if allowed]))
        for one, (allowed, margins) in checked:
            value = next(values) if allowed else self._no_value(request.objectives)
            if isinstance(margins, Scores):
                results.append(margins)
            elif isinstance(value, Answer) and value.error is not None:
                results += self._skipped(request._replace(points=[one]), value.error)
            else:
                try:
                    results.append(Scores([self._read(value, one, request)], margins))
                except BadValue as error:
                    self._attach(error, one)
                    raise

    def _all_at_once(self, request: Request, results: list[Scores]) -> None:
        points, n, m = request.points, len(request.points), request.objectives
        try:
            if not self.constraints:
                results.append(Scores(self._values(points, m), []))
                return
            guards, allowed = self._guards(points, n)
            values = np.full((n,) if m == 1 else (n, m), np.nan)
            if len(rows := np.flatnonzero(allowed)):
                values[rows] = self._values(points[rows], m)
            results.append(Scores(values, [self._margins(points, n, guards)]))
            return
        except (Exception, SystemExit) as error:
            if not _is_skipped(error, self.skips_errors):
                if isinstance(error, Exception):
                    error.add_note(f"While evaluating these {n} points, one per row:\n{points}")
                if isinstance(error, (IndexError, ValueError)) and LAYOUT not in str(error):
                    error.add_note(LAYOUT.strip())
                raise
            if n == 1:
                results += self.failed(request, error)
                return
        for half in (points[: n // 2], points[n // 2 :]):  # to find the points that fail
            self._all_at_once(request._replace(points=half), results)

    def _skipped(self, request: Request, error: BaseException) -> list[Scores]:
        """Return the scores of one point that raised, or raise again if it may not be skipped."""
        if _is_skipped(error, self.skips_errors):
            return self.failed(request, error)
        if isinstance(error, Exception):
            self._attach(error, request.points[0])
        raise error

    def _read(self, value: Any, x: Any, request: Request) -> Any:
        """Return a value as a float or a row for a point, and as a tuple for an individual."""
        m = request.objectives
        if self.space is not None:
            return read_value(value) if m == 1 else read_row(value, m)
        if request.is_raw:
            return value
        if is_ruled_out(x) and (value is None or not np.size(value)):
            return ()
        return (read_value(value),) if m == 1 else tuple(read_row(value, m).tolist())

    def _no_value(self, m: int) -> Any:
        return math.nan if m == 1 and self.space is not None else (math.nan,) * m

    def _values(self, points: Array, m: int) -> Array:
        returned = self.fun(self._formed(points, len(points)), *self.args)
        name = "With vectorized=True, the objective's result"
        return read_values(name, returned, len(points), m, LAYOUT)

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


def _value_or_error(fun: Any, individual: Any) -> Any:
    try:
        return fun(individual)
    except (Exception, SystemExit) as error:
        return Answer([], error=error)  # which crosses processes with its traceback
