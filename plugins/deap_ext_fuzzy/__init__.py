"""Fuzzy control of the crossover and mutation rates (Li, Zhang, Yin and Wang, 2008)."""

import deap_ext
from deap_ext_fuzzy.balance import FuzzyBalance
from deap_ext_fuzzy.published import Fuzzy, FuzzyGA

__all__ = ["Fuzzy", "FuzzyBalance", "FuzzyGA"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("fuzzy", Fuzzy)
    registry.add("fuzzy_balance", FuzzyBalance)
    registry.add("fuzzy_ga", FuzzyGA)
