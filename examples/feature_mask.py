"""Feature selection: a mask of bits picks the columns of a linear model."""

import numpy as np
from deap import base, creator, tools

import deap_ext

rng = np.random.default_rng(0)
data = rng.normal(size=(200, 25))
USEFUL = {2, 7, 11, 19}
wanted = data[:, sorted(USEFUL)] @ [3, -2, 1.5, 1] + rng.normal(0, 0.5, 200)


def information_criterion(mask):
    columns = data[:, np.array(mask, bool)]
    residuals = wanted - columns @ np.linalg.lstsq(columns, wanted)[0]
    return (200 * np.log(np.mean(residuals**2)) + 10 * sum(mask),)


creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Mask", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
toolbox.register("evaluate", information_criterion)
ext = deap_ext.extend(toolbox, seed=1)
ext.register("population", "random_bits", container=creator.Mask, length=25, n=40)
ext.register("select", "tournament")
ext.register("mate", "uniform")
ext.register("mutate", "flip")

population, _ = deap_ext.evolve(
    toolbox.population(), toolbox, 0.7, 0.5, 40, verbose=False, elite=1, seed=1
)
chosen = {i for i, bit in enumerate(tools.selBest(population, 1)[0]) if bit}
print("columns:", sorted(chosen))
print("best:", len(chosen ^ USEFUL), "columns wrong")
