"""Small DEAP programs that several benchmarks run. Each returns a toolbox and its extension."""

import itertools
import math
import random
from functools import partial

import numpy as np
from deap import base, creator, tools

import deap_ext

creator.create("Cost", base.Fitness, weights=(-1.0,))
creator.create("Solution", list, fitness=creator.Cost)


def toolbox_for(cost, genes, bounds=None, **components):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda individual: (cost(individual),))
    toolbox.register("individual", tools.initIterate, creator.Solution, genes)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    ext = deap_ext.extend(toolbox, bounds=bounds)
    for alias, name in ({"select": "tournament"} | components).items():
        ext.register(alias, name)
    return toolbox, ext


def function(cost, bounds):
    def genes():
        return [random.uniform(low, up) for low, up in bounds]

    return toolbox_for(cost, genes, bounds, mate="sbx", mutate="polynomial")


def tour(n=50):
    """The shortest round trip through random cities in the unit square."""
    cities = np.random.default_rng(1).random((n, 2)).tolist()
    apart = [[math.dist(a, b) for b in cities] for a in cities]

    def length(order):
        return sum(apart[i][j] for i, j in itertools.pairwise([order[-1], *order]))

    return toolbox_for(length, partial(random.sample, range(n), n), mate="order", mutate="invert")


def assignment(n=25):
    """Places for machines, so that random flows between them cover the least distance."""
    rng = np.random.default_rng(1)
    places, flows = rng.random((n, 2)), rng.random((n, n)) * (rng.random((n, n)) < 0.3)
    apart = np.abs(places[:, None] - places).sum(axis=2)

    def traffic(order):
        return float((flows * apart[np.ix_(order, order)]).sum())

    genes = partial(random.sample, range(n), n)
    return toolbox_for(traffic, genes, mate="partially_matched", mutate="swap")
