"""Calling the user's objective and constraints, on rows of points or on DEAP's individuals."""

import copy
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.constraints import Constraint, stacked
from deap_ext.engine.evaluation.margins import check_guards, margins_table
from deap_ext.engine.evaluation.scores import Failure, Request, Scores
from deap_ext.engine.evaluation.values import (
    FLOATS,
    NUMBERS,
    BadValue,
    read_outputs,
    read_row,
    read_value,
    split_outputs,
)
from deap_ext.engine.evaluation.vectorized import evaluate_individuals, evaluate_rows
from deap_ext.errors import show
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.content import same_individual
from deap_ext.space.data import OUTPUTS
from deap_ext.space.space import Space

_STDERR_LINES, _STDERR_CHARACTERS = 10, 2000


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
    shared_objects: Sequence[Any] = ()  # `fun` may compare these with its module's objects

    @property
    def takes_rows(self) -> bool:
        """Whether the constraints too take a whole batch. A toolbox's take one individual."""
        return self.vectorized and self.space is not None

    # Evaluating

    def __call__(self, request: Request, results: list[Scores]) -> None:
        """Evaluate on a worker, which must send back whatever `fun` changed in an individual."""
        if self.space is not None:
            self.evaluate(request, results)
            return
        groups = [request.points] if self.vectorized else [[x] for x in request.points]
        for group in groups:
            pairs = zip(group, copy.deepcopy(group), strict=True)
            first_new = len(results)
            self.evaluate(request._replace(points=group), results)
            for i in range(first_new, len(results)):
                scored = list(islice(pairs, len(results[i].values)))
                if any(not same_individual(x, before) or is_ruled_out(x) for x, before in scored):
                    results[i] = results[i]._replace(changed=[x for x, _ in scored])

    def evaluate(self, request: Request, results: list[Scores]) -> None:
        """Add to `results` as values come, so that an error loses none of them."""
        points, n = request.points, len(request.points)
        if not self.vectorized:
            self._one_by_one(request, results)
        elif self.space is None:
            evaluate_individuals(self, request, results)
        elif request.is_first and n > 1 and n in (points.shape[1], request.objectives):
            # On a square batch, a function that reads columns would give no sign of it.
            evaluate_rows(self, request._replace(points=points[:1]), results)
            evaluate_rows(self, request._replace(points=points[1:]), results)
        else:
            evaluate_rows(self, request, results)

    def _one_by_one(self, request: Request, results: list[Scores]) -> None:
        """Call `fun` on each point. The inner loop is the hottest code of most runs."""
        points = request.points
        m = request.objectives
        space = self.space
        fun = self.fun
        args = self.args
        is_timed = request.is_timed
        is_constrained = bool(self.constraints) and not request.is_raw
        # A plain value needs no `read`: a float for a row, and `m` numbers for an individual.
        plain_types = FLOATS if space is not None and m == 1 else frozenset()
        plain_length = m if space is None else -1
        if space is None:
            remaining = iter(points)
        else:  # copies, because the function may change its argument
            remaining = iter(points.copy()) if space.layout is None else map(space.point, points)
        start = 0
        call_began = perf_counter()
        deadline = call_began + request.pause
        while start < len(points) and call_began <= deadline:  # again after each skipped error
            scores = Scores([], [], outputs={}, seconds=[])
            results.append(scores)
            values = scores.values
            try:
                for x in remaining:
                    if is_constrained:
                        value = self._constrained(points[start + len(values)], x, request, scores)
                    else:
                        value = fun(x, *args) if args else fun(x)
                        if type(value) is tuple and len(value) == plain_length:
                            is_plain = type(value[0]) in NUMBERS and (
                                m == 1 or NUMBERS.issuperset(map(type, value))
                            )
                        else:
                            is_plain = type(value) in plain_types
                        if not is_plain:
                            value = self.read(value, x, request, scores)
                    values.append(value)
                    if is_timed:
                        now = perf_counter()
                        scores.seconds.append(now - call_began)
                        call_began = now
                        if now > deadline:
                            return
                return
            except (Exception, SystemExit) as error:
                failed = start + len(values)
                results += self.skip_or_raise(request, failed, error, perf_counter() - call_began)
                start = failed + 1
                call_began = perf_counter()

    def _constrained(self, point: Any, x: Any, request: Request, scores: Scores) -> Any:
        """Return a point's value, and add its margins to `scores`. `x` is what `fun` gets."""
        guards = check_guards(self, point)
        returned = self.fun(x, *self.args) if guards.allowed else self.no_value(request.objectives)
        value = self.read(returned, x, request, scores)
        outputs = scores.outputs.get(len(scores.values))
        scores.margins.append(margins_table(self, point, [value], [outputs], guards))
        return value

    def margins(self, points: Any, outputs: Sequence[State | None] = ()) -> Array | None:
        """Return the constraints' margins at points that have values, without calling `fun`."""
        if not self.constraints:
            return None
        n = len(points)
        outputs = outputs or [None] * n
        any_value = 0.0  # the constraints ask only whether a point has one
        if self.takes_rows:
            return margins_table(self, points, [any_value] * n, outputs, n=n)
        tables = []
        for point, point_outputs in zip(points, outputs, strict=True):
            try:
                tables.append(margins_table(self, point, [any_value], [point_outputs]))
            except (Exception, SystemExit) as error:
                if not self.may_skip(error):
                    self._name_point(error, point)
                    raise
                tables.append(np.full((1, 1), np.nan))
        return stacked(tables)

    # Arguments and returned values

    def argument(self, x: Any, n: int | None) -> Any:
        """Return a point, or else `n` rows, in the form that the user's functions take."""
        if self.space is None:
            return x if self.decode is None else self.decode(x)
        return self.space.point(x) if n is None else self.space.columns(x)

    def read(self, value: Any, x: Any, request: Request, scores: Scores) -> Any:
        """Return a value as a float or a row for a point, and as a tuple for an individual.

        Any outputs go into `scores`, as those of its next value.
        """
        m = request.objectives
        value, outputs = split_outputs(value)
        if outputs is not None:
            is_taken = partial(self.is_name_taken, x)
            scores.outputs[len(scores.values)] = read_outputs(outputs, is_taken)
            if request.is_raw and not hasattr(value, "__len__"):
                value = (value,)
        if self.space is not None:
            return read_value(value) if m == 1 else read_row(value, m)
        if request.is_raw:
            return value
        if is_ruled_out(x) and (value is None or not np.size(value)):
            return ()
        numbers = None if type(value) in NUMBERS and m == 1 else as_floats(value)
        if numbers is not None and numbers.size != m:
            weights = "1 weight" if m == 1 else f"{m} weights"
            raise BadValue(
                f"toolbox.evaluate returned {show(value)}, and the fitness has {weights}. "
                "It must return one number for each of the weights."
            )
        return (read_value(value),) if m == 1 else tuple(read_row(value, m).tolist())

    def is_name_taken(self, individual: Any, name: str) -> bool:
        """Return True if an output of this name would hide a column or an attribute."""
        if name in self.columns:
            return True
        if self.space is not None:
            return self.space.has_column(name)
        return hasattr(individual, name) and name not in getattr(individual, OUTPUTS, ())

    def no_value(self, m: int) -> Any:
        return math.nan if m == 1 and self.space is not None else (math.nan,) * m

    # Errors

    def may_skip(self, error: BaseException) -> bool:
        # A value of the wrong form is a mistake in the program, which no other point will mend.
        is_failure = isinstance(error, Exception) or type(error) is SystemExit
        return self.skips_errors and is_failure and not isinstance(error, BadValue)

    def skip_or_raise(
        self, request: Request, index: int, error: BaseException, seconds: float | None = None
    ) -> list[Scores]:
        """Return the scores of the request's point that raised, if its error may be skipped."""
        if self.may_skip(error):
            point = request.points[index : index + 1]
            return self.failed(request._replace(points=point), error, seconds)
        if isinstance(error, Exception):
            self._name_point(error, request.points[index])
        raise error

    def failed(self, request: Request, error: BaseException, seconds: Any = None) -> list[Scores]:
        """Return the scores of one point whose evaluation was lost to this error."""
        self._name_point(error, request.points[0])
        stderr = _end_of_stderr(error)
        trace = "".join(traceback.format_exception(error)) + stderr
        failure = Failure(trace, f"{type(error).__name__}: {error}\n{stderr}".rstrip("\n"))
        margins = [np.full((1, 1), np.nan)] if self.constraints and not request.is_raw else []
        return [Scores([self.no_value(request.objectives)], margins, [failure], seconds=[seconds])]

    def _name_point(self, error: BaseException, point: Any) -> None:
        if self.space is not None:
            point = point.tolist() if self.space.layout is None else self.space.point(point)
        error.add_note(f"While evaluating x = {point}")


def _end_of_stderr(error: BaseException) -> str:
    """Return a failed program's last lines, which `subprocess` leaves out of the message."""
    stderr = getattr(error, "stderr", None)
    text = stderr.decode(errors="replace") if isinstance(stderr, bytes) else stderr
    if not isinstance(text, str):
        return ""
    return "\n".join(text[-_STDERR_CHARACTERS:].strip().splitlines()[-_STDERR_LINES:])


def is_ruled_out(individual: Any) -> bool:
    """Say whether DEAP's `ConstrainedFitness` has a violation in place of values."""
    fitness: Any = getattr(individual, "fitness", None)
    violations = getattr(fitness, "constraint_violation", None)
    return violations is not None and not fitness.wvalues and sum(violations) > 0
