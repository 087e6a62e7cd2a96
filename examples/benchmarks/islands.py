"""What islands gain in time on workers, and whether they search better than one population."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import random
import time
from functools import partial

import numpy as np
import programs
from deap import benchmarks, tools

import deap_ext

ISLANDS = 4
RASTRIGIN = deap_ext.create("shifted_rastrigin", dim=20)
PROBLEMS = {
    "Rastrigin": partial(programs.function, RASTRIGIN, RASTRIGIN.bounds),
    "tour": programs.tour,
}


def sphere_toolbox(whose):
    """A GA for the 30-D sphere, with our tournament, SBX and polynomial mutation, or DEAP's."""
    toolbox, _ = programs.function(lambda x: benchmarks.sphere(x)[0], [(-5, 5)] * 30)
    if whose == "DEAP's":
        box = {"low": -5, "up": 5}
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, **box)
        toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, indpb=1 / 30, **box)
    return toolbox


def seconds(whose, generations, every, workers):
    """Time four islands of 100, from the first call to the last result."""
    random.seed(1)
    toolbox = sphere_toolbox(whose)
    islands, start = [toolbox.population(n=100) for _ in range(ISLANDS)], time.perf_counter()
    deap_ext.evolve_islands(
        islands, toolbox, 0.9, 1.0, generations,
        verbose=False, progress=False, every=every, workers=workers, seed=1,
    )  # fmt: skip
    return time.perf_counter() - start


def speed(whose, generations, repeats):
    rounds = [[seconds(whose, generations, 50, n) for n in (1, 2)] for _ in range(repeats)]
    alone, shared = np.min(rounds, axis=0)  # the least, since other programs can only add time
    print(f"\nWith {whose} operators")
    print(f"No workers: {alone:.1f} s. Two: {shared:.1f} s, {alone / shared:.2f} times as fast.")
    stretch = 50 * alone / generations / ISLANDS
    # The main process does nothing but migrate, so its own time is what cannot be shared out.
    own = []
    for every in (1, n := max(2, generations // 20)):
        start = time.process_time()
        seconds(whose, n, every, 2)
        own.append(time.process_time() - start)
    migration = max(own[0] - own[1], 1e-9) / (n - 1) / ISLANDS
    print(f"An island takes {stretch * 1e3:.0f} ms for 50 generations.")
    print(f"A migration takes the main process {migration * 1e3:.1f} ms for each island.")
    print(f"Workers are busy half of the time at {stretch / migration:.0f} islands.")


def run(problem, islands, **limits):
    toolbox, _ = PROBLEMS[problem]()
    everyone = toolbox.population(n=200)
    if islands == 1:
        deap_ext.evolve(everyone, toolbox, 0.7, 0.3, elite=1, **limits)
    else:
        apart = [everyone[i::islands] for i in range(islands)]
        deap_ext.evolve_islands(apart, toolbox, 0.7, 0.3, elite=1, every=10, **limits)


def quality(seeds, budget, workers):
    for problem in PROBLEMS:
        runs = {"one of 200": partial(run, problem, 1), "four of 50": partial(run, problem, 4)}
        print(f"\n{problem}")
        print(deap_ext.compare(runs, seeds=seeds, max_evals=budget, workers=workers))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "quality"])
    parser.add_argument("--generations", type=int, default=4000)
    parser.add_argument("--repeats", type=int, default=4)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--budget", type=int, default=40_000)
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    if given.part == "speed":
        speed("DEAP's", given.generations // 2, given.repeats)
        speed("our", given.generations, given.repeats)
    else:
        quality(given.seeds, given.budget, given.workers)
