"""The search space: a box of genes, some of which may be integers, choices, bits or orderings."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, show
from deap_ext.space.arrays import LARGEST_EXACT_INTEGER, Array, Indices, Mask, State, as_floats
from deap_ext.space.cells import numbers_of_cell, unquoted
from deap_ext.space.layout import Layout, by_column, has_variables
from deap_ext.space.variables import Permutation

_PAIRS = "one (low, up) pair of numbers per variable, such as [(0, 1)] * 3, or a scipy Bounds"
_FAR = 1e10  # times a starting value; this stands in for an infinite bound
_FEW_ROWS = 16  # up to here, two ufuncs are faster than `clip`


class Space:
    """Validated bounds. `low` and `up` are the user's; operators see `outer_low` and `outer_up`."""

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        self.layout = layout = Layout(bounds) if has_variables(bounds) else None
        self._variables = bounds if layout else None
        if layout is not None:
            if integrality is not None:
                raise not_allowed("integrality", integrality, "left out; use Integer variables")
            bounds, integrality = layout.box, layout.sorts != "real"
        low, up = _read_bounds(bounds)
        self.orderings = () if layout is None else layout.orderings
        variables = [] if layout is None else layout.variables
        self._orderings_items = [v._listed for v in variables if isinstance(v, Permutation)]
        # What a `Choice` or a `Permutation` holds, other than plain values.
        listed = chain.from_iterable(v._listed for v in variables if type(v._listed) is tuple)
        self.objects = [
            item for item in listed if not isinstance(item, (int, float, str, NoneType))
        ]
        self.dim = len(low)
        self.logarithmic = np.zeros(self.dim, bool)
        self.logarithmic[[] if layout is None else layout.logarithmic] = True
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
        margin = np.where(whole, 0.5, 0.0)
        self.outer_low: Array = self.low - margin
        self.outer_up: Array = self.up + margin
        self.width: Array = self.outer_up - self.outer_low
        for array in (self.low, self.up, self.outer_low, self.outer_up, self.width, whole):
            array.flags.writeable = False
        self._floor, self._ceiling = float(self.outer_low.max()), float(self.outer_up.min())
        self.is_plainly_real = (
            not self.has_integers and max(-low.min(), up.max()) < LARGEST_EXACT_INTEGER
        )
        self._is_cube = bool(np.ptp(self.outer_low) == 0 and np.ptp(self.outer_up) == 0)

    @property
    def given(self) -> Any:
        """Bounds that make this space again, along with its integrality."""
        return self._variables or np.column_stack([self.low, self.up])

    @property
    def items(self) -> Sequence[Any] | None:
        """What the numbers stand for, if the space has exactly one ordering."""
        return self._orderings_items[0] if len(self._orderings_items) == 1 else None

    @cached_property
    def sorts(self) -> Any:
        if self.layout is None:
            return np.where(self.integrality, "integer", "real")
        return self.layout.sorts

    @cached_property
    def size(self) -> float:
        """The number of points. It is infinite with a real variable, or past 1e15."""
        levels = np.where(self.integrality, self.width, np.where(self.width > 0, np.inf, 1))
        for genes in self.orderings:
            levels[genes] = np.arange(1, genes.stop - genes.start + 1)
        return float(levels.prod()) if np.log10(levels).sum() < 15 else math.inf

    def part(self, genes: Indices, low: Array | None, up: Array | None) -> "Space":
        """Return the space of some genes, within narrower bounds if those are given."""
        low = self.low[genes] if low is None else low.clip(self.low[genes], self.up[genes])
        up = self.up[genes] if up is None else up.clip(low, self.up[genes])
        part = Space(np.column_stack([low, up]), self.integrality[genes])
        part.sorts = self.sorts[genes]
        place = {gene: i for i, gene in enumerate(genes.tolist())}
        part.orderings = tuple(
            slice(place[ordering.start], place[ordering.stop - 1] + 1)
            for ordering in self.orderings
            if ordering.start in place
        )
        held = zip(self.orderings, self._orderings_items, strict=True)
        part._orderings_items = [items for ordering, items in held if ordering.start in place]
        part.logarithmic = self.logarithmic[genes]
        return part

    def point(self, row: Array) -> Any:
        """Return a row in the user's form, as a copy that they are free to change."""
        return row.copy() if self.layout is None else self.layout.point(row)

    def points(self, x: Array) -> Any:
        return x.copy() if self.layout is None else list(map(self.layout.point, x))

    def columns(self, x: Array) -> Any:
        """Return rows in the form that a vectorized function takes."""
        return x.copy() if self.layout is None else self.layout.columns(x)

    def flat(self, point: Any) -> State:
        """Return a point as the named cells of a table's row."""
        if self.layout is None:
            return {f"x{i}": value for i, value in enumerate(point.tolist())}
        return self.layout.flat(point)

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
        if self._is_cube and len(x) > _FEW_ROWS:
            return x.clip(self._floor, self._ceiling)
        clipped: Array = np.maximum(x, self.outer_low)
        return np.minimum(clipped, self.outer_up, out=clipped)

    def round(self, x: Array, bounded: bool | Mask = True) -> Array:
        if not self.has_integers:
            return x
        whole = np.rint(x)
        inside = whole.clip(self.low, self.up)
        whole = inside if bounded is True else np.where(bounded, inside, whole)
        return np.where(self.integrality, whole + 0.0, x)  # + 0.0 turns -0.0 into 0.0

    def read_start(self, x0: Any) -> Array:
        """Return one or more starting points as rows, or say what is wrong with them."""
        if (table := self._named_rows(x0)) is not None:
            return table
        if self.layout is not None:
            return self.layout.rows(x0, "x0")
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

    def read_steps(self, sigma0: Any, x0: Array | None) -> Array:
        """Return the size of the first steps for each gene."""
        if x0 is None:
            raise not_allowed("sigma0", sigma0, "given along with x0, the point to step from")
        with contextlib.suppress(ValueError, TypeError):
            if self.layout is None:
                steps = np.broadcast_to(as_floats(sigma0), self.dim).astype(float)  # type: ignore[arg-type]
            else:
                steps = self.layout.steps(sigma0, x0[0])
            if ((steps > 0) & (steps < np.inf)).all():
                return steps
        raise not_allowed("sigma0", sigma0, "a number above 0, or one for each variable")

    def matched(self, point: Any, rng: "np.random.Generator") -> tuple[Array, bool]:
        """Return a row with an earlier run's point, by name, and whether it is the same point.

        Variables that the point lacks are drawn. One that no longer fits raises ValueError.
        """
        by_name = by_column(point)
        row = self.round(self.outer_low + rng.random(self.dim) * self.width)
        for genes in self.orderings:
            row[genes] = rng.permutation(genes.stop - genes.start)
        if self.layout is None:
            saved = list(map(by_name.get, self.cell_names, row.tolist()))
            is_moved = (self.low == self.up) & (np.fromiter(saved, object) != self.low)
            for i in np.flatnonzero(is_moved):  # it has since been fixed, and counts as absent
                saved[i] = self.low[i]
                del by_name[f"x{i}"]
            row = self.read_start(numbers_of_cell(saved, self.low, self.up))[0]
            found, wanted = len(by_name.keys() & self.cell_names), self.dim
        else:
            found, wanted = self.layout.fill_in(row, by_name), len(self.layout.blocks)
        if not found:
            raise ValueError("It has none of the variables.")
        # The entries of a lone array are one variable's, and not variables that were dropped.
        is_lone = self.layout is not None and self.layout.form == "one"
        is_one_value = len(by_name) == 1 or (is_lone and not isinstance(point, Mapping))
        return row, found == wanted and (is_one_value or len(point) == wanted)

    @cached_property
    def cell_names(self) -> dict[str, list[str]]:
        """For each variable's name, its columns in a table."""
        if self.layout is None:
            return {f"x{i}": [f"x{i}"] for i in range(self.dim)}
        return self.layout.cell_names

    def lacking(self, columns: Collection[str]) -> list[str]:
        """Return the variables that a table with these columns does not hold."""
        return [
            name
            for name, cells in self.cell_names.items()
            if name not in columns and not all(cell in columns for cell in cells)
        ]

    def has_column(self, name: str) -> bool:
        if self.layout is None:
            return name[:1] == "x" and name[1:].isdecimal() and int(name[1:]) < self.dim
        return name.partition("[")[0] in map(self.layout.column, self.layout.keys)

    def _named_rows(self, x0: Any) -> Array | None:
        """Read a data frame or a list of dicts that has the variables' columns, among others."""
        rows = x0.to_dict("records") if hasattr(x0, "columns") and hasattr(x0, "to_dict") else x0
        if not isinstance(rows, list) or not rows or not all(isinstance(r, Mapping) for r in rows):
            return None
        named = [{unquoted(str(name)): cell for name, cell in row.items()} for row in rows]
        if any(map(self.lacking, named)):
            return None if rows is x0 or self.layout is None else self.layout.rows(rows, "x0")
        rng = np.random.default_rng(0)
        return np.array([self.matched(row, rng)[0] for row in named])

    def record(self) -> State:
        if self.layout is not None:
            return {"variables": self.layout.record()}
        bounds = np.column_stack([self.low, self.up])
        return {"bounds": bounds.tolist(), "integrality": self.integrality.tolist()}


def bounds_completed_by_x0(bounds: Any, x0: Any) -> Any:
    """Fill in from `x0` what SciPy lets bounds leave open: infinite ends, and their number."""
    starts = None if x0 is None or has_variables(bounds) else as_floats(x0)
    if starts is None or not starts.size or starts.ndim > 2:
        return bounds
    starts = np.atleast_2d(starts)
    far_ends = [_FAR * size for size in np.abs(starts).max(axis=0).clip(1).tolist()]
    try:
        if hasattr(bounds, "lb"):
            lows, ups, _ = np.broadcast_arrays(bounds.lb, bounds.ub, starts[0])
            bounds = zip(lows.tolist(), ups.tolist(), strict=True)
        bounds = list(bounds)
        return [
            (-far if low in (None, -np.inf) else low, far if up in (None, np.inf) else up)
            for (low, up), far in zip(bounds, far_ends, strict=True)
        ]
    except (TypeError, ValueError):
        return bounds  # reading them will say what is wrong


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
            fault = "both ends, and the distance between them, must be finite, unless x0 is given"
    except (TypeError, ValueError, OverflowError):
        fault = "it must be a (low, up) pair of finite numbers"
    if fault:
        shown = tuple(row.tolist()) if isinstance(row, np.ndarray) and row.ndim else row
        raise ValueError(f"bounds[{i}]={show(shown)} is not allowed for variable {i}: {fault}.")
    return low, up


def _read_integrality(integrality: Any, dim: int) -> Mask:
    if isinstance(integrality, bool):
        return np.full(dim, integrality)
    is_mask = isinstance(integrality, np.ndarray) and integrality.dtype == bool
    if is_mask and integrality.shape == (dim,):
        return np.array(integrality)
    flags = np.asarray(False if integrality is None else integrality, dtype=object)
    if flags.shape not in ((), (1,), (dim,)) or any(flag not in (0, 1) for flag in flags.flat):
        raise not_allowed("integrality", integrality, f"True, False or {dim} booleans")
    return np.broadcast_to(flags.astype(bool), (dim,)).copy()
