"""Small DEAP programs that the tests of several files run."""

import operator
import random
from functools import partial

from deap import algorithms, base, gp, tools

import deap_ext
from kit import Individual, individual_class

PRIMITIVES = gp.PrimitiveSet("MAIN", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
PRIMITIVES.addPrimitive(operator.mul, 2)
PRIMITIVES.addEphemeralConstant("digit", partial(random.randint, 0, 3))


def run_loop(route, toolbox, population, ngen=8, **keywords):
    settings = {"verbose": False, "seed": 1} | keywords
    if route == "evolve":
        return deap_ext.evolve(population, toolbox, 0.7, 0.4, ngen, **settings)

    def step(members, _):
        return algorithms.varAnd(toolbox.select(members, len(members)), toolbox, 0.7, 0.4)

    return deap_ext.iterate(step, population, toolbox, ngen, **settings)


def bit_toolbox(fun):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (fun(x),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.2)
    rng = random.Random(1)
    return toolbox, [Individual(rng.choices([0, 1], k=6)) for _ in range(20)]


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
