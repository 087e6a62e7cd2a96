"""Calling the user's function, and checking what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from deap_ext.engine.constraints import Constraint
from deap_ext.errors import show
from deap_ext.mechanics.arrays import Array

# The values of consecutive points, and their violations if there are constraints.
Block: TypeAlias = tuple[Sequence[float] | Array, Sequence[float] | Array | None]


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    constraints: tuple[Constraint, ...]

    def __call__(self, points: Array) -> list[Block]:
        blocks: list[Block] = []
        self.evaluate(points, blocks)
        return blocks

    def evaluate(self, points: Array, blocks: list[Block]) -> None:
        """Add the results to `blocks` as they come, so that an error loses none of them."""
        if self.vectorized:
            self._all_at_once(points, blocks)
        else:
            self._one_by_one(points, blocks)

    def _one_by_one(self, points: Array, blocks: list[Block]) -> None:
        values: list[float] = []
        violations: list[float] = []
        blocks.append((values, violations if self.constraints else None))
        fun, args = self.fun, self.args
        try:
            for x in points.copy():  # a copy, because the function may change its argument
                value = fun(x, *args)
                if not isinstance(value, float):
                    value = read_value(value)
                if self.constraints:
                    violations.append(self._violations(points[len(values)]).item())
                values.append(value)
        except Exception as error:
            attach_point(error, points[len(values)].tolist())
            raise

    def _all_at_once(self, points: Array, blocks: list[Block]) -> None:
        try:
            returned = self.fun(points.copy(), *self.args)
            values = read_values(
                "With vectorized=True, the objective's result", returned, len(points)
            )
            blocks.append((values, self._violations(points) if self.constraints else None))
        except Exception as error:
            error.add_note(f"While evaluating these {len(points)} points:\n{points}")
            raise

    def _violations(self, x: Array) -> Array:
        total: Array = np.sum([constraint.violations(x) for constraint in self.constraints], axis=0)
        return total


def attach_point(error: Exception, point: Any) -> None:
    error.add_note(f"While evaluating x = {point}")


def read_value(returned: Any) -> float:
    """Return a number, or the only item of DEAP's 1-tuple, as a float."""
    value = returned[0] if isinstance(returned, (tuple, list)) and len(returned) == 1 else returned
    if isinstance(value, Number) and not isinstance(value, (complex, np.complexfloating)):
        return float(value)  # type: ignore[arg-type]
    array = _numeric(value)
    if array is None or array.size != 1:
        several = " Several objectives are not supported." if array is not None else ""
        raise (TypeError if array is None else ValueError)(
            f"The objective returned {show(returned)}. "
            f"It must return one real number, or a tuple of one.{several}"
        )
    return float(array.item())


def read_values(name: str, returned: Any, n: int) -> Array:
    """Return `n` numbers as a new array."""
    if type(returned) is np.ndarray and returned.shape == (n,) and returned.dtype.kind == "f":
        return returned.astype(float)
    array = _numeric(returned)
    if array is None or array.shape not in ((n,), (n, 1), (1, n)):
        found = show(returned) if array is None else f"of shape {array.shape}"
        raise (TypeError if array is None else ValueError)(
            f"{name} is {found}. It must be one real number per point, of shape ({n},)."
        )
    return array.astype(float).reshape(n)


def _numeric(value: Any) -> Array | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if array.dtype.kind in "biuf" else None
