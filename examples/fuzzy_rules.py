"""Fuzzy rules of your own, with a signal of your own, steering one of DEAP's operators."""

import random

import numpy as np
from deap import base, creator, tools
from skfuzzy import control

import deap_ext

LENGTH = 100


def wrong(population, context):
    """The share of the best member's bits that are still 0."""
    return population.values[population.best] / LENGTH


left = control.Antecedent(np.linspace(0, 0.5, 51), "wrong")
rate = control.Consequent(np.linspace(0, 0.06, 61), "mutate.indpb")
for variable in (left, rate):
    variable.automf(names=["low", "middle", "high"])
system = control.ControlSystem([control.Rule(left[term], rate[term]) for term in left.terms])

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
toolbox.register("evaluate", lambda bits: (bits.count(0),))
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", tools.cxTwoPoint)
toolbox.register("mutate", tools.mutFlipBit, indpb=0.2)
rules = deap_ext.create("fuzzy_rules", system=system, signals={"wrong": wrong})
deap_ext.extend(toolbox).register("adapt", rules)

random.seed(1)
population = [creator.Individual(random.choices((0, 1), k=LENGTH)) for _ in range(50)]
_, logbook = deap_ext.evolve(population, toolbox, 0.6, 1.0, 300, verbose=False, elite=1, target=0)
print(rules.explain(wrong=0.1))
print("indpb:", *(f"{value:.3f}" for value in logbook.select("mutate.indpb")[::10]))
print("best:", logbook.result.fun)
