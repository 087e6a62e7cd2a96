"""Calling the user's objective and constraints on rows of points."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluating.constraints import Constraint, stacked, violations
from deap_ext.engine.evaluating.pools import TimedOut
from deap_ext.engine.evaluating.values import LAYOUT, BadValue, read_row, read_value, read_values
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.space import Space


class Failure(NamedTuple):
    trace: str
    timed_out: bool


class Scores(NamedTuple):
    """The values of consecutive points, tables with a row of margins for each, and any failures."""

    values: Any
    margins: list[Array]
    failures: Any = ()


class Request(NamedTuple):
    points: Array
    is_first: bool  # whether a vectorized function has yet to show that it reads rows


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    constraints: tuple[Constraint, ...]
    space: Space
    objectives: int = 1
    skips_errors: bool = False

    def __call__(self, request: Request, results: list[Scores]) -> None:
        """Add to `results` as values come, so that an error loses none of them."""
        points = request.points
        if not self.vectorized:
            self._one_by_one(points, results)
        elif request.is_first and 1 < len(points) in (points.shape[1], self.objectives):
            # On a square batch, a function that reads columns would give no sign of it.
            self._all_at_once(points[:1], results)
            self._all_at_once(points[1:], results)
        else:
            self._all_at_once(points, results)

    def failed(self, request: Request, error: BaseException) -> list[Scores]:
        """Return the scores of one point whose evaluation was lost to this error."""
        attach_point(error, self._shown(request.points[0]))
        failure = Failure("".join(traceback.format_exception(error)), isinstance(error, TimedOut))
        values = np.full(1 if self.objectives == 1 else (1, self.objectives), np.nan)
        return [Scores(values, [np.full((1, 1), np.nan)] if self.constraints else [], [failure])]

    def margins(self, points: Array) -> Array | None:
        """Return the constraints' margins, without calling the objective."""
        if not self.constraints:
            return None
        if self.vectorized:
            return self._margins(points, len(points), {})
        return stacked([self._margins(row, None, {}) for row in points])

    def _one_by_one(self, points: Array, results: list[Scores]) -> None:
        fun, args, m = self.fun, self.args, self.objectives
        # A copy, because the function may change its argument.
        given = iter(points.copy()) if self.space.layout is None else map(self.space.point, points)
        done = 0
        while done < len(points):
            results.append(scores := Scores([], []))
            values = scores.values
            try:
                for x in given:
                    if self.constraints:
                        row = points[done + len(values)]
                        guards, allowed = self._guards(row, None)
                        value = fun(x, *args) if allowed else np.full(m, np.nan)
                        scores.margins.append(self._margins(row, None, guards))
                    else:
                        value = fun(x, *args)
                    if m > 1:
                        values.append(read_row(value, m))
                    else:
                        values.append(value if isinstance(value, float) else read_value(value))
                return
            except (Exception, SystemExit) as error:
                done += len(values) + 1
                if not self._skips(error):
                    if isinstance(error, Exception):
                        attach_point(error, self._shown(points[done - 1]))
                    raise
                results += self.failed(Request(points[done - 1 : done], False), error)

    def _all_at_once(self, points: Array, results: list[Scores]) -> None:
        n, m = len(points), self.objectives
        try:
            if not self.constraints:
                results.append(Scores(self._values(points), []))
                return
            guards, allowed = self._guards(points, n)
            values = np.full((n,) if m == 1 else (n, m), np.nan)
            if len(rows := np.flatnonzero(allowed)):
                values[rows] = self._values(points[rows])
            results.append(Scores(values, [self._margins(points, n, guards)]))
            return
        except (Exception, SystemExit) as error:
            if not self._skips(error):
                if isinstance(error, Exception):
                    error.add_note(f"While evaluating these {n} points, one per row:\n{points}")
                if isinstance(error, (IndexError, ValueError)) and LAYOUT not in str(error):
                    error.add_note(LAYOUT.strip())
                raise
            if n == 1:
                results += self.failed(Request(points, False), error)
                return
        for half in (points[: n // 2], points[n // 2 :]):  # to find the points that fail
            self._all_at_once(half, results)

    def _skips(self, error: BaseException) -> bool:
        # A value of the wrong form is a mistake in the program, which no other point will mend.
        is_failure = isinstance(error, Exception) or type(error) is SystemExit
        return self.skips_errors and is_failure and not isinstance(error, BadValue)

    def _shown(self, row: Array) -> Any:
        return row.tolist() if self.space.layout is None else self.space.point(row)

    def _formed(self, x: Array, n: int | None) -> Any:
        return self.space.point(x) if n is None else self.space.columns(x)

    def _values(self, points: Array) -> Array:
        name = "With vectorized=True, the objective's result"
        returned = self.fun(self.space.columns(points), *self.args)
        return read_values(name, returned, len(points), self.objectives, LAYOUT)

    def _guards(self, x: Array, n: int | None) -> tuple[dict[str, Array], Any]:
        """Return the margins of the guarding constraints, and where the objective may be called."""
        guards = {c.name: c.margins(self._formed(x, n), n) for c in self.constraints if c.guarding}
        if not guards:
            return guards, True if n is None else np.ones(n, bool)
        return guards, violations(np.hstack(list(guards.values()))) == 0

    def _margins(self, x: Array, n: int | None, known: dict[str, Array]) -> Array:
        tables = [
            known[c.name] if c.name in known else c.margins(self._formed(x, n), n)
            for c in self.constraints
        ]
        return tables[0] if len(tables) == 1 else np.hstack(tables)


def attach_point(error: BaseException, point: Any) -> None:
    error.add_note(f"While evaluating x = {point}")
