"""Random places in an ordering."""

from functools import lru_cache

import numpy as np

from deap_ext import Array, Context, Indices


def two_places(x: Indices, context: Context) -> Indices:
    """Return two columns of places in the rows of `x`, which differ in each row if they can."""
    n, d = x.shape
    places = (context.rng.random((2, n, 1)) * _choices(d)).astype(np.intp)
    if d > 1:
        second = places[1]
        second += second >= places[0]
    return places


def segment(x: Indices, context: Context) -> tuple[Indices, Indices]:
    """Return the first and the last place of a segment in each row."""
    places = two_places(x, context)
    places.sort(axis=0)
    return places[0], places[1]


def taken(x: Indices, places: Indices) -> Indices:
    """Return `x[i, places[i, j]]`, faster than `np.take_along_axis`."""
    return x.take(places + row_starts(x))


def row_starts(x: Indices) -> Indices:
    """Return a column with the flat index of each row's first item."""
    return np.arange(0, x.size, x.shape[-1]).reshape(*x.shape[:-1], 1)


@lru_cache(maxsize=16)
def _choices(d: int) -> Array:
    return np.array([[[d]], [[d - 1]]], float)
