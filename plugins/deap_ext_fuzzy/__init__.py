"""Fuzzy control: the rules of Li, Zhang, Yin and Wang (2008), two of ours, and any of yours."""

import deap_ext
from deap_ext_fuzzy.balance import FuzzyBalance
from deap_ext_fuzzy.published import Fuzzy, FuzzyGA
from deap_ext_fuzzy.rules import FuzzyRules
from deap_ext_fuzzy.step import FuzzyStep

__all__ = ["Fuzzy", "FuzzyBalance", "FuzzyGA", "FuzzyRules", "FuzzyStep"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("fuzzy", Fuzzy)
    registry.add("fuzzy_balance", FuzzyBalance)
    registry.add("fuzzy_rules", FuzzyRules)
    registry.add("fuzzy_step", FuzzyStep)
    registry.add("fuzzy_ga", FuzzyGA)
