"""Operators for orderings."""

import deap_ext
from deap_ext_permutation.crossovers import Order, PartiallyMatched
from deap_ext_permutation.mutations import Insert, Invert, Swap
from deap_ext_permutation.start import RandomPermutation

__all__ = ["Insert", "Invert", "Order", "PartiallyMatched", "RandomPermutation", "Swap"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("random_permutation", RandomPermutation)
    registry.add("order", Order)
    registry.add("partially_matched", PartiallyMatched)
    registry.add("swap", Swap)
    registry.add("invert", Invert)
    registry.add("insert", Insert)
