"""A whole run of NSGA-II on ZDT1 with 30 variables, in several libraries, on one thread.

Each figure is from the median times of several rounds. A peer that is not installed is left out.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import random
import time

import numpy as np
from deap import algorithms, base, benchmarks, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
creator.create("Individual", list, fitness=creator.Fitness)
ZDT1 = deap_ext.create("zdt1")


def evaluated(individuals):
    for individual in individuals:
        individual.fitness.values = benchmarks.zdt1(individual)
    return individuals


def random_individuals(n):
    return evaluated(
        list(map(creator.Individual, np.random.default_rng(1).random((n, 30)).tolist()))
    )


def deap(n, generations):
    random.seed(1)
    toolbox, box = base.Toolbox(), {"low": 0.0, "up": 1.0}
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, **box)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, indpb=1 / 30, **box)
    population = tools.selNSGA2(random_individuals(n), n)
    for _ in range(generations):
        children = algorithms.varAnd(tools.selTournamentDCD(population, n), toolbox, 0.9, 1.0)
        population = tools.selNSGA2(population + evaluated(children), n)


def pareto(n, generations):
    return deap_ext.pareto(
        ZDT1.evaluate, ZDT1.bounds, 2, algorithm="nsga2_ga", options={"size": n},
        vectorized=True, max_generations=generations, seed=1, progress=False,
    ).fun  # fmt: skip


def pymoo(n, generations):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    minimize(
        get_problem("zdt1"),
        NSGA2(n, eliminate_duplicates=False),
        ("n_gen", generations + 1),
        seed=1,
    )


def pygmo(n, generations):
    import pygmo

    nsga2 = pygmo.nsga2(gen=generations, cr=0.9, eta_c=15, m=1 / 30, eta_m=20, seed=1)
    pygmo.algorithm(nsga2).evolve(pygmo.population(pygmo.zdt(1, 30), n, seed=1))


def seconds(run, *arguments):
    start = time.perf_counter()
    run(*arguments)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000])
    given = parser.parse_args()
    runs = [deap, pareto, *(p for p in (pymoo, pygmo) if importlib.util.find_spec(p.__name__))]
    for run in runs:
        run(8, 1)  # this pays for the imports
    columns = []
    for n in given.sizes:
        generations = min(100, 8000 // n + 2)
        rounds = [[seconds(run, n, generations) for run in runs] for _ in range(given.repeats)]
        times = np.median(rounds, axis=0) / generations
        columns.append([f"{times[0] / own:.1f} ({own * 1e3:.3g} ms)" for own in times])
    print("| Speed-up (time per generation) |", " | ".join(map(str, given.sizes)), "|")
    print("|---" * (len(columns) + 1) + "|")
    for run, *cells in zip(runs, *columns, strict=True):
        print(f"| {run.__name__} |", " | ".join(cells), "|")

    toolbox, individuals = base.Toolbox(), random_individuals(n := given.sizes[-1])
    deap_ext.extend(toolbox).register("select", "nsga2")
    deaps, ours = (
        np.median([seconds(select, individuals, n // 2) for _ in range(given.repeats)])
        for select in (tools.selNSGA2, toolbox.select)
    )
    print(f"\nSelecting {n // 2} of {n}: {deaps / ours:.0f} times as fast as selNSGA2.")


if __name__ == "__main__":
    main()
