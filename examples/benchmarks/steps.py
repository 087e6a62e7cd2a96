"""`fuzzy_step` against fixed step sizes, from starts that span five factors of ten.

Each run has 50 individuals in 10-D, one elite, tournaments of 3, two-point crossover, cxpb 0.6,
mutpb 1 and indpb 0.3. It ends at 1e-8 or after 30,000 evaluations. A cell is the median final
value or, where half of the runs reach the goal, the median evaluations with the most in brackets.
"""

import argparse
import itertools
import random

import numpy as np
import programs
from contest import in_parallel
from deap import tools

import deap_ext

SIGMAS = (1e-4, 1e-2, 1, 10)
GOAL = 1e-8
WEIGHTS = np.logspace(0, 6, 10)


def problem_named(name):
    if name != "ellipsoid":
        problem = deap_ext.create(f"shifted_{name}", dim=10)
        return problem, problem.bounds
    return lambda x: WEIGHTS @ (np.array(x) - 1) ** 2, [(-5, 5)] * 10


def run(name, mutation, is_steered, sigma, seed, budget):
    random.seed(seed)
    toolbox, ext = programs.function(*problem_named(name))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    if mutation == "gaussian":
        ext.register("mutate", "gaussian", sigma=sigma, indpb=0.3)
    else:
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=sigma, indpb=0.3)
    if is_steered:
        ext.register("adapt", "fuzzy_step")
    _, logbook = deap_ext.evolve(
        toolbox.population(n=50), toolbox, 0.6, 1.0,
        verbose=False, progress=False, elite=1, seed=seed, target=GOAL, max_evals=budget,
    )  # fmt: skip
    return logbook.result.fun, logbook.result.nfev


def cell(runs):
    values, evaluations = runs.T
    if np.median(values) > GOAL:
        return f"{np.median(values):.1e}"
    return f"{np.median(evaluations):,.0f} ({evaluations.max():,.0f})"


def main():
    names = ["sphere", "ackley", "ellipsoid", "rosenbrock", "rastrigin"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--budget", type=int, default=30_000)
    parser.add_argument("--problems", nargs="+", default=names, choices=names)
    parser.add_argument("--mutation", default="mutGaussian", choices=["mutGaussian", "gaussian"])
    given = parser.parse_args()
    print("| Problem | `sigma` |", " | ".join(map(str, SIGMAS)), "|")
    print("|---" * (len(SIGMAS) + 2) + "|")
    for name, is_steered in itertools.product(given.problems, (False, True)):
        jobs = itertools.product(
            [name], [given.mutation], [is_steered], SIGMAS, range(given.seeds), [given.budget]
        )
        runs = np.reshape(in_parallel(run, jobs), (len(SIGMAS), given.seeds, 2))
        label = " | steered" if is_steered else f"{name} | fixed"
        print(f"| {label} |", " | ".join(map(cell, runs)), "|", flush=True)


if __name__ == "__main__":
    main()
