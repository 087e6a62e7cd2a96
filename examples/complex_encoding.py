"""Complex-valued encoding: individuals hold genes, and `evaluate` still sees variables."""

import random

from deap import algorithms, base, benchmarks, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("evaluate", benchmarks.ackley)

ext = deap_ext.extend(toolbox, bounds=[(-4, 6)] * 2, encoding="complex", seed=1)
ext.register("population", "uniform_random", container=creator.Individual)
ext.register("select", "roulette")
ext.register("mate", "complex_arithmetic")
ext.register("mutate", "complex_polar")

random.seed(1)
best = tools.HallOfFame(1)
algorithms.eaSimple(
    toolbox.population(n=100), toolbox, 0.5, 0.5, 60, halloffame=best, verbose=False
)
print("genes:", best[0], "variables:", toolbox.decode(best[0]))
print("best:", best[0].fitness.values[0])
