"""Problems over orderings, bits and named variables, each with an optimum that can be proved."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Bits, Choice, Field, Indices, Integer, Permutation, Real

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Tour(deap_ext.Problem):
    """The shortest round trip through cities that are scattered along an ellipse."""

    cities: int = Field(default=30, ge=3, le=100_000, description="The number of cities.")

    @property
    def bounds(self) -> Permutation:
        return Permutation(self.cities)

    @property
    def optimum(self) -> float:
        """The cities are in convex position, so the best tour takes them around the ellipse."""
        return float(self.evaluate(self._turns.argsort()[None])[0])

    def evaluate(self, x: Indices) -> Array:
        angles = 2 * np.pi * self._turns[x]
        places = 2 * np.cos(angles) + 1j * np.sin(angles)
        return np.asarray(np.abs(places - np.roll(places, 1, axis=1)).sum(axis=1))

    @property
    def _turns(self) -> Array:
        return np.arange(self.cities) ** 2.0 * _GOLDEN_RATIO % 1


class Knapsack(deap_ext.Problem):
    """The most valuable items that together weigh at most half of what all of them weigh."""

    maximize = True

    items: int = Field(default=50, ge=2, le=2000, description="The number of items.")

    @property
    def bounds(self) -> Bits:
        return Bits(self.items)

    @property
    def optimum(self) -> float:
        return _best_load(self.items)

    @property
    def constraints(self) -> list[Callable[[Any], Array]]:
        return [self._excess]

    def evaluate(self, x: Any) -> Array:
        return np.asarray(x @ _goods(self.items)[1], float)

    def _excess(self, x: Any) -> Array:
        weights = _goods(self.items)[0]
        return np.asarray(x @ weights - weights.sum() // 2, float)


def _goods(n: int) -> tuple[Indices, Indices]:
    """Return whole weights, and values that only roughly follow them."""
    i = np.arange(1, n + 1)
    weights = (10 + 90 * (i * _GOLDEN_RATIO % 1)).astype(np.intp)
    return weights, weights + (40 * (i * i * 2**0.5 % 1)).astype(np.intp)


@lru_cache(maxsize=8)
def _best_load(n: int) -> float:
    weights, values = _goods(n)
    best = np.zeros(weights.sum() // 2 + 1)  # for each capacity, by dynamic programming
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return float(best[-1])


class Mixed(deap_ext.Problem):
    """Like tuning a model: the best rate and depth depend on the choice. 0 at the optimum."""

    @property
    def bounds(self) -> dict[str, Any]:
        return {
            "rate": Real(1e-5, 1, log=True),
            "depth": Integer(1, 12),
            "kind": Choice(["linear", "tree", "kernel"]),
            "use": Bits(6),
            "order": Permutation(4),
        }

    @property
    def optimum(self) -> float:
        return 0.0

    def evaluate(self, x: Any) -> Array:
        # For each kind: its best log10(rate), its best depth, and its least error.
        kinds = {"linear": (-1.0, 2, 0.6), "tree": (-3.3, 9, 0.0), "kernel": (-2.0, 5, 0.3)}
        rate, depth, floor = np.array([kinds[kind] for kind in x["kind"]]).T
        misses = (x["use"] != [1, 0, 1, 1, 0, 0]).sum(axis=1) + (x["order"] != [2, 0, 3, 1]).sum(
            axis=1
        )
        errors = (np.log10(x["rate"]) - rate) ** 2 + ((x["depth"] - depth) / 4) ** 2
        return np.asarray(floor + errors + misses / 5)
