"""Random places in an ordering."""

import math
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
    n, d = x.shape
    if n == 1 and d > 1:  # as in DEAP's loops; Python's arithmetic is faster on two numbers
        u, v = context.rng.random((2, 1, 1)).ravel().tolist()
        i, j = int(u * d), int(v * (d - 1))
        first, last = (i, j + 1) if i <= j else (j, i)
        return _columns(d)[first], _columns(d)[last]
    places = two_places(x, context)
    places.sort(axis=0)
    return places[0], places[1]


def taken(x: Indices, places: Indices) -> Indices:
    """Return `x[i, places[i, j]]`, faster than `np.take_along_axis`."""
    return x.take(places + row_starts(x))


def row_starts(x: Indices) -> Indices:
    """Return a column with the flat index of each row's first item."""
    return _row_starts(x.shape)


@lru_cache(maxsize=64)
def _row_starts(shape: tuple[int, ...]) -> Indices:
    return np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)


@lru_cache(maxsize=16)
def _columns(d: int) -> Indices:
    """Return each place as a column of one row."""
    return np.arange(d).reshape(d, 1, 1)


@lru_cache(maxsize=16)
def _choices(d: int) -> Array:
    return np.array([[[d]], [[d - 1]]], float)
