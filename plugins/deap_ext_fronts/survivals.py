"""Whole fronts stay, and the one that does not fit is thinned by crowding or by hypervolume."""

import deap_ext
from deap_ext import Context, Indices, Population

_NSGA2 = "Deb, Pratap, Agarwal and Meyarivan, 2002"


class Nsga2(deap_ext.Survival):
    """By front, and then the least crowded. It stands in for DEAP's selNSGA2."""

    reference = _NSGA2
    by_fronts = True

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        return population.order[:k]


class Hypervolume(deap_ext.Survival):
    """By front, and then those that add most hypervolume, as in SMS-EMOA.

    Past three objectives, a point's share is estimated from its lead over its nearest rival.
    """

    reference = "Beume, Naujoks and Emmerich, 2007"
    by_fronts = True

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        return population.by_hypervolume(k)


class Nsga2GA(deap_ext.Preset):
    """NSGA-II: tournaments of two, and the survival `nsga2` among parents and children."""

    reference = _NSGA2
    base = "ga"
    options = {"elite": 0, "mutpb": 1.0, "selection.tournsize": 2, "survival": "fronts:nsga2"}
