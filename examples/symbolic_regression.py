"""Symbolic regression with lexicase selection: the fitness is the error at each point."""

import operator
import random

import numpy as np
from deap import base, creator, gp

import deap_ext

x = np.linspace(-2, 2, 20)
wanted = x**3 - x + 1

primitives = gp.PrimitiveSet("MAIN", 1)
primitives.renameArguments(ARG0="x")
primitives.addTerminal(1)
for function in (operator.add, operator.sub, operator.mul):
    primitives.addPrimitive(function, 2)

creator.create("Errors", base.Fitness, weights=(-1.0,) * len(x))
creator.create("Tree", gp.PrimitiveTree, fitness=creator.Errors)
toolbox = base.Toolbox()
toolbox.register("evaluate", lambda tree: np.abs(gp.compile(tree, primitives)(x) - wanted))
ext = deap_ext.extend(toolbox)
ext.register("select", "lexicase", epsilon="auto")
ext.register("mate", "subtree", max_height=6)
ext.register("mutate", "regrow", max_height=6, pset=primitives)

random.seed(1)
population = [creator.Tree(gp.genHalfAndHalf(primitives, 1, 3)) for _ in range(150)]
deap_ext.evolve(population, toolbox, 0.7, 0.3, 20, verbose=False)
tree = min(population, key=lambda tree: (sum(tree.fitness.values), len(tree)))
print(tree)
print(f"best: {np.mean(tree.fitness.values):.3g} mean error")
