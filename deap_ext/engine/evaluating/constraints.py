"""Constraints, as plain functions or in SciPy's forms, turned into margins that are met at <= 0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deap_ext.engine.evaluating.values import LAYOUT, BadValue
from deap_ext.errors import did_you_mean, not_allowed, one_of, show
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.numbers import as_floats
from deap_ext.mechanics.space import Space

_FORMS = (
    "a function with g(x) <= 0, or one of SciPy's: a LinearConstraint, NonlinearConstraint, "
    "Bounds, or a dict with 'type' and 'fun'"
)
_DICT_KEYS = ("type", "fun", "jac", "args")


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x) <= up`. Where a `guarding` one is broken, the objective is not called."""

    name: str
    function: Callable[[Any], Any]
    low: Array
    up: Array
    guarding: bool = False
    matrix: Array | None = None  # if the function is linear

    def values(self, x: Any, n: int | None = None) -> Array:
        """Return a row of the function's values for one point, or for each of `n` rows."""
        returned = self.function(x)
        values = None if is_truth(returned) else as_floats(returned)
        if values is not None and n is None and values.ndim <= 1:
            values = values.reshape(1, -1)
        elif values is not None and values.ndim in (1, 2) and len(values) == n:
            values = values.reshape(len(values), -1)
        else:
            values = None
        if values is None or self.low.size not in (1, values.shape[1]):
            shape = "numbers" if n is None else f"the shape ({n},) or ({n}, m) for {n} points"
            raise BadValue(
                f"{self.name} returned {show(returned)}. It must return {shape}, which are then "
                f"compared with its limits (by default, g(x) <= 0).{'' if n is None else LAYOUT}"
            )
        return values

    def margins(self, x: Any, n: int | None = None) -> Array:
        values, sides = self.values(x, n), []
        for sign, limit in ((1, self.up), (-1, self.low)):
            if (binding := sign * limit < np.inf).all():
                sides.append(sign * (values - limit))
            elif binding.any():
                sides.append(sign * (values[:, binding] - limit[binding]))
        return sides[0] if len(sides) == 1 else np.hstack([values[:, :0], *sides])


def violations(margins: Array) -> Array:
    """Sum each row's positive margins. NaN is infinitely far from being met."""
    total: Array = np.where(np.isnan(margins), np.inf, margins.clip(0)).sum(axis=1)
    return total


def stacked(rows: Sequence[Array]) -> Array:
    """Join tables of margins. A constraint may return more values for one point than another."""
    width = max(row.shape[1] for row in rows)
    padded = [
        row if row.shape[1] == width else np.pad(row, [(0, 0), (0, width - row.shape[1])])
        for row in rows
    ]
    return np.concatenate(padded)


def linear_rows(
    constraints: Sequence[Constraint], space: Space
) -> tuple[Array, Array, Array] | None:
    """Return the matrix and the limits of the linear constraints that hold only real variables."""
    tables = [
        np.column_stack([c.matrix, *(np.resize(ends, len(c.matrix)) for ends in (c.low, c.up))])
        for c in constraints
        if c.matrix is not None and c.matrix.shape[1] == space.dim
    ]
    if not tables or (space.layout is not None and len(space.layout.logarithmic)):
        return None
    table = np.concatenate(tables)
    table = table[~table[:, :-2][:, space.integrality].any(axis=1) & table[:, :-2].any(axis=1)]
    return (table[:, :-2], table[:, -2], table[:, -1]) if len(table) else None


def read_constraints(constraints: Any, space: Space | None) -> tuple[Constraint, ...]:
    """Return the constraints, with their equalities still exact."""
    if constraints is None:
        return ()
    if not isinstance(constraints, (list, tuple)):
        constraints = [constraints]
    return tuple(_read(f"constraints[{i}]", given, space) for i, given in enumerate(constraints))


def _read(name: str, given: Any, space: Space | None) -> Constraint:
    if callable(given):
        return Constraint(name, given, np.array([-np.inf]), np.array([0.0]))
    if isinstance(given, Mapping):
        return _read_dict(name, given)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise not_allowed(name, given, _FORMS)
    dim, matrix = space and space.dim, None
    function = getattr(given, "fun", as_floats)  # Bounds limits the point itself
    if function is as_floats and space and space.layout and space.layout.form != "one":
        raise not_allowed(name, given, "a function of the point, for a list or dict of variables")
    if hasattr(given, "A"):
        matrix = np.array(
            given.A.toarray() if hasattr(given.A, "toarray") else given.A, float, ndmin=2
        )
        if dim not in (None, matrix.shape[1]):
            raise not_allowed(f"{name}.A", given.A, f"a matrix with {dim} columns")
        function = partial(_linear, matrix)
    elif function is as_floats and dim is not None and np.size(given.lb) not in (1, dim):
        raise not_allowed(f"{name}.lb", given.lb, f"one number, or {dim}")
    elif not callable(function):
        raise not_allowed(name, given, _FORMS)
    guarding = bool(np.any(getattr(given, "keep_feasible", False)))
    return replace(_between(name, function, given.lb, given.ub, guarding), matrix=matrix)


def _read_dict(name: str, given: Mapping[str, Any]) -> Constraint:
    for key in given.keys() - _DICT_KEYS:
        raise ValueError(
            f"{name} has no key {key!r}.{did_you_mean(key, _DICT_KEYS)} "
            f"It takes: {', '.join(_DICT_KEYS)}."
        )
    kind = one_of(f"{name}['type']", str(given.get("type")).lower(), ("ineq", "eq"))
    if not callable(function := given.get("fun")):
        raise not_allowed(f"{name}['fun']", function, "a function of one point")
    args = given.get("args", ())
    if len(args := tuple(args) if isinstance(args, (tuple, list)) else (args,)):
        function = partial(_with_args, function, args)
    return _between(name, function, 0.0, 0.0 if kind == "eq" else np.inf, False)  # ineq is >= 0


def _between(name: str, function: Any, lb: Any, ub: Any, guarding: bool) -> Constraint:
    low, up = np.broadcast_arrays(*(np.array(limit, float, ndmin=1) for limit in (lb, ub)))
    if not (low <= up).all():
        raise not_allowed(f"{name}.lb", lb, f"at most its ub, {show(ub)}")
    # As in SciPy, keep_feasible has no effect on an equality.
    return Constraint(name, function, low, up, guarding and bool((low < up).any()))


def is_truth(returned: Any) -> bool:
    """Say whether a constraint answered yes or no, which could mean either."""
    if isinstance(returned, (list, tuple)):
        return bool(returned) and all(map(is_truth, returned))
    return isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_


def _with_args(function: Any, args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


def _linear(matrix: Array, x: Any) -> Any:
    # Not BLAS, whose last bits depend on how the rows are split among workers.
    return np.einsum("ij,...j->...i", matrix, np.asarray(x, dtype=float))
