"""A round trip: individuals are lists of the cities' names."""

import math
from itertools import pairwise, permutations

from deap import base, creator, tools

import deap_ext

CITIES = {  # latitude, longitude
    "Berlin": (52.5, 13.4),
    "Lisbon": (38.7, -9.1),
    "London": (51.5, -0.1),
    "Madrid": (40.4, -3.7),
    "Oslo": (59.9, 10.8),
    "Paris": (48.9, 2.4),
    "Rome": (41.9, 12.5),
    "Vienna": (48.2, 16.4),
}


def length(tour):
    """In degrees on a flat map, which will do for an example."""
    return (sum(math.dist(CITIES[a], CITIES[b]) for a, b in pairwise([*tour, tour[0]])),)


creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Tour", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
toolbox.register("evaluate", length)
ext = deap_ext.extend(toolbox, seed=1)
ext.register("population", "random_permutation", container=creator.Tour, items=list(CITIES))
ext.register("select", "tournament")
ext.register("mate", "order")
ext.register("mutate", "invert")
ext.register("survive", "best")

population, _ = deap_ext.evolve(
    toolbox.population(n=40), toolbox, 0.7, 0.6, 30, verbose=False, seed=1
)
tour = tools.selBest(population, 1)[0]
(shortest,) = min(length(("Berlin", *rest)) for rest in permutations(list(CITIES)[1:]))
print(" - ".join(tour))
print(f"best: {tour.fitness.values[0] - shortest:.3f} longer than the shortest of all tours")
