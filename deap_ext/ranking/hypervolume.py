"""Hypervolumes, and thinning a front to the points that add most. Objectives are minimised."""

import numpy as np

from deap_ext.ranking.fronts import scaled
from deap_ext.space.arrays import Array, Indices

MOST_FOR_EXACT_SHARES = 3  # objectives; past this, each point's share costs a whole hypervolume
_EXACT_WORK = 1e9  # of about n ** (m - 2) steps
_SAMPLES = 100_000
_REFERENCE = 2.0  # in ranges of the front, so that its ends are worth keeping
_ROUNDS = 4  # a round drops this part of the excess, and then the shares are worked out again


def hypervolume(objectives: Array, reference: Array) -> float:
    """Return the volume that the rows dominate. It is estimated where the exact one is costly."""
    import moocore

    inside = objectives[(objectives < reference).all(axis=1)]
    n, m = inside.shape
    if not n or np.isinf(inside).any():
        return np.inf if n else 0.0
    if m <= 4 or (m - 2) * np.log(n) <= np.log(_EXACT_WORK):
        return float(moocore.hypervolume(inside, ref=reference))
    ideal = inside.min(axis=0)
    box = reference - ideal
    share = moocore.hv_approx((inside - ideal) / box, ref=np.ones(m), nsamples=_SAMPLES)
    return float(share * box.prod())


def thinned(objectives: Array, k: int) -> Indices:
    """Return the `k` rows of one front that stay when the least contributors are dropped."""
    n, m = objectives.shape
    if k >= n or not k:
        return np.arange(min(k, n))
    points = scaled(objectives)
    if m > MOST_FOR_EXACT_SHARES:
        return _by_shifted_distance(points, k)
    import moocore

    # Twins add nothing while both are there, so one of them goes first.
    kept = np.flatnonzero(moocore.is_nondominated(points))
    if len(kept) < k:
        return np.sort(np.concatenate([kept, np.delete(np.arange(n), kept)[: k - len(kept)]]))
    ends, reference = points[kept].argmin(axis=0), np.full(m, _REFERENCE)
    is_end = np.isin(np.arange(n), kept[ends])
    while (excess := len(kept) - k) > 0:
        own = points[kept]
        shares = moocore.hv_contributions(own, ref=reference) + is_end[kept] * _REFERENCE**m
        least = shares.argsort(kind="stable")[: min(excess // _ROUNDS + 1, 100)]
        # Once a point goes, its nearest neighbour's share grows, so that one waits a round.
        apart = sum((own[least, i, None] - own[:, i]) ** 2 for i in range(m))
        apart[np.arange(len(least)), least] = np.inf  # type: ignore[index]
        turn = np.full(len(own), len(own))
        turn[least] = np.arange(len(least))
        kept = np.delete(kept, least[turn[np.argmin(apart, axis=1)] > turn[least]])
    return kept


def _by_shifted_distance(points: Array, k: int) -> Indices:
    """Stand in for a share with the distance by which a point leads its nearest rival.

    This is the shift-based density estimate of Li, Yang and Liu (2014).
    """
    n = len(points)
    leads, gaps = np.zeros((n, n), np.float32), np.empty((n, n), np.float32)
    for column in points.T.astype(np.float32):
        np.maximum(np.subtract(column, column[:, None], out=gaps), 0, out=gaps)
        leads += np.square(gaps, out=gaps)
    np.fill_diagonal(leads, np.inf)
    rival, least, stays = leads.argmin(axis=1), leads.min(axis=1), np.ones(n, bool)
    for _ in range(n - k):
        gone = least.argmin()
        stays[gone], least[gone], leads[:, gone] = False, np.inf, np.inf
        if len(bereft := np.flatnonzero(stays & (rival == gone))):
            rival[bereft], least[bereft] = leads[bereft].argmin(axis=1), leads[bereft].min(axis=1)
    return np.flatnonzero(stays)
