"""An ordinary DEAP script, run before and after an upgrade of five lines."""

import random

from deap import algorithms, base, benchmarks, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("gene", random.uniform, -4, 6)
toolbox.register("individual", tools.initRepeat, creator.Individual, toolbox.gene, 10)
toolbox.register("population", tools.initRepeat, list, toolbox.individual)
toolbox.register("evaluate", benchmarks.rastrigin)
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", tools.cxTwoPoint)
toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1, indpb=0.1)

random.seed(1)
population, _ = algorithms.eaSimple(
    toolbox.population(n=100), toolbox, 0.7, 0.3, 200, verbose=False
)
print("before:", tools.selBest(population, 1)[0].fitness.values[0])

# The upgrade: a well-spread start, operators that keep to the bounds, and an elite.
ext = deap_ext.extend(toolbox, bounds=[(-4, 6)] * 10, seed=1)
ext.register("population", "grid", container=creator.Individual)
ext.register("mate", "sbx")
ext.register("mutate", "polynomial")
population, _ = deap_ext.evolve(
    toolbox.population(n=100), toolbox, 0.7, 0.3, 200, verbose=False, elite=1
)
print("best:", tools.selBest(population, 1)[0].fitness.values[0])
