"""IDCO crosses with the generation before, under DEAP's unmodified eaMuPlusLambda."""

import random

from deap import algorithms, base, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("evaluate", lambda x: ((x[0] + x[1] - 3) ** 2 + 0.1 * (x[0] - x[1]) ** 2,))
toolbox.register("select", tools.selBest)

ext = deap_ext.extend(toolbox, bounds=[(-10, 10)] * 2, repair="retry", seed=1)
ext.register("population", "uniform_random", container=creator.Individual)
ext.register("mate", "idco", beta=0.2, gamma=0.8)
ext.register("mutate", "reset_one")

random.seed(1)
population = toolbox.population(n=50)
algorithms.eaMuPlusLambda(population, toolbox, 50, 100, 0.85, 0.15, 60, verbose=False)
print("best:", population[0].fitness.values[0])
