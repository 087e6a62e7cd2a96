"""Grid initialisation: the first population is the 4 x 4 x 4 crossing points of the box."""

import random

from deap import algorithms, base, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("evaluate", lambda x: (sum((gene - 1.2) ** 2 for gene in x),))
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", tools.cxOnePoint)

ext = deap_ext.extend(toolbox, bounds=[(-5.12, 5.12)] * 3, seed=1)
ext.register("population", "grid", container=creator.Individual)
ext.register("mutate", "reset", indpb=0.2)

random.seed(1)
population, best = toolbox.population(n=64), tools.HallOfFame(1)
print("levels:", sorted({round(individual[0], 3) for individual in population}))
algorithms.eaSimple(population, toolbox, 0.8, 1.0, 100, halloffame=best, verbose=False)
print("best:", best[0].fitness.values[0])
