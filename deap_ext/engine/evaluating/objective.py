"""Calling the user's objective and constraints on rows of points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluating.constraints import Constraint, violations
from deap_ext.engine.evaluating.values import LAYOUT, read_objectives, read_value, read_values
from deap_ext.mechanics.arrays import Array


class Scores(NamedTuple):
    """The values of consecutive points, and tables with a row of margins for each."""

    values: Any
    margins: list[Array]


class Request(NamedTuple):
    points: Array
    is_first: bool  # whether a vectorized function has yet to show that it reads rows


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    constraints: tuple[Constraint, ...]
    objectives: int = 1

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

    def _one_by_one(self, points: Array, results: list[Scores]) -> None:
        results.append(scores := Scores([], []))
        fun, args, m, values = self.fun, self.args, self.objectives, scores.values
        try:
            for x in points.copy():  # a copy, because the function may change its argument
                if self.constraints:
                    guards, allowed = self._guards(x, None)
                    value = fun(x, *args) if allowed else np.full(m, np.nan)
                    scores.margins.append(self._margins(points[len(values)], None, guards))
                else:
                    value = fun(x, *args)
                if m > 1:
                    values.append(read_objectives(value, m))
                else:
                    values.append(value if isinstance(value, float) else read_value(value))
        except Exception as error:
            attach_point(error, points[len(values)].tolist())
            raise

    def _all_at_once(self, points: Array, results: list[Scores]) -> None:
        n, m = len(points), self.objectives
        try:
            if not self.constraints:
                results.append(Scores(self._values(points.copy()), []))
                return
            guards, allowed = self._guards(points, n)
            values = np.full((n,) if m == 1 else (n, m), np.nan)
            if len(rows := np.flatnonzero(allowed)):
                values[rows] = self._values(points[rows])
            results.append(Scores(values, [self._margins(points, n, guards)]))
        except Exception as error:
            error.add_note(f"While evaluating these {n} points, one per row:\n{points}")
            if isinstance(error, (IndexError, ValueError)) and LAYOUT not in str(error):
                error.add_note(LAYOUT.strip())
            raise

    def _values(self, points: Array) -> Array:
        name = "With vectorized=True, the objective's result"
        return read_values(name, self.fun(points, *self.args), len(points), self.objectives, LAYOUT)

    def _guards(self, x: Array, n: int | None) -> tuple[dict[str, Array], Any]:
        """Return the margins of the guarding constraints, and where the objective may be called."""
        guards = {c.name: c.margins(x.copy(), n) for c in self.constraints if c.guarding}
        if not guards:
            return guards, True if n is None else np.ones(n, bool)
        return guards, violations(np.hstack(list(guards.values()))) == 0

    def _margins(self, x: Array, n: int | None, guards: dict[str, Array]) -> Array:
        tables = [
            guards[c.name] if c.guarding else c.margins(x.copy(), n) for c in self.constraints
        ]
        return tables[0] if len(tables) == 1 else np.hstack(tables)


def attach_point(error: Exception, point: Any) -> None:
    error.add_note(f"While evaluating x = {point}")
