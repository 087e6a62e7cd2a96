"""Going through every point of a small space, once the searches only repeat themselves."""

import math

import numpy as np

from deap_ext import Array, Context

MOST_POINTS = 250_000  # as many as the core remembers


def levels(context: Context) -> list[int] | None:
    """Return how many values each gene has left to choose from, if the space is small."""
    if (context.width[~context.integrality] > 0).any():
        return None
    counts = np.maximum(context.width, 1)
    for genes in context.orderings:
        counts[genes] = np.arange(genes.stop - genes.start, 0, -1)
    is_small = np.log(counts).sum() <= math.log(MOST_POINTS + 0.5)
    return counts.astype(int).tolist() if is_small else None


def points(start: int, n: int, counts: list[int], context: Context) -> Array:
    """Return `n` points from place `start` on, in an order that strides across the space."""
    size = math.prod(counts)
    stride = next(s for s in range(int(0.618 * size) + 1, 2 * size + 2) if math.gcd(s, size) == 1)
    numbers = (start + np.arange(n)) * stride % size
    digits = numbers[:, None] // np.cumprod([1, *counts[:-1]]) % counts
    for genes in context.orderings:  # from each item's place among those left, to the item
        for i in range(genes.stop - 2, genes.start - 1, -1):
            digits[:, i + 1 : genes.stop] += digits[:, i + 1 : genes.stop] >= digits[:, i, None]
    return context.low + 0.5 * context.integrality + digits
