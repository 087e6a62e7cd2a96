"""NSGA-III's survival, which spreads the members over fixed directions."""

import math
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import field_validator

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population

_MOST_DIRECTIONS = 20_000
_ENTRIES_AT_ONCE = 250_000  # of the table of points by directions, so that memory stays linear


class Nsga3(deap_ext.Survival):
    """By front, and then toward the directions with the fewest members. For many objectives."""

    reference = "Deb and Jain, 2014"
    by_fronts = True

    divisions: int | None = Field(
        default=None, ge=1, description="Parts of each axis; None gives about one direction each."
    )

    ref_points: tuple[tuple[float, ...], ...] | None = Field(
        default=None, description="Directions of your own, as from tools.uniform_reference_points."
    )

    @field_validator("ref_points", mode="before")
    @classmethod
    def _read_points(cls, given: Any) -> Any:
        if given is None:
            return None
        points = np.asarray(given, float)
        is_table = points.ndim == 2 and 0 < len(points) <= _MOST_DIRECTIONS
        if not (is_table and (points >= 0).all() and points.any(axis=1).all()):
            raise ValueError(
                f"It must be up to {_MOST_DIRECTIONS:,} rows, none negative and none all zero"
            )
        return points.tolist()

    def check(self, context: Context) -> None:
        if self.ref_points is not None and self.divisions is not None:
            raise ValueError(f"Give ref_points or divisions={self.divisions}, not both.")
        if self.ref_points is None or context.objectives > 1:
            self._directions(context.objectives, 1)

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        fronts, objectives = population.fronts, population.objectives
        last = np.sort(fronts)[k - 1]
        pool = np.flatnonzero(fronts <= last)
        if len(pool) == k or objectives.shape[1] == 1 or np.isnan(objectives[pool]).any():
            return population.order[:k]
        directions, points = self._directions(objectives.shape[1], k), _normalised(objectives[pool])
        blocks = np.array_split(points, 1 + len(points) * len(directions) // _ENTRIES_AT_ONCE)
        niches = np.concatenate([(block @ directions.T).argmax(axis=1) for block in blocks])
        along = (points * directions[niches]).sum(axis=1)
        off = (points * points).sum(axis=1) - along**2  # squared, from that direction
        is_in = fronts[pool] < last
        crowds = np.bincount(niches[is_in], minlength=len(directions))

        # Filling the emptiest niche again and again is sorting by the crowd that each would join.
        waiting = np.flatnonzero(~is_in)
        waiting = waiting[np.lexsort([off[waiting], niches[waiting]])]
        own = niches[waiting]
        is_first = own.searchsorted(own) == np.arange(len(own))
        luck = np.where(is_first & (crowds[own] == 0), -1.0, context.rng.random(len(own)))
        waiting = waiting[np.lexsort([luck, own])]
        joins = crowds[own] + np.arange(len(own)) - own.searchsorted(own)
        chosen = waiting[np.lexsort([context.rng.random(len(own)), joins])[: k - is_in.sum()]]
        return np.concatenate([pool[is_in], pool[chosen]])

    def _directions(self, m: int, k: int) -> Array:
        if self.ref_points is not None:
            if (own := np.array(self.ref_points)).shape[1] != m:
                raise ValueError(f"ref_points has {own.shape[1]} columns, for {m} objectives.")
            return own / np.linalg.norm(own, axis=1, keepdims=True)  # type: ignore[no-any-return]
        if self.divisions is not None and _count(m, self.divisions) > _MOST_DIRECTIONS:
            raise ValueError(
                f"divisions={self.divisions} is not allowed with {m} objectives: it must give at "
                f"most {_MOST_DIRECTIONS:,} directions."
            )
        return _unit_directions(m, k, self.divisions)


def _normalised(objectives: Array) -> Array:
    """Move the ideal point to 0, and the plane through the extreme points to the unit simplex."""
    finite = np.isfinite(objectives)
    low = objectives.min(axis=0, where=finite, initial=np.inf)
    up = objectives.max(axis=0, where=finite, initial=-np.inf)
    low, up = (np.where(finite.any(axis=0), ends, 0.0) / 2 for ends in (low, up))
    points = (np.clip(objectives / 2, low, up) - low) / np.where(up > low, up - low, 1.0)
    m = points.shape[1]
    weights = np.where(np.eye(m), 1.0, 1e6)
    extremes = points[[(points * row).max(axis=1).argmin() for row in weights]]
    inverse_intercepts, _, rank, _ = np.linalg.lstsq(extremes, np.ones(m))
    if rank < m or (inverse_intercepts < 1e-6).any():
        return points
    return points * np.maximum(inverse_intercepts, 1)  # type: ignore[no-any-return]


def _count(m: int, divisions: int) -> int:
    return math.comb(m + divisions - 1, divisions)


def _fitting_divisions(m: int, room: int) -> int:
    divisions = 0
    while _count(m, divisions + 1) <= room and divisions < room:
        divisions += 1
    return divisions


def _lattice(m: int, divisions: int) -> Array:
    """Return Das and Dennis's evenly spaced points of the simplex."""
    bars = np.array(
        [(-1, *c, divisions + m - 1) for c in combinations(range(divisions + m - 1), m - 1)]
    )
    return (np.diff(bars) - 1.0) / divisions


@lru_cache(maxsize=8)
def _unit_directions(m: int, k: int, divisions: int | None) -> Array:
    outer = divisions or max(1, _fitting_divisions(m, k))
    points = _lattice(m, outer)
    # With fewer divisions than objectives, all lie on the edges, so a smaller layer goes inside.
    if divisions is None and outer < m and (inner := _fitting_divisions(m, k - len(points))):
        points = np.concatenate([points, (_lattice(m, inner) + 1 / m) / 2])
    directions: Array = points / np.linalg.norm(points, axis=1, keepdims=True)
    return directions
