"""Constraints, in SciPy's forms or as plain functions, summed into one violation per point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, show
from deap_ext.mechanics.arrays import Array

EQUALITY_TOLERANCE = 1e-4

_FORMS = "a function with g(x) <= 0, or a scipy LinearConstraint or NonlinearConstraint"


@dataclass(frozen=True)
class Constraint:
    name: str
    function: Callable[[Array], Any]
    low: Array
    up: Array

    def violations(self, x: Array) -> Array:
        """Return the violation of each row, or of the one point, as a 1-D array."""
        returned = self.function(x.copy())
        values = np.asarray(returned)
        n = len(x) if x.ndim == 2 else 1
        fits = values.ndim <= 1 if x.ndim == 1 else values.ndim in (1, 2) and len(values) == n
        if values.dtype.kind not in "iuf" or not fits or self.low.size not in (1, values.size // n):
            shape = "numbers" if x.ndim == 1 else f"the shape ({n},) or ({n}, m) for {n} points"
            raise ValueError(
                f"{self.name} returned {show(returned)}. It must return {shape}, "
                "which are then compared with its limits (by default, g(x) <= 0)."
            )
        return excess(values.reshape(n, -1).astype(float), self.low, self.up)


def excess(values: Array, low: Array | float, up: Array | float) -> Array:
    """Sum how far each row's values lie outside their limits. NaN is infinitely far."""
    with np.errstate(all="ignore"):
        beyond = np.where(values > up, values - up, np.where(values < low, low - values, 0.0))
        total: Array = np.where(np.isnan(values), np.inf, beyond).sum(axis=1)
    return total


def read_constraints(constraints: Any, dim: int) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    if not isinstance(constraints, (list, tuple)):
        constraints = [constraints]
    return tuple(_read(f"constraints[{i}]", given, dim) for i, given in enumerate(constraints))


def _read(name: str, given: Any, dim: int) -> Constraint:
    if callable(given):
        return Constraint(name, given, np.array([-np.inf]), np.array([0.0]))
    if hasattr(given, "A"):
        matrix = np.atleast_2d(given.A.toarray() if hasattr(given.A, "toarray") else given.A)
        if matrix.shape[1] != dim:
            raise not_allowed(f"{name}.A", given.A, f"a matrix with {dim} columns")
        function = partial(_linear, np.asarray(matrix, dtype=float))
    elif callable(getattr(given, "fun", None)):
        function = given.fun
    else:
        raise not_allowed(name, given, _FORMS)
    low, up = np.broadcast_arrays(*(np.array(v, float, ndmin=1) for v in (given.lb, given.ub)))
    if not (low <= up).all():
        raise not_allowed(f"{name}.lb", given.lb, f"at most its ub, {show(given.ub)}")
    slack = np.where(low == up, EQUALITY_TOLERANCE, 0.0)
    return Constraint(name, function, low - slack, up + slack)


def _linear(matrix: Array, x: Array) -> Any:
    # Not BLAS, whose last bits depend on how the rows are split among workers.
    return np.einsum("ij,...j->...i", matrix, x)
