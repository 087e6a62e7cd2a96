"""Tournament and roulette selection, and the survival of the best."""

from typing import Literal

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population

_MOST_ENTRANTS = 1_000_000  # at once


class Best(deap_ext.Survival):
    """The best stay, as with DEAP's selBest."""

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        return population.order[:k]


class Tournament(deap_ext.Selection):
    """Each pick is the best of a few members drawn at random."""

    tournsize: int = Field(default=3, ge=1, le=1000, description="Members in each tournament.")

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        if k > (most := _MOST_ENTRANTS // self.tournsize):
            counts = np.diff([*range(0, k, most), k]).tolist()
            return np.concatenate([self(population, count, context) for count in counts])
        keys, draws = population.keys, context.rng.random((k, self.tournsize))
        draws *= float(len(keys))
        entrants = draws.astype(np.intp)
        winners: Indices = keys.take(entrants).argmin(axis=1)
        winners += np.arange(0, entrants.size, self.tournsize)
        return entrants.take(winners)


class Roulette(deap_ext.Selection):
    """Picks in proportion to a weight, which `scaling` makes from the fitness.

    - rank: n for the best, down to 1 for the worst; equals share their mean.
    - window: the distance from the worst value.
    - proportional: the raw value, for positive values that are maximised.
    - inverse: one over the raw value, for positive values that are minimised.
    - inverse_plus_one: 1 / (1 + value), for values above -1 that are minimised.

    Where the values do not suit one of the last three, that generation uses window. Where some
    are infeasible or infinitely good, and with several objectives, it uses rank.
    """

    scaling: Literal["rank", "window", "proportional", "inverse", "inverse_plus_one"] = Field(
        default="rank", description="How a fitness becomes a weight."
    )

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        edges = self._weights(population).cumsum()
        spins: Array = context.rng.random(k) * edges[-1]
        return edges[:-1].searchsorted(spins, side="right")

    def _weights(self, population: Population) -> Array:
        costs = population.costs
        infeasible = population.violations is not None and population.violations.any()
        if self.scaling != "rank" and not infeasible and population.objectives.shape[1] == 1:
            usable = np.isfinite(costs)
            count = np.count_nonzero(usable)
            if count == len(costs):
                return self._scaled(costs)
            if count and -np.inf not in costs:
                weights = np.zeros(len(costs))
                weights[usable] = self._scaled(costs[usable])
                return weights
        keys = population.keys
        ranked = np.sort(keys)
        places = ranked.searchsorted(keys) + ranked.searchsorted(keys, side="right") - 1
        return len(keys) - places / 2

    def _scaled(self, costs: Array) -> Array:
        best, worst = costs.item(costs.argmin()), costs.item(costs.argmax())
        if best == worst:
            return np.ones(len(costs))
        if self.scaling == "inverse_plus_one" and best > -1:
            return (1 + best) / (1 + costs)
        scale = max(-best, worst)  # so that the sum cannot overflow
        with np.errstate(under="ignore"):
            costs, best, worst = costs / scale, best / scale, worst / scale
        if self.scaling == "proportional" and worst <= 0:
            return -costs
        if self.scaling == "inverse" and best >= 0:
            return best / costs if best else (costs == 0).astype(float)
        return worst - costs
