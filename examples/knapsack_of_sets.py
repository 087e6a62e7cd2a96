"""A knapsack: individuals are sets, the operators are your own, and the weight is a constraint."""

import random
from itertools import combinations

from deap import base, creator, tools

import deap_ext

GOODS = {  # weight, value
    "axe": (9, 14), "bread": (4, 9), "compass": (1, 8), "kettle": (6, 7), "knife": (2, 7),
    "lamp": (5, 9), "map": (1, 6), "rope": (7, 10), "stove": (11, 13), "tent": (15, 25),
    "towel": (3, 2), "water": (10, 22),
}  # fmt: skip


def value(bag):
    return (sum(GOODS[name][1] for name in bag),)


def excess_weight(bag):
    return sum(GOODS[name][0] for name in bag) - 35


def share_out(first, second):
    for name in sorted(first ^ second):
        if random.random() < 0.5:
            first ^= {name}
            second ^= {name}
    return first, second


def add_or_drop(bag):
    bag ^= {random.choice(list(GOODS))}
    return (bag,)


creator.create("Value", base.Fitness, weights=(1.0,))
creator.create("Bag", set, fitness=creator.Value)
toolbox = base.Toolbox()
toolbox.register("evaluate", value)
toolbox.register("mate", share_out)
toolbox.register("mutate", add_or_drop)
toolbox.register("select", tools.selTournament, tournsize=2)

random.seed(1)
population, hall = (
    [creator.Bag(random.sample(list(GOODS), 5)) for _ in range(50)],
    tools.HallOfFame(1),
)
deap_ext.evolve(population, toolbox, 0.6, 0.4, 60, None, hall, False, constraints=excess_weight)
bags = (bag for n in range(len(GOODS)) for bag in combinations(GOODS, n))
(most,) = max(value(bag) for bag in bags if excess_weight(bag) <= 0)
print(sorted(hall[0]))
print(f"best: {1 - hall[0].fitness.values[0] / most:.3f} short of the most valuable bag")
