"""An evolution strategy's self-adapting steps, and a crossover of several parents."""

import deap_ext
from deap_ext_es.self_adaptive import SelfAdaptive
from deap_ext_es.simplex import Simplex

__all__ = ["SelfAdaptive", "Simplex"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("self_adaptive", SelfAdaptive)
    registry.add("simplex", Simplex)
