"""Evaluations to a fixed quality, by starting mutation rate, with and without a controller.

Everything runs through `evolve`: 50 individuals, one elite, tournaments of 3, cxpb 0.6, mutpb 1,
and a controller that steers `indpb`. Trees have no rate per gene, so there the rate is `mutpb`.
A cell is the median over the seeds, divided by the median of the best fixed rate. A run that
misses its goal counts as infinite. The whole table takes about five minutes on two cores.
"""

import argparse
import itertools
import math
import operator
import random

import numpy as np
from contest import in_parallel
from deap import base, creator, gp, tools

import deap_ext

RATES = (0.0015, 0.015, 0.05, 0.5)
CITIES = 30


def bits(toolbox, length, count):
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit)
    toolbox.register("evaluate", lambda genes: (length - count(genes),))
    return lambda: [random.getrandbits(1) for _ in range(length)], 0


def onemax(toolbox, seed):
    return bits(toolbox, 100, sum)


def leadingones(toolbox, seed):
    return bits(toolbox, 50, lambda genes: [*genes, 0].index(0))


def salesman(toolbox, seed):
    """Random cities in the unit square. The goal is within 20% of a nearest-neighbour tour."""
    cities = np.random.default_rng(seed).random((CITIES, 2)).tolist()
    apart = [[math.dist(a, b) for b in cities] for a in cities]

    def length(tour):
        return (sum(apart[a][b] for a, b in itertools.pairwise([*tour, tour[0]])),)

    greedy = [0]
    while left := set(range(CITIES)) - set(greedy):
        greedy.append(min(left, key=apart[greedy[-1]].__getitem__))
    ext = deap_ext.extend(toolbox)
    ext.register("mate", "order")
    ext.register("mutate", "swap")
    toolbox.register("evaluate", length)
    return lambda: random.sample(range(CITIES), CITIES), 1.2 * length(greedy)[0]


def trees(toolbox, seed):
    """Symbolic regression of x**4 + x**3 + x**2 + x, to the exact formula."""
    primitives, x = gp.PrimitiveSet("MAIN", 1), np.linspace(-1, 1, 20)
    for function in (operator.add, operator.sub, operator.mul):
        primitives.addPrimitive(function, 2)
    ext = deap_ext.extend(toolbox)
    ext.register("mate", "subtree", max_height=8)
    ext.register("mutate", "regrow", max_height=8, pset=primitives)
    wanted = x**4 + x**3 + x**2 + x
    toolbox.register(
        "evaluate", lambda tree: (np.abs(gp.compile(tree, primitives)(x) - wanted).mean(),)
    )
    return lambda: gp.genHalfAndHalf(primitives, 1, 3), 1e-9


def real(name, crossover, mutation, goal):
    def setup(toolbox, seed):
        problem = deap_ext.create(name, dim=10)
        ext = deap_ext.extend(toolbox, bounds=problem.bounds)
        ext.register("mate", crossover)
        ext.register("mutate", mutation)
        toolbox.register("evaluate", lambda genes: (problem(genes),))
        return lambda: [random.uniform(*pair) for pair in problem.bounds], goal

    return setup


PROBLEMS = {
    "OneMax": onemax,
    "LeadingOnes": leadingones,
    "salesman": salesman,
    "trees": trees,
    "sphere, small steps": real("shifted_sphere", "sbx", "polynomial", 1e-3),
    "sphere, resets": real("shifted_sphere", "uniform", "reset", 0.05),
    "Rastrigin, small steps": real("shifted_rastrigin", "sbx", "polynomial", 1),
    "Rastrigin, resets": real("shifted_rastrigin", "uniform", "reset", 3),
}


def evaluations(problem, controller, rate, seed, budget):
    if not hasattr(creator, "Individual"):
        creator.create("Fitness", base.Fitness, weights=(-1.0,))
        creator.create("Individual", list, fitness=creator.Fitness)
        creator.create("Tree", gp.PrimitiveTree, fitness=creator.Fitness)
    random.seed(seed)
    cls, steers = (creator.Tree, "mutpb") if problem == "trees" else (creator.Individual, "indpb")
    toolbox = base.Toolbox()
    genes, goal = PROBLEMS[problem](toolbox, seed)
    if steers == "indpb":
        toolbox.register("mutate", toolbox.mutate.func, indpb=rate)
    ext = deap_ext.extend(toolbox)
    ext.register("select", "tournament")
    if controller != "fixed":
        ext.register("adapt", controller, steers=steers)
    population = [cls(genes()) for _ in range(50)]
    population, log = deap_ext.evolve(
        population, toolbox, 0.6, rate if steers == "mutpb" else 1.0, verbose=False, progress=False,
        elite=1, seed=seed, target=goal, max_evals=budget,
    )  # fmt: skip
    reached = min(member.fitness.values[0] for member in population) <= goal
    return sum(log.select("nevals")) if reached else math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--budget", type=int, default=15_000)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=PROBLEMS)
    parser.add_argument("--rates", type=float, nargs="+", default=RATES)
    given = parser.parse_args()
    print("| Problem (best fixed) | Control |", " | ".join(map(str, given.rates)), "|")
    print("|---" * (len(given.rates) + 2) + "|")
    controllers = ("fixed", "fuzzy", "fuzzy_balance")
    for problem in given.problems:
        jobs = itertools.product(
            [problem], controllers, given.rates, range(given.seeds), [given.budget]
        )
        counts = np.reshape(
            in_parallel(evaluations, jobs), (len(controllers), len(given.rates), -1)
        )
        medians = np.median(counts, axis=2)
        label = f"{problem} ({(best := min(medians[0].min(), given.budget)):,.0f})"
        for controller, row in zip(controllers, medians, strict=True):
            cells = [f"{median / best:.2f}" if median < math.inf else "miss" for median in row]
            print(f"| {label} | {controller} |", " | ".join(cells), "|", flush=True)
            label = ""


if __name__ == "__main__":
    main()
