"""Constraints, as plain functions or in SciPy's forms, turned into margins that are met at <= 0."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.global_random import borrowed_globals
from deap_ext.engine.evaluation.values import LAYOUT, BadValue
from deap_ext.errors import did_you_mean, not_allowed, number, one_of, show
from deap_ext.space.arrays import Array, Mask, as_floats
from deap_ext.space.repair import repair
from deap_ext.space.space import Space

_FORMS = (
    "a function with g(x) <= 0, the name of such an output, or one of SciPy's: a "
    "LinearConstraint, NonlinearConstraint, Bounds, or a dict with 'type' and 'fun'"
)
_TRUTH_HINT = (
    " True could mean feasible or broken. If your function returns True where x is feasible, "
    "write constraints=lambda x: 0.0 if feasible(x) else 1.0. A distance from the limit in place "
    "of the 1.0 guides the search better."
)
_DICT_KEYS = ("type", "fun", "jac", "args")


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x) <= up`. Where a `guarding` row is broken, the objective is not called."""

    name: str
    function: Callable[[Any], Any]
    low: Array
    up: Array
    guarding: Mask | None = None
    matrix: Array | None = None  # if the function is linear
    args: tuple[Any, ...] = ()  # of a constraint in SciPy's dict form
    output: str | None = None  # the name of the objective's output that `function` is applied to

    def of_outputs(self, outputs: Mapping[str, Any] | None, has_value: bool = True) -> Array:
        """Return the row of one point's output. A point that has no value need have none."""
        assert self.output is not None
        outputs = outputs or {}
        if has_value and self.output not in outputs:
            raise BadValue(
                f"{self.name}={self.output!r} names an output that the objective did not return."
                f"{did_you_mean(self.output, outputs)} It returned: {', '.join(outputs) or 'none'}."
            )
        value = outputs.get(self.output)
        return np.full((1, 1), np.nan) if value is None else self.values(value)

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
            hint = "" if n is None else LAYOUT
            if is_truth(returned):
                hint = _TRUTH_HINT
            raise BadValue(
                f"{self.name} returned {show(returned)}. It must return {shape}, which are then "
                f"compared with its limits (by default, g(x) <= 0).{hint}"
            )
        return values

    def allows(self, values: Array) -> Any:
        """Say for each row of values whether the objective may be called."""
        is_met = (values >= self.low) & (values <= self.up)
        return (is_met | ~np.asarray(self.guarding)).all(axis=1)

    def margins(self, values: Array) -> Array:
        """Return a column for each finite limit, with how far the values are beyond it."""
        sides = []
        for sign, limit in ((1, self.up), (-1, self.low)):
            if (is_finite := sign * limit < np.inf).all():
                sides.append(sign * (values - limit))
            elif is_finite.any():
                sides.append(sign * (values[:, is_finite] - limit[is_finite]))
        return sides[0] if len(sides) == 1 else np.hstack([values[:, :0], *sides])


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
    matrix, low, up = table[:, :-2], table[:, -2], table[:, -1]
    kept = matrix.any(axis=1) & ~matrix[:, space.integrality].any(axis=1)
    return (matrix[kept], low[kept], up[kept]) if kept.any() else None


def read_constraints(constraints: Any, space: Space | None) -> tuple[Constraint, ...]:
    """Return the constraints, with their equalities still exact."""
    if constraints is None:
        return ()
    if not isinstance(constraints, (list, tuple)):
        constraints = [constraints]
    return tuple(_read(f"constraints[{i}]", given, space) for i, given in enumerate(constraints))


def _read(name: str, given: Any, space: Space | None) -> Constraint:
    if isinstance(given, str):
        return Constraint(name, _itself, np.array([-np.inf]), np.array([0.0]), output=given)
    if callable(given):
        return Constraint(name, given, np.array([-np.inf]), np.array([0.0]))
    if isinstance(given, Mapping):
        return _read_dict(name, given)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise not_allowed(name, given, _FORMS)
    dim = None if space is None else space.dim
    matrix = None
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
    guarding = getattr(given, "keep_feasible", False)
    return replace(_between(name, function, given.lb, given.ub, guarding), matrix=matrix)


def _read_dict(name: str, given: Mapping[str, Any]) -> Constraint:
    if unknown := given.keys() - _DICT_KEYS:
        key = unknown.pop()
        raise ValueError(
            f"{name} has no key {key!r}.{did_you_mean(key, _DICT_KEYS)} "
            f"It takes: {', '.join(_DICT_KEYS)}."
        )
    kind = one_of(f"{name}['type']", str(given.get("type")).lower(), ("ineq", "eq"))
    if not callable(function := given.get("fun")):
        raise not_allowed(f"{name}['fun']", function, "a function of one point")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    if args:
        function = partial(_with_args, function, args)
    up = 0.0 if kind == "eq" else np.inf  # ineq is >= 0
    return replace(_between(name, function, 0.0, up, False), args=args)


def _between(name: str, function: Any, lb: Any, ub: Any, guarding: Any) -> Constraint:
    low, up = np.broadcast_arrays(*(np.array(limit, float, ndmin=1) for limit in (lb, ub)))
    if np.size(guarding) > 1:
        if low.size not in (1, np.size(guarding)):
            raise not_allowed(f"{name}.keep_feasible", guarding, f"one flag, or {low.size}")
        low, up, _ = np.broadcast_arrays(low, up, guarding)
    if not (low <= up).all():
        raise not_allowed(f"{name}.lb", lb, f"at most its ub, {show(ub)}")
    guards = np.asarray(guarding, bool) & (low < up)  # as in SciPy, never an equality
    return Constraint(name, function, low, up, guards if guards.any() else None)


def is_truth(returned: Any) -> bool:
    """Say whether a constraint answered yes or no, which could mean either."""
    if isinstance(returned, (list, tuple)):
        return bool(returned) and all(map(is_truth, returned))
    return isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_


def _itself(output: Any) -> Any:
    return output


def _with_args(function: Any, args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


def _linear(matrix: Array, x: Any) -> Any:
    # Not BLAS, whose last bits depend on how the rows are split among workers.
    return np.einsum("ij,...j->...i", matrix, np.asarray(x, dtype=float))


USUAL_TOLERANCE = 1e-4
_SMALL_SCALE = 0.1  # below this, the tolerance is relative
_ROUNDING = 1e-11  # of the scale; no search gets nearer than this
_PROBES = 6


def with_tolerance(
    constraints: tuple[Constraint, ...],
    tolerance: float | None = None,
    space: Space | None = None,
    vectorized: bool = False,
    may_call: bool = True,
) -> tuple[Constraint, ...]:
    """Return the constraints with each equality widened to a narrow band."""
    if tolerance is not None:
        tolerance = number("equality_tolerance", tolerance, 0)
    widened = []
    for constraint in constraints:
        slack: Any = tolerance
        if not (is_equality := constraint.low == constraint.up).any():
            slack = 0.0
        elif slack is None:
            scale = np.where(is_equality, np.abs(constraint.up), 1.0)
            if not scale.all() and space is not None:
                typical = _typical_size(constraint, space, vectorized, may_call)
                scale = np.where(scale > 0, scale, typical)
            scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)
            usual = np.maximum(USUAL_TOLERANCE, _ROUNDING * scale)
            slack = np.where(scale < _SMALL_SCALE, USUAL_TOLERANCE * scale, usual)
        slack = np.where(is_equality, slack, 0.0)
        widened.append(replace(constraint, low=constraint.low - slack, up=constraint.up + slack))
    return tuple(widened)


def _typical_size(constraint: Constraint, space: Space, vectorized: bool, may_call: bool) -> Array:
    """Return the size of a constraint's values at a few fixed points, or else that of the box."""
    if may_call or constraint.matrix is not None:
        shares = np.random.default_rng(0).random((_PROBES, space.dim))  # the same in every run
        rows = repair(space.outer_low + shares * space.width, None, space, "clip")
        # If it fails here, the run will say so, and name the point.
        with contextlib.suppress(Exception), borrowed_globals(), np.errstate(all="ignore"):
            if vectorized:
                values = constraint.values(space.columns(rows), _PROBES)
            else:
                values = np.concatenate([constraint.values(space.point(row)) for row in rows])
            sizes: Array = np.where(np.isfinite(values), np.abs(values), 0).max(axis=0)
            return np.minimum(sizes, 1.0)  # far from the answer, large values say little
    return np.array([min(space.width.max(), 1.0)])
