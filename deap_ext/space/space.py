"""The search space: a box of genes, some of which may be integers, choices, bits or orderings."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, show
from deap_ext.space.arrays import LARGEST_EXACT_INTEGER, Array, Indices, Mask, State, as_floats
from deap_ext.space.layout import Layout, by_column, has_variables, point_of_cells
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
        variables = [] if layout is None else [variable for _, variable, _ in layout.blocks]
        self._orderings_items = [one._listed for one in variables if isinstance(one, Permutation)]
        # What a `Choice` or a `Permutation` holds, other than plain values.
        listed = chain.from_iterable(one._listed for one in variables if type(one._listed) is tuple)
        self.objects = [one for one in listed if not isinstance(one, (int, float, str, type(None)))]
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
        self.outer_low: Array = self.low - 0.5 * whole
        self.outer_up: Array = self.up + 0.5 * whole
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
        part.sorts, place = self.sorts[genes], {gene: i for i, gene in enumerate(genes.tolist())}
        part.orderings = tuple(
            slice(place[own.start], place[own.stop - 1] + 1)
            for own in self.orderings
            if own.start in place
        )
        held = zip(self.orderings, self._orderings_items, strict=True)
        part._orderings_items = [items for own, items in held if own.start in place]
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
        inside = (whole := np.rint(x)).clip(self.low, self.up)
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
        named, row = (
            by_column(point),
            self.round(self.outer_low + rng.random(self.dim) * self.width),
        )
        for genes in self.orderings:
            row[genes] = rng.permutation(genes.stop - genes.start)
        if self.layout is None:
            known = {i: named[f"x{i}"] for i in range(self.dim) if f"x{i}" in named}
            row = self.read_start([known.get(i, drawn) for i, drawn in enumerate(row.tolist())])[0]
            count, wanted = len(known), self.dim
        else:
            count, wanted = self.layout.matched(named, row), len(self.layout.blocks)
        if not count:
            raise ValueError("It has none of the variables.")
        is_single = not isinstance(point, Mapping) and self.layout and self.layout.form == "one"
        return row, count == wanted and bool(is_single or len(named) == 1 or len(point) == wanted)

    def has_column(self, name: str) -> bool:
        if self.layout is None:
            return name[:1] == "x" and name[1:].isdecimal() and int(name[1:]) < self.dim
        return any(
            self.layout.column(key) == name.partition("[")[0] for key, *_ in self.layout.blocks
        )

    def _named_rows(self, x0: Any) -> Array | None:
        """Read a data frame or a list of dicts that has the variables' columns, among others."""
        rows = x0.to_dict("records") if hasattr(x0, "columns") and hasattr(x0, "to_dict") else x0
        if not isinstance(rows, list) or not rows or not all(isinstance(r, Mapping) for r in rows):
            return None
        columns = list(self.flat(self.point(self.low)))
        if not all(name in row for row in rows for name in columns):
            return None if rows is x0 or self.layout is None else self.layout.rows(rows, "x0")
        points = [point_of_cells({name: row[name] for name in columns}) for row in rows]
        return np.array([self.matched(one, np.random.default_rng(0))[0] for one in points])

    def record(self) -> State:
        if self.layout is not None:
            return {"variables": self.layout.record()}
        bounds = np.column_stack([self.low, self.up])
        return {"bounds": bounds.tolist(), "integrality": self.integrality.tolist()}


def around_start(bounds: Any, x0: Any) -> Any:
    """Return the bounds as a box, given that SciPy lets `x0` say their length and ends be open."""
    if x0 is None or has_variables(bounds) or (starts := as_floats(x0)) is None:
        return bounds
    if not starts.size or (starts := np.atleast_2d(starts)).ndim > 2:
        return bounds
    try:
        if hasattr(bounds, "lb"):
            ends = np.broadcast_arrays(bounds.lb, bounds.ub, starts[0])
            bounds = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
        bounds = list(bounds)
        sizes = np.abs(starts).max(axis=0).clip(1).tolist()
        return [
            (
                -_FAR * size if low in (None, -np.inf) else low,
                _FAR * size if up in (None, np.inf) else up,
            )
            for (low, up), size in zip(bounds, sizes, strict=True)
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
    if isinstance(integrality, np.ndarray) and (integrality.dtype, integrality.shape) == (
        bool,
        (dim,),
    ):
        return integrality.copy()
    flags = np.asarray(False if integrality is None else integrality, dtype=object)
    if flags.shape not in ((), (1,), (dim,)) or any(flag not in (0, 1) for flag in flags.flat):
        raise not_allowed("integrality", integrality, f"True, False or {dim} booleans")
    return np.broadcast_to(flags.astype(bool), (dim,)).copy()
