"""Large moves toward the feasible points, for a walk that starts far from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext import Array, Context, Indices, Population, saved_as

# It ends once so many points in a row have not cut the violation by this share.
_PATIENCE, _LEAST_GAIN = 48, 0.05


@saved_as("auto.levelling")
@dataclass(eq=False)
class Levelling:
    """Sets many genes to one level at a time, and keeps what lessens the violation.

    A limit on a count or a total, such as "at most 10 of 200", is far from a random point. Moves
    of one gene would need several evaluations for each gene to get there.
    """

    current: Population
    failures: int = 0
    target: Array | None = None  # each gene's level in the latest success
    targets: Array | None = None  # the same for each point that awaits its value

    def ask(self, n: int, context: Context) -> Array:
        rng, genes = context.rng, _levelled_genes(context)
        self.targets = targets = _random_targets(n, context)
        if self.target is not None:
            targets[: (n + 1) // 2] = self.target
        points = np.tile(self.current.x, (n, 1))
        for point, target in zip(points, targets, strict=True):
            others = np.flatnonzero(genes & (point != target))
            if len(others):
                chosen = _some_of(others, rng)
                point[chosen] = target[chosen]
        return points

    def tell(self, batch: Population) -> bool:
        """Take the points last asked for. Return whether the levelling is over."""
        assert self.targets is not None
        best = batch.best
        (failed, violation), before = batch.standing(best)[:2], self.current.standing(0)[:2]
        self.failures += len(batch)
        if (failed, violation) < before:
            self.current, self.target = batch[best : best + 1], self.targets[best]
            if violation < (1 - _LEAST_GAIN) * before[1]:
                self.failures = 0
        return self.failures >= _PATIENCE or not _is_infeasible(self.current)


def levelling_from(point: Population, context: Context) -> Levelling | None:
    """Return None if the point is feasible, or has no genes to level."""
    return Levelling(point) if _is_infeasible(point) and _levelled_genes(context).any() else None


def _random_targets(n: int, context: Context) -> Array:
    """Return `n` rows of levels: the lowest, the highest, zero, or some way along each range."""
    low, up = context.low + 0.5, context.up - 0.5
    anywhere = low + np.floor(context.rng.random((n, 1)) * context.width)
    usual = np.array([low, up, np.clip(0, low, up)])[context.rng.integers(3, size=n)]
    is_usual = (context.rng.random((n, 1)) < 0.75) & (context.sorts != "choice")
    return np.where(is_usual, usual, anywhere)


def _some_of(genes: Indices, rng: "np.random.Generator") -> Indices:
    """Return a number of any order of size: scattered, or side by side as in one array variable."""
    count = min(int((len(genes) + 1) ** rng.random()), len(genes))
    if rng.random() < 0.5:
        return rng.choice(genes, count, replace=False)
    start = rng.integers(len(genes) - count + 1)
    return genes[start : start + count]


def _is_infeasible(point: Population) -> bool:
    return point.violations is not None and point.violations.item(0) > 0


def _levelled_genes(context: Context) -> Any:
    """Say which genes are bits, choices or integers that can move."""
    can_move = context.integrality & (context.width > 1)
    return np.where(context.sorts == "permutation", False, can_move)
