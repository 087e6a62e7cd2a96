"""Fuzzy control of the rates, on a bit string with DEAP's own operators."""

import random

from deap import base, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("evaluate", lambda bits: (bits.count(0),))
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", tools.cxTwoPoint)
toolbox.register("mutate", tools.mutFlipBit, indpb=0.2)  # far too high
ext = deap_ext.extend(toolbox)

random.seed(1)
for controller in ("fuzzy", "fuzzy_balance"):
    ext.register("adapt", controller, steers="indpb")
    population = [creator.Individual(random.choices((0, 1), k=100)) for _ in range(50)]
    _, logbook = deap_ext.evolve(
        population, toolbox, 0.6, 1.0, 200, verbose=False, elite=1, target=0
    )
    ext.reset()  # indpb is 0.2 again
    print(f"{controller} ends at indpb={logbook[-1]['indpb']:.3f}")
    print("best:", min(individual.fitness.values[0] for individual in population))
