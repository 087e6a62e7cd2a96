"""How nearly an equality must hold."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.engine.evaluating.constraints import Constraint
from deap_ext.errors import number
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.global_random import borrowed_globals
from deap_ext.mechanics.repair import repair
from deap_ext.mechanics.space import Space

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
                probed = _probed(constraint, space, vectorized, may_call)
                scale = np.where(scale > 0, scale, probed)
            scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)
            usual = np.maximum(USUAL_TOLERANCE, _ROUNDING * scale)
            slack = np.where(scale < _SMALL_SCALE, USUAL_TOLERANCE * scale, usual)
        slack = np.where(is_equality, slack, 0.0)
        widened.append(replace(constraint, low=constraint.low - slack, up=constraint.up + slack))
    return tuple(widened)


def _probed(constraint: Constraint, space: Space, vectorized: bool, may_call: bool) -> Array:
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
