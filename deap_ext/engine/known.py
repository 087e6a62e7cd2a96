"""Finding the candidates that are already members, and so need no evaluation."""

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices
from deap_ext.mechanics.space import Space


class TwinFinder:
    """Matches rows by a fingerprint first, so that the cost stays near linear."""

    def __init__(self, space: Space) -> None:
        scale = np.maximum(np.maximum(-space.low, space.up), 1e-300)
        self._weights = np.sin(np.arange(1.0, space.dim + 1) ** 2) / scale
        self._last: tuple[Array, Array] = np.empty(0), np.empty(0)

    def _fingerprints(self, x: Array) -> Array:
        # einsum, unlike BLAS, sums a row in the same order wherever the row stands.
        sums: Array = np.einsum("ij,j->i", x, self._weights)
        return sums

    def __call__(self, candidates: Array, members: Array) -> tuple[Indices, Indices]:
        """Return the candidates that equal a member, and that member for each."""
        theirs = self._last[1] if members is self._last[0] else self._fingerprints(members)
        ours = self._fingerprints(candidates)
        self._last = candidates, ours  # a generational algorithm makes these the next members
        order = theirs.argsort()
        nearest = order[theirs[order[:-1]].searchsorted(ours)]
        rows = (theirs[nearest] == ours).nonzero()[0]
        twins = nearest[rows]
        if len(rows):
            equal = candidates.take(rows, 0) == members.take(twins, 0)
            if not equal.item(equal.argmin()):
                same = equal.all(axis=1)
                return rows[same], twins[same]
        return rows, twins
