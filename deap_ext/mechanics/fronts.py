"""Fronts and crowding of rows of objectives, all of which are minimised."""

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, Mask

MOST_OBJECTIVES = 255  # moocore's limit
_LARGEST = 1e300


def ranks(objectives: Array) -> Indices:
    """Return each row's front, counted from 0. No row may hold NaN."""
    import moocore

    if len(objectives) < 2:
        return np.zeros(len(objectives), np.intp)
    # moocore keeps the infinities for its own sentinels.
    fronts: Indices = moocore.pareto_rank(objectives.clip(-_LARGEST, _LARGEST)).astype(np.intp)
    return fronts


def nondominated(objectives: Array) -> Mask:
    """Say which rows no other dominates. Of equal rows, one is kept."""
    import moocore

    kept: Mask = moocore.is_nondominated(objectives.clip(-_LARGEST, _LARGEST))
    return kept


def scaled(objectives: Array) -> Array:
    """Return each objective from 0 to 1 over its finite range. An infinity lies just outside."""
    if np.isfinite(objectives).all():
        halves = objectives / 2  # so that the range cannot overflow
        shifted = halves - halves.min(axis=0)
        spans = shifted.max(axis=0)
        shares: Array = shifted / np.where(spans > 0, spans, 1.0)
        return shares
    finite = np.isfinite(objectives)
    filler = np.where(finite.any(axis=0), np.where(finite, objectives, np.inf).min(axis=0), 0.0)
    inside = scaled(np.where(finite, objectives, filler))
    return np.where(finite, inside, np.where(objectives < 0, -0.05, 1.05))


def crowding(objectives: Array, fronts: Indices) -> Array:
    """Return the mean, over the objectives, of the gap between each row's two neighbours.

    Gaps are shares of the front's range. An objective that is constant in a front has no ends.
    """
    n, m = objectives.shape
    total = np.zeros(n)
    if not n:
        return total
    if not np.abs(objectives).max() < _LARGEST:
        objectives = scaled(objectives)
    sizes = np.bincount(fronts)
    last = sizes.cumsum() - 1
    first = last - sizes + 1
    order, gaps = np.arange(n), np.empty(n)
    for column in objectives.T:
        order = order[np.lexsort((column[order], fronts[order]))]  # ties fall as they do in DEAP
        line = column[order]
        spans = line[last] - line[first]
        flat = spans == 0
        np.subtract(line[2:], line[:-2], out=gaps[1:-1])
        gaps[first] = gaps[last] = 0.0
        gaps /= np.where(flat, 1.0, spans).repeat(sizes)
        gaps[first] = gaps[last] = np.where(flat, 0.0, np.inf)
        total[order] += gaps
    total[order[first[total[order[first]] == 0]]] = np.inf  # a front of one point is all ends
    total /= m
    return total
