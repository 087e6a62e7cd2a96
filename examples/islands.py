"""Four islands on two processes, with DEAP's own operators and its ring of migration."""

import random

from deap import base, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
toolbox.register("evaluate", lambda bits: (bits.count(0),))
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", tools.cxTwoPoint)
toolbox.register("mutate", tools.mutFlipBit, indpb=0.02)
toolbox.register("migrate", tools.migRing, k=3, selection=tools.selBest, replacement=tools.selWorst)

random.seed(1)
islands = [[creator.Individual(random.choices((0, 1), k=100)) for _ in range(30)] for _ in range(4)]
islands, logbook = deap_ext.evolve_islands(
    islands, toolbox, 0.6, 0.3, 300, verbose=False, every=10, elite=1, target=0, workers=2
)
print(logbook.result.message)
print("best:", logbook.result.fun, "after", logbook[-1]["gen"], "generations")
