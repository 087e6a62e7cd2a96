"""Finding the best point under noise: all its samples count, and the winner is measured afresh."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.space.arrays import State
from deap_ext.space.members import violations_of
from deap_ext.space.population import Population

_SHARE, _FEWEST, _MOST = 0.03, 10, 400  # of the budget, for the last estimate
_LEAST_BUDGET = 20
_SAMPLES_PER_RIVAL = 4
_SHARE_FOR_SMALL_SPACE = 0.6  # of the budget, to try every point and then the close rivals
_CAUTION = 2.0  # standard errors; a point with few samples must lead by this much
_MOST_POINTS, _MOST_POINTS_OF_LARGE_SPACE = 4000, 200


def is_small(size: float, budget: int) -> bool:
    """Say whether the budget allows several samples of every point of the space."""
    return size <= min(
        _SHARE_FOR_SMALL_SPACE * budget / (2 * _SAMPLES_PER_RIVAL), _MOST_POINTS // 2
    )


def evaluations_for_estimate(budget: int, size: float = math.inf) -> int:
    if budget < _LEAST_BUDGET:
        return 0
    if is_small(size, budget):
        return int(_SHARE_FOR_SMALL_SPACE * budget)
    return min(max(int(_SHARE * budget), min(_FEWEST, budget // 5)), _MOST)


class Samples:
    """The most promising points, each with the count, mean and spread of its costs so far."""

    def __init__(self, size: float = math.inf) -> None:
        self.size = size  # of the space
        self._most = _MOST_POINTS if size <= _MOST_POINTS else _MOST_POINTS_OF_LARGE_SPACE
        self.points: dict[bytes, Any] = {}
        # For each point: its count, mean cost, summed squared deviations and mean violation.
        self._moments: dict[bytes, list[float]] = {}

    def add(
        self, keys: list[bytes], points: Any, evaluated: Population, copy_of: Callable[[Any], Any]
    ) -> None:
        samples = zip(
            keys, evaluated.costs.tolist(), violations_of(evaluated).tolist(), strict=True
        )
        for i, (key, cost, violation) in enumerate(samples):
            if not math.isfinite(cost + violation):
                continue
            if key not in self.points:
                self.points[key], self._moments[key] = copy_of(points[i]), [0, cost, 0.0, violation]
            n, mean, squares, broken = self._moments[key]
            moved = mean + (cost - mean) / (n + 1)  # Welford's update
            squares += (cost - mean) * (cost - moved)
            self._moments[key] = [n + 1, moved, squares, broken + (violation - broken) / (n + 1)]
        if len(self.points) > self._most:
            kept = self.ranked()[: self._most // 2]
            self.points = {key: self.points[key] for key in kept}
            self._moments = {key: self._moments[key] for key in kept}

    def ranked(self, keys: Sequence[bytes] | None = None, caution: float = _CAUTION) -> list[bytes]:
        """Return the keys of these points, or of all, best first."""
        keys = list(self.points) if keys is None else [key for key in keys if key in self.points]
        if not keys:
            return []
        n, means, squares, broken = np.array([self._moments[key] for key in keys]).T
        with np.errstate(all="ignore"):
            noise = math.sqrt(squares.sum() / max(1, (n - 1).sum()))
            return [keys[i] for i in np.lexsort([means + caution * noise / np.sqrt(n), broken])]

    def mean(self, key: bytes, maximize: bool) -> Population:
        _, cost, _, broken = self._moments[key]
        return Population(
            None, np.array([-cost if maximize else cost]), np.array([broken]), maximize
        )

    def standard_error(self, key: bytes) -> float:
        n, _, squares, _ = self._moments[key]
        return math.sqrt(squares / (n - 1) / n) if n > 1 else math.inf

    def dump(self) -> State:
        moments = np.array(list(self._moments.values())).reshape(-1, 4)
        return {
            "keys": b"".join(self.points),
            "moments": moments,
            "points": Bundle(list(self.points.values())),
        }

    def load(self, saved: State) -> None:
        keys = [saved["keys"][i : i + 16] for i in range(0, len(saved["keys"]), 16)]
        self.points = dict(zip(keys, unbundled(saved["points"]), strict=True))
        self._moments = dict(zip(keys, saved["moments"].tolist(), strict=True))


def race(rivals: list[Any], n: int, samples: Samples, sample: Callable[[list[Any]], Any]) -> Any:
    """Return the best rival, by successive halving in at most `n` evaluations.

    Each round gets an equal part of them, and drops the worse half of the rivals (Karnin, Koren
    and Somekh, 2013).
    """
    rivals = rivals[: max(1, n // _SAMPLES_PER_RIVAL)]
    while len(rivals) > 1:
        repeats = max(1, n // math.ceil(math.log2(len(rivals))) // len(rivals))
        keys = sample([one for one in rivals for _ in range(repeats)])[::repeats]
        n -= repeats * len(rivals)
        by_key = dict(zip(keys, rivals, strict=True))
        better = samples.ranked(keys, caution=0)[: (len(rivals) + 1) // 2]
        rivals = [by_key[key] for key in better] or rivals[:1]
    return rivals[0]
