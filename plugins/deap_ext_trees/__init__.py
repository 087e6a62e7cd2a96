"""Operators for DEAP's GP trees, typed or not."""

import deap_ext
from deap_ext_trees.operators import Hoist, Regrow, Subtree

__all__ = ["Hoist", "Regrow", "Subtree"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("subtree", Subtree)
    registry.add("regrow", Regrow)
    registry.add("hoist", Hoist)
