"""Operators that are made of other operators."""

import deap_ext
from deap_ext_compose.by_key import CrossoverByKey, MutationByKey
from deap_ext_compose.operators import CrossoverMix, HillClimb, MutationChain, MutationMix

__all__ = [
    "CrossoverByKey",
    "CrossoverMix",
    "HillClimb",
    "MutationByKey",
    "MutationChain",
    "MutationMix",
]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("mutation_mix", MutationMix)
    registry.add("crossover_mix", CrossoverMix)
    registry.add("mutation_chain", MutationChain)
    registry.add("hill_climb", HillClimb)
    registry.add("crossover_by_key", CrossoverByKey)
    registry.add("mutation_by_key", MutationByKey)
