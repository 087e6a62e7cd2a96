"""Random places in an ordering."""

import numpy as np

from deap_ext import Context, Indices


def two_places(x: Indices, context: Context) -> tuple[Indices, Indices]:
    """Return two columns of places in the rows of `x`, which differ in each row if they can."""
    n, d = x.shape
    draws = context.rng.random((2, n, 1))
    first = (draws[0] * d).astype(np.intp)
    return first, (first + 1 + (draws[1] * (d - 1)).astype(np.intp)) % d


def segment(x: Indices, context: Context) -> tuple[Indices, Indices]:
    """Return the first and the last place of a segment in each row."""
    first, second = two_places(x, context)
    return np.minimum(first, second), np.maximum(first, second)


def taken(x: Indices, places: Indices) -> Indices:
    """Return `x[i, places[i, j]]`, faster than `np.take_along_axis`."""
    return x.take(places + np.arange(0, x.size, x.shape[1])[:, None])
