"""Hypervolumes, and thinning a front to the points that add most. Objectives are minimised."""

from typing import Any

import numpy as np

from deap_ext.space.arrays import Array, Indices
from deap_ext.space.fronts import scaled

MOST_FOR_EXACT_SHARES = 3  # objectives; past this, each point's share costs a whole hypervolume
_EXACT_WORK = 1e9  # of about n ** (m - 2) steps
_SAMPLES = 100_000
_MOST_FOR_MOOCORE = 31  # objectives
_SAMPLES_OF_MANY = 4000  # with more objectives than that
_ENTRIES_AT_ONCE = 250_000  # of a table of distances, so that memory stays linear
_REFERENCE = 2.0  # in ranges of the front, so that its ends are worth keeping
_ROUNDS = 4  # a round drops this part of the excess, and then the shares are worked out again


def hypervolume(objectives: Array, reference: Array) -> float:
    """Return the volume that the rows dominate. It is estimated where the exact one is costly."""
    import moocore

    inside = objectives[(objectives < reference).all(axis=1)]
    n, m = inside.shape
    if not n or np.isinf(inside).any():
        return np.inf if n else 0.0
    if m > _MOST_FOR_MOOCORE:
        return _union_of_boxes(reference - inside)
    if m <= 4 or (m - 2) * np.log(n) <= np.log(_EXACT_WORK):
        return float(moocore.hypervolume(inside, ref=reference))
    ideal = inside.min(axis=0)
    box = reference - ideal
    share = moocore.hv_approx((inside - ideal) / box, ref=np.ones(m), nsamples=_SAMPLES)
    return float(share * box.prod())


def _union_of_boxes(sides: Array) -> float:
    """Estimate the volume of boxes that share a corner (Karp, Luby and Madras, 1989).

    A point is drawn from a box, and counts as one over the number of boxes that hold it.
    """
    rng = np.random.default_rng(0)  # so that one front always has one volume
    logs = np.log(sides).sum(axis=1)
    shares = np.exp(logs - logs.max())
    boxes = sides[rng.choice(len(sides), _SAMPLES_OF_MANY, p=shares / shares.sum())]
    points = boxes * rng.random(boxes.shape)
    holders = sum((points <= box).all(axis=1).astype(int) for box in sides)
    with np.errstate(over="ignore"):
        return float(np.exp(logs.max()) * shares.sum() * np.mean(1 / holders))


def thinned(objectives: Array, k: int) -> Indices:
    """Return the `k` rows of one front that stay when the least contributors are dropped."""
    n, m = objectives.shape
    if k >= n or not k:
        return np.arange(min(k, n))
    points = scaled(objectives)
    if m > MOST_FOR_EXACT_SHARES:
        return _by_shifted_distance(points, k)
    import moocore

    # Equal rows add nothing while both are there, so the repeats go first.
    kept = np.flatnonzero(moocore.is_nondominated(points))
    if len(kept) < k:
        return np.sort(np.concatenate([kept, np.delete(np.arange(n), kept)[: k - len(kept)]]))
    reference = np.full(m, _REFERENCE)
    bonus = np.zeros(n)  # more than any share, so that the best in each objective goes last
    bonus[kept[points[kept].argmin(axis=0)]] = _REFERENCE**m
    while (excess := len(kept) - k) > 0:
        front = points[kept]
        shares = moocore.hv_contributions(front, ref=reference) + bonus[kept]
        least = shares.argsort(kind="stable")[: min(excess // _ROUNDS + 1, 100)]
        # Once a point goes, its nearest neighbour's share grows, so that one waits a round.
        distances: Any = sum((front[least, i, None] - front[:, i]) ** 2 for i in range(m))
        distances[np.arange(len(least)), least] = np.inf
        drop_order = np.full(len(front), len(front))
        drop_order[least] = np.arange(len(least))
        kept = np.delete(kept, least[drop_order[distances.argmin(axis=1)] > drop_order[least]])
    return kept


def _by_shifted_distance(points: Array, k: int) -> Indices:
    """Stand in for a share with the distance by which a point leads its nearest rival.

    This is the shift-based density estimate of Li, Yang and Liu (2014).
    """
    n, columns = len(points), points.T.astype(np.float32)
    nearest, least = np.empty(n, np.intp), np.empty(n, np.float32)  # each point's rival, and lead
    stays = np.ones(n, bool)

    def leads_of(rows: Indices) -> Any:
        leads, gaps = np.zeros((len(rows), n), np.float32), np.empty((len(rows), n), np.float32)
        for column in columns:
            np.maximum(np.subtract(column, column[rows, None], out=gaps), 0, out=gaps)
            leads += np.square(gaps, out=gaps)
        leads[np.arange(len(rows)), rows] = np.inf
        return leads

    table = leads_of(np.arange(n)) if n * n <= _ENTRIES_AT_ONCE else None
    step = _ENTRIES_AT_ONCE // n + 1
    stale = np.arange(n)  # the points whose nearest rival is not known
    for _ in range(n - k):
        for start in range(0, len(stale), step):
            rows = stale[start : start + step]
            leads = np.where(stays, leads_of(rows) if table is None else table[rows], np.inf)
            nearest[rows], least[rows] = leads.argmin(axis=1), leads.min(axis=1)
        gone = least.argmin()
        stays[gone] = False
        least[gone] = np.inf
        stale = np.flatnonzero(stays & (nearest == gone))
    return np.flatnonzero(stays)
