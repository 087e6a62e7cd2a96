"""Finding the best point under noise: all its samples count, and the winner is measured afresh."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.space.arrays import State
from deap_ext.space.data import as_objects
from deap_ext.space.members import attach_data, attached_data, violations_of
from deap_ext.space.population import Population

_SHARE_FOR_ESTIMATE = 0.03  # of the budget
_FEWEST_FOR_ESTIMATE, _MOST_FOR_ESTIMATE = 10, 400  # evaluations
_LEAST_BUDGET = 20  # a smaller one gets no final estimate
_SAMPLES_PER_RIVAL = 4
_SHARE_FOR_SMALL_SPACE = 0.6  # of the budget, to try every point and then the close rivals
_CAUTION = 2.0  # standard errors; a point with few samples must lead by this much
_MOST_POINTS, _MOST_POINTS_OF_LARGE_SPACE = 4000, 200


def is_small(size: float, budget: int) -> bool:
    """Say whether the budget allows several samples of every point of the space."""
    affordable = _SHARE_FOR_SMALL_SPACE * budget / (2 * _SAMPLES_PER_RIVAL)
    return size <= min(affordable, _MOST_POINTS // 2)


def evaluations_for_estimate(budget: int, size: float = math.inf) -> int:
    """Return how much of the budget goes to the final estimate, in a space of this size."""
    if budget < _LEAST_BUDGET:
        return 0
    if is_small(size, budget):
        return int(_SHARE_FOR_SMALL_SPACE * budget)
    fewest = min(_FEWEST_FOR_ESTIMATE, budget // 5)
    return min(max(int(_SHARE_FOR_ESTIMATE * budget), fewest), _MOST_FOR_ESTIMATE)


class Samples:
    """The most promising points, each with the count, mean and spread of its costs so far."""

    def __init__(self, size: float = math.inf) -> None:
        self.size = size  # of the space
        self._capacity = _MOST_POINTS if size <= _MOST_POINTS else _MOST_POINTS_OF_LARGE_SPACE
        self.points: dict[bytes, Any] = {}
        # For each point: its count, mean cost, summed squared deviations and mean violation.
        self._moments: dict[bytes, list[float]] = {}
        self._outputs: dict[bytes, State] = {}  # of each point's latest evaluation

    def add(
        self, keys: list[bytes], points: Any, evaluated: Population, copy_of: Callable[[Any], Any]
    ) -> None:
        costs, violations = evaluated.costs.tolist(), violations_of(evaluated).tolist()
        outputs = attached_data(evaluated)
        for i, (key, cost, violation) in enumerate(zip(keys, costs, violations, strict=True)):
            if not math.isfinite(cost + violation):
                continue
            if key not in self.points:
                self.points[key] = copy_of(points[i])
                self._moments[key] = [0, cost, 0.0, violation]
            n, mean, squares, mean_violation = self._moments[key]
            n += 1
            new_mean = mean + (cost - mean) / n  # Welford's update
            squares += (cost - mean) * (cost - new_mean)
            mean_violation += (violation - mean_violation) / n
            self._moments[key] = [n, new_mean, squares, mean_violation]
            if outputs is not None and outputs[i]:
                self._outputs[key] = outputs[i]
        if len(self.points) > self._capacity:
            kept = self.ranked()[: self._capacity // 2]
            self.points = {key: self.points[key] for key in kept}
            self._moments = {key: self._moments[key] for key in kept}
            self._outputs = {key: self._outputs[key] for key in kept if key in self._outputs}

    def ranked(self, keys: Sequence[bytes] | None = None, caution: float = _CAUTION) -> list[bytes]:
        """Return the keys of these points, or of all, best first."""
        keys = list(self.points) if keys is None else [key for key in keys if key in self.points]
        if not keys:
            return []
        n, means, squares, violations = np.array([self._moments[key] for key in keys]).T
        with np.errstate(all="ignore"):
            noise = math.sqrt(squares.sum() / max(1, (n - 1).sum()))  # pooled over these points
            upper_bounds = means + caution * noise / np.sqrt(n)
        return [keys[i] for i in np.lexsort([upper_bounds, violations])]

    def mean(self, key: bytes, maximize: bool) -> Population:
        """Return a point's mean value and violation, with its latest outputs."""
        _, cost, _, violation = self._moments[key]
        value = -cost if maximize else cost
        estimate = Population(None, np.array([value]), np.array([violation]), maximize)
        if key in self._outputs:
            attach_data(estimate, as_objects([self._outputs[key]]))
        return estimate

    def standard_error(self, key: bytes) -> float:
        n, _, squares, _ = self._moments[key]
        return math.sqrt(squares / (n - 1) / n) if n > 1 else math.inf

    def dump(self) -> State:
        moments = np.array(list(self._moments.values())).reshape(-1, 4)
        return {
            "keys": b"".join(self.points),
            "moments": moments,
            "points": Bundle(list(self.points.values())),
            "outputs": dict(self._outputs),
        }

    def load(self, saved: State) -> None:
        keys = [saved["keys"][i : i + 16] for i in range(0, len(saved["keys"]), 16)]
        self.points = dict(zip(keys, unbundled(saved["points"]), strict=True))
        self._moments = dict(zip(keys, saved["moments"].tolist(), strict=True))
        self._outputs = dict(saved.get("outputs", {}))  # an earlier release saved none


def race(rivals: list[Any], n: int, samples: Samples, sample: Callable[[list[Any]], Any]) -> Any:
    """Return the best rival, by successive halving in at most `n` evaluations.

    Each round gets an equal part of them, and drops the worse half of the rivals (Karnin, Koren
    and Somekh, 2013).
    """
    rivals = rivals[: max(1, n // _SAMPLES_PER_RIVAL)]
    while len(rivals) > 1:
        repeats = max(1, n // math.ceil(math.log2(len(rivals))) // len(rivals))
        keys = sample([rival for rival in rivals for _ in range(repeats)])[::repeats]
        n -= repeats * len(rivals)
        by_key = dict(zip(keys, rivals, strict=True))
        better = samples.ranked(keys, caution=0)[: (len(rivals) + 1) // 2]
        rivals = [by_key[key] for key in better] or rivals[:1]
    return rivals[0]
