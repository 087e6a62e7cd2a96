"""The first population as the crossing points of a grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

import deap_ext
from deap_ext import Array, Context, Field
from deap_ext_grid.citation import PAPER

MAX_POINTS = 1_000_000
_REDRAWS = 100


class Grid(deap_ext.Initializer):
    """The crossing points of a grid that cuts variable i into m[i] equal parts, ends included.

    Without `divisions`, the grid is the most even one with exactly n points. If none has that
    many, the points come from `filler`. With `divisions`, a smaller n is spread over that grid,
    and a larger n adds points from `filler`.
    """

    reference = PAPER

    divisions: PositiveInt | tuple[PositiveInt, ...] | None = Field(
        default=None, description="Equal parts, for all variables or for each; None fits n."
    )
    filler: deap_ext.Initializer = deap_ext.part("sobol", "Spreads points that no grid holds.")

    def check(self, context: Context) -> None:
        self._given_levels(context)

    def natural_size(self, context: Context) -> int | None:
        levels = self._given_levels(context)
        return None if levels is None else math.prod(levels)

    def __call__(self, n: int, context: Context) -> Array:
        levels = self._given_levels(context) or _fitted_levels(n, _most_levels(context))
        if levels is None:
            return self._filled(np.empty((0, len(context.low))), n, context)
        total = math.prod(levels)
        if n >= total:
            return self._filled(_crossings(np.arange(total), levels, context), n, context)
        width = np.where(context.up > context.low, context.width, 1.0)
        shares = (self._spread(n, context) - context.low) / width
        steps = np.minimum(shares * levels, np.subtract(levels, 1)).astype(int)
        numbers = np.concatenate(
            [steps @ _strides(levels), context.rng.permutation(total)[: 2 * n]]
        )
        return _crossings(_distinct(numbers)[:n], levels, context)

    def _given_levels(self, context: Context) -> list[int] | None:
        if self.divisions is None:
            return None
        d = len(context.low)
        parts = (self.divisions,) * d if isinstance(self.divisions, int) else self.divisions
        if len(parts) != d:
            raise ValueError(f"divisions={parts} is not allowed: it needs one number, or {d}.")
        most = _most_levels(context)
        levels = [int(min(m + 1, limit)) for m, limit in zip(parts, most, strict=True)]
        if (digits := sum(map(math.log10, levels))) > 18 or math.prod(levels) > MAX_POINTS:
            raise ValueError(
                f"divisions={self.divisions} in {d} dimensions makes a grid of about "
                f"10^{digits:.1f} points, and the limit is {MAX_POINTS:,}. "
                "Leave divisions out to spread any number of points."
            )
        return levels

    def _spread(self, n: int, context: Context) -> Array:
        return context.repair(self.filler(n, context.of(self.filler)))

    def _filled(self, points: Array, n: int, context: Context) -> Array:
        """Add points until there are `n`, all distinct if the space has that many."""
        room = min(n, math.prod(_most_levels(context)))
        for _ in range(_REDRAWS):
            if len(points) >= room:
                break
            points = _distinct(np.concatenate([points, self._spread(n, context)]))
        if len(points) < n:
            points = np.concatenate([points, self._spread(n, context)])
        return points[:n]


def _most_levels(context: Context) -> list[float]:
    """Return how many values each variable can take."""
    width = context.width
    return np.where(context.integrality, width, np.where(width > 0, np.inf, 1)).tolist()  # type: ignore[no-any-return]


def _fitted_levels(n: int, most: list[float]) -> list[int] | None:
    """Return levels whose product is `n`, none more than twice another, if there are any."""
    free = sorted((i for i, limit in enumerate(most) if limit > 1), key=lambda i: most[i])
    if not free or len(free) > math.log2(max(n, 1)):
        return None
    options = [
        factors
        for factors in _factorisations(n, len(free), 2)
        if all(m <= most[i] for m, i in zip(factors, free, strict=True))
        and all(factors[-1] <= 2 * m or m == most[i] for m, i in zip(factors, free, strict=True))
    ]
    if not options:
        return None
    chosen = dict(zip(free, min(options, key=sum), strict=True))
    return [chosen.get(i, 1) for i in range(len(most))]


def _factorisations(n: int, count: int, least: int) -> list[tuple[int, ...]]:
    """Return the ways to write `n` as `count` ascending factors of at least `least`."""
    if count == 1:
        return [(n,)] if n >= least else []
    return [
        (first, *rest)
        for first in range(least, round(n ** (1 / count)) + 1)
        if n % first == 0
        for rest in _factorisations(n // first, count - 1, first)
    ]


def _strides(levels: list[int]) -> deap_ext.Indices:
    return np.cumprod([1, *levels[:0:-1]])[::-1]


def _crossings(numbers: deap_ext.Indices, levels: list[int], context: Context) -> Array:
    """Return the grid's points of these numbers, counted with the last variable fastest."""
    steps = numbers[:, None] // _strides(levels) % levels
    margin = 0.5 * context.integrality
    low, up = context.low + margin, context.up - margin
    shares = steps / np.maximum(np.subtract(levels, 1), 1)
    return context.repair(np.where(shares == 1, up, low + shares * (up - low)))


def _distinct(rows: NDArray[Any]) -> NDArray[Any]:
    return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
