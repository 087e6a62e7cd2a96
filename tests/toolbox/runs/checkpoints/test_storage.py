import operator
import random
from functools import partial

import pytest
from deap import base, gp, tools

import deap_ext
from kit import (
    individual_class,
)

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
PRIMITIVES = gp.PrimitiveSet("MAIN", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
PRIMITIVES.addPrimitive(operator.mul, 2)
PRIMITIVES.addEphemeralConstant("digit", partial(random.randint, 0, 3))


def trees():
    def error(tree):
        function = gp.compile(tree, PRIMITIVES)
        return (sum(abs(function(x) - x**3 - 2 * x - 5) for x in range(-3, 4)),)

    toolbox = base.Toolbox()
    toolbox.register("evaluate", error)
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register(
        "mutate", gp.mutUniform, expr=partial(gp.genFull, min_=0, max_=1), pset=PRIMITIVES
    )
    for alias in ("mate", "mutate"):
        toolbox.decorate(alias, gp.staticLimit(operator.attrgetter("height"), 5))
    return toolbox, lambda: individual_class(gp.PrimitiveTree)(gp.genFull(PRIMITIVES, 1, 2))


def with_controller(representation, controller="fuzzy", **parameters):
    toolbox, new = representation()
    toolbox.register("select", tools.selTournament, tournsize=3)
    deap_ext.extend(toolbox).register("adapt", controller, **parameters)
    random.seed(2)
    return [new() for _ in range(30)], toolbox


def test_trees_whose_set_the_toolbox_lacks_need_an_opt_in_to_pickle(tmp_path):
    def without_set():
        population, toolbox = with_controller(trees)
        toolbox.register("mutate", lambda tree: (tree,))
        toolbox.register("evaluate", lambda tree: (len(tree),))
        return population, toolbox

    population, toolbox = without_set()
    with pytest.raises(deap_ext.CheckpointError, match="allow_pickle=True"):
        evolve(population, toolbox, 0.5, 0.2, 1, checkpoint=tmp_path / "run")
    assert not population[0].fitness.valid
    evolve(population, toolbox, 0.5, 0.2, 1, checkpoint=tmp_path / "run", allow_pickle=True)
    population, toolbox = without_set()
    with pytest.raises(deap_ext.CheckpointError, match="allow_pickle=True"):
        evolve(population, toolbox, 0.5, 0.2, 2, checkpoint=tmp_path / "run", resume=True)
