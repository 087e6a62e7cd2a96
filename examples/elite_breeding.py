"""Elite breeding, a whole algorithm, under DEAP's eaGenerateUpdate."""

from deap import algorithms, base, creator

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
ext = deap_ext.extend(toolbox, bounds=[(-3, 3), (-2, 2)], seed=1)
ext.register("evaluate", "camel")
ext.install("elite_ga", container=creator.Individual, size=100)

algorithms.eaGenerateUpdate(toolbox, 20, verbose=False)
print("best:", ext.result().fun)  # the loop itself returns only its last batch
