"""The search space: a box, some of whose variables may be integers."""

from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, show
from deap_ext.mechanics.arrays import Array, Mask, State
from deap_ext.mechanics.numbers import LARGEST_EXACT_INTEGER, as_floats

_PAIRS = "one (low, up) pair of numbers per variable, such as [(0, 1)] * 3, or a scipy Bounds"


class Space:
    """Validated bounds. `low` and `up` are the user's; operators see `outer_low` and `outer_up`."""

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        low, up = _read_bounds(bounds)
        self.dim = len(low)
        self.integrality = whole = _read_integrality(integrality, self.dim)
        self.has_integers = bool(whole.any())
        self.low: Array = np.where(whole, np.ceil(low), low) + 0.0
        self.up: Array = np.where(whole, np.floor(up), up) + 0.0
        for i in np.flatnonzero(self.low > self.up):
            raise ValueError(
                f"Variable {i} is an integer, but bounds[{i}]=({low[i]:g}, {up[i]:g}) holds none."
            )
        for i in np.flatnonzero(whole & (np.maximum(-low, up) >= LARGEST_EXACT_INTEGER)):
            raise ValueError(
                f"Variable {i} is an integer, but bounds[{i}]=({low[i]:g}, {up[i]:g}) reach 2**53, "
                "past which a float skips integers. Search for an offset from a fixed integer."
            )
        # Half a unit more on each side makes an end value as likely as the rest after rounding.
        self.outer_low: Array = self.low - 0.5 * whole
        self.outer_up: Array = self.up + 0.5 * whole
        self.width: Array = self.outer_up - self.outer_low
        for array in (self.low, self.up, self.outer_low, self.outer_up, self.width, whole):
            array.flags.writeable = False
        self._floor, self._ceiling = float(self.outer_low.max()), float(self.outer_up.min())
        self._is_cube = bool(np.ptp(self.outer_low) == 0 and np.ptp(self.outer_up) == 0)

    def inside(self, x: Array) -> Mask:
        """Say for each gene whether it lies in the outer box. NaN does not."""
        return (x >= self.outer_low) & (x <= self.outer_up)

    def holds(self, x: Array) -> bool:
        """Say whether every gene lies in the outer box."""
        if self._is_cube and x.size:
            # The fastest exact test: argmin and argmax both stop at a NaN.
            return self._floor <= x.item(x.argmin()) and x.item(x.argmax()) <= self._ceiling
        inside = self.inside(x)
        return not x.size or inside.item(inside.argmin())

    def clip(self, x: Array) -> Array:
        if self._is_cube:
            return x.clip(self._floor, self._ceiling)
        clipped: Array = np.maximum(x, self.outer_low)
        return np.minimum(clipped, self.outer_up, out=clipped)

    def round(self, x: Array, bounded: bool = True) -> Array:
        if not self.has_integers:
            return x
        whole = np.rint(x).clip(self.low, self.up) if bounded else np.rint(x)
        return np.where(self.integrality, whole + 0.0, x)  # + 0.0 turns -0.0 into 0.0

    def read_start(self, x0: Any) -> Array:
        """Return one or more starting points as rows, or say what is wrong with them."""
        allowed = f"a point of {self.dim} numbers, or several such points"
        if (points := as_floats(x0)) is None:
            raise not_allowed("x0", x0, allowed)
        points = np.atleast_2d(points)
        if points.ndim != 2 or points.shape[1] != self.dim or not len(points):
            raise not_allowed("x0", x0, allowed)
        valid = (points >= self.low) & (points <= self.up) & (self.round(points) == points)
        for row, i in np.argwhere(~valid):
            kind = "a whole number" if self.integrality[i] else "a number"
            within = f"{kind} from {self.low[i]:g} to {self.up[i]:g}, the bounds of variable {i}"
            raise not_allowed(f"x0[{i}]", float(points[row, i]), within)
        return points

    def record(self) -> State:
        bounds = np.column_stack([self.low, self.up])
        return {"bounds": bounds.tolist(), "integrality": self.integrality.tolist()}


def _read_bounds(bounds: Any) -> tuple[Array, Array]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if type(bounds) is np.ndarray and bounds.dtype == float and bounds.shape[1:] == (2,):
        with np.errstate(all="ignore"):
            widths = bounds[:, 1] - bounds[:, 0]
        if len(bounds) and (np.isfinite(widths) & (widths >= 0)).all():  # millions of genes, fast
            return bounds[:, 0], bounds[:, 1]
    try:
        rows = list(bounds)
    except TypeError:
        raise not_allowed("bounds", bounds, _PAIRS) from None
    if not rows or not any(hasattr(row, "__len__") for row in rows):
        raise not_allowed("bounds", bounds, _PAIRS)
    low, up = np.array([_read_pair(i, row) for i, row in enumerate(rows)]).T
    return low, up


def _read_pair(i: int, row: Any) -> tuple[float, float]:
    try:
        ends = [end.item() if isinstance(end, np.generic) else end for end in row]
        low, up = (np.nan if end is np.ma.masked else float(end) for end in ends)
        # An integer that no float holds is rounded into the box.
        if type(ends[0]) is int and low < ends[0]:
            low = float(np.nextafter(low, np.inf))
        if type(ends[1]) is int and up > ends[1]:
            up = float(np.nextafter(up, -np.inf))
        fault = "" if low <= up else "low must not exceed up, and a float must lie between"
        if not np.isfinite(up - low):
            fault = "both ends, and the distance between them, must be finite"
    except (TypeError, ValueError, OverflowError):
        fault = "it must be a (low, up) pair of finite numbers"
    if fault:
        shown = tuple(row.tolist()) if isinstance(row, np.ndarray) and row.ndim else row
        raise ValueError(f"bounds[{i}]={show(shown)} is not allowed for variable {i}: {fault}.")
    return low, up


def _read_integrality(integrality: Any, dim: int) -> Mask:
    if isinstance(integrality, bool):
        return np.full(dim, integrality)
    flags = np.asarray(False if integrality is None else integrality, dtype=object)
    if flags.shape not in ((), (1,), (dim,)) or any(flag not in (0, 1) for flag in flags.flat):
        raise not_allowed("integrality", integrality, f"True, False or {dim} booleans")
    return np.broadcast_to(flags.astype(bool), (dim,)).copy()
