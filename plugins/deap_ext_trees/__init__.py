"""Genetic programming on DEAP's trees, typed or not: operators, and symbolic regression."""

import importlib
from typing import TYPE_CHECKING, Any

import deap_ext
from deap_ext_trees.columns import on_data
from deap_ext_trees.formulas import formula
from deap_ext_trees.model import Model
from deap_ext_trees.operators import Hoist, RandomTrees, Regrow, ReplaceNode, ShiftConstant, Subtree
from deap_ext_trees.regression import Regression

if TYPE_CHECKING:
    from deap_ext_trees.recipe import regress

__all__ = [
    "Hoist", "Model", "RandomTrees", "Regression", "Regrow", "ReplaceNode", "ShiftConstant",
    "Subtree", "formula", "on_data", "regress",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name != "regress":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # It loads deap.gp, which finding the plugins should not pay for.
    return importlib.import_module("deap_ext_trees.recipe").regress


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("random_trees", RandomTrees)
    registry.add("subtree", Subtree)
    registry.add("regrow", Regrow)
    registry.add("hoist", Hoist)
    registry.add("replace_node", ReplaceNode)
    registry.add("shift_constant", ShiftConstant)
