"""Symbolic regression in one call. Copy this file to change its toolbox."""

from typing import Any

from deap import base, gp

import deap_ext
from deap_ext_trees.model import Model
from deap_ext_trees.regression import Regression


class Error(base.Fitness):  # type: ignore[misc]
    weights = (-1.0,)


class Tree(gp.PrimitiveTree):  # type: ignore[misc]
    def __init__(self, nodes: Any) -> None:
        super().__init__(nodes)
        self.fitness = Error()


def regress(X: Any, y: Any, pset: Any = None, **settings: Any) -> Model:
    """Return a formula that predicts `y` from the rows of `X`, an array or a data frame.

    `pset` is a primitive set to use in place of the default one. `settings` go to `evolve`. Without
    a limit among them, it stops after 30,000 evaluations.
    """
    regression = Regression(pset, X, y)
    pset, small = regression.pset, {"max_size": 32, "max_height": 10}
    mutations = [
        deap_ext.create("trees:regrow", pset=pset, max_growth=1, keep=0.5, **small),
        deap_ext.create("trees:replace_node", pset=pset),
        deap_ext.create("trees:shift_constant", pset=pset, sigma=1, **small),
        deap_ext.create("trees:hoist"),
    ]
    toolbox = base.Toolbox()
    toolbox.register("evaluate", regression)
    ext = deap_ext.extend(toolbox, seed=settings.get("seed"))
    ext.register("population", "trees:random_trees", container=Tree, pset=pset)
    ext.register("select", "tournament", tournsize=3)
    ext.register("mate", "trees:subtree", **small)
    ext.register("mutate", "compose:mutation_mix", parts=mutations, weights=[6, 2, 2, 1])

    usual: dict[str, Any] = {"cxpb": 0.8, "mutpb": 0.7, "elite": 1, "verbose": False}
    if all(settings.get(limit) is None for limit in ("ngen", "max_evals", "max_time")):
        settings["max_evals"] = 30_000
    _, logbook = deap_ext.evolve(toolbox.population(n=150), toolbox, **usual | settings)
    return regression.model(logbook.result.x)
