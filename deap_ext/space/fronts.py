"""Fronts and crowding of rows of objectives, all of which are minimised."""

import numpy as np

from deap_ext.space.arrays import Array, Indices, Mask

MOST_OBJECTIVES = 255  # moocore's limit
_LARGEST = 1e300


def is_moderate(objectives: Array) -> bool:
    """Say whether every entry is a number that is far from overflowing."""
    sizes = np.abs(objectives)
    return not sizes.size or sizes.item(sizes.argmax()) < _LARGEST  # argmax stops at a NaN


def _bounded(objectives: Array) -> Array:
    # moocore keeps the infinities for its own sentinels.
    return objectives if is_moderate(objectives) else objectives.clip(-_LARGEST, _LARGEST)


def ranks(objectives: Array) -> Indices:
    """Return each row's front, counted from 0. No row may hold NaN."""
    import moocore

    if len(objectives) < 2:
        return np.zeros(len(objectives), np.intp)
    fronts: Indices = moocore.pareto_rank(_bounded(objectives)).astype(np.intp)
    return fronts


def nondominated(objectives: Array) -> Mask:
    """Say which rows no other dominates. Of equal rows, one is kept."""
    import moocore

    kept: Mask = moocore.is_nondominated(_bounded(objectives))
    return kept


def scaled(objectives: Array) -> Array:
    """Return each objective from 0 to 1 over its finite range. An infinity lies just outside."""
    if np.isfinite(objectives).all():
        halves = objectives / 2  # so that the range cannot overflow
        shifted = halves - halves.min(axis=0)
        spans = shifted.max(axis=0)
        with np.errstate(under="ignore"):
            shares: Array = shifted / np.where(spans > 0, spans, 1.0)
        return shares
    finite = np.isfinite(objectives)
    filler = np.where(finite.any(axis=0), np.where(finite, objectives, np.inf).min(axis=0), 0.0)
    inside = scaled(np.where(finite, objectives, filler))
    return np.where(finite, inside, np.where(objectives < 0, -0.05, 1.05))


@np.errstate(under="ignore")
def crowding(objectives: Array, fronts: Indices) -> Array:
    """Return the mean, over the objectives, of the gap between each row's two neighbours.

    Gaps are shares of the front's range. An objective that is constant in a front has no ends.
    """
    n, m = objectives.shape
    if not n:
        return np.zeros(0)
    columns = (objectives if is_moderate(objectives) else scaled(objectives)).T
    sizes = np.bincount(fronts)
    last = sizes.cumsum() - 1
    first = last - sizes + 1
    orders, lines = np.empty((m, n), np.intp), np.empty((m, n))
    order = fronts.argsort(kind="stable")
    level = fronts[order].astype(np.int16 if len(sizes) < 2**15 else np.intp)  # sorts faster
    for i, column in enumerate(columns):
        # Each sort starts from the last, so that ties fall as they do in DEAP.
        orders[i] = order = order[np.lexsort((column[order], level))]
        column.take(order, out=lines[i])
    spans = lines.take(last, 1) - lines.take(first, 1)
    is_flat = spans == 0
    gaps = np.zeros((m, n))
    np.subtract(lines[:, 2:], lines[:, :-2], out=gaps[:, 1:-1])
    gaps[:, first] = gaps[:, last] = np.where(is_flat, 0.0, np.inf)
    gaps /= (m * np.where(is_flat, 1.0, spans)).repeat(sizes, axis=1)
    total = np.bincount(orders.ravel(), gaps.ravel(), n)
    lone = order[first]
    total[lone[total[lone] == 0]] = np.inf  # a front of one point is all ends
    return total  # type: ignore[return-value]
