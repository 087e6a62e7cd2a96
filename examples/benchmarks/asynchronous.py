"""What an asynchronous run costs the main process, and what it gains by the clock.

The clock is simulated: 32 workers, and run times that are lognormal with a mean of 1.
"""

import argparse
import heapq
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from deap import base, benchmarks, creator

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
WORKERS, DIM = 32, 10
SHADE = {"size": 50, "controller": None}
SOLVERS = {
    "`auto`, `batch=32`": {"batch": WORKERS},
    "`ga`, asynchronous": {"algorithm": "ga", "asynchronous": True},
    "`shade`, 50 members, asynchronous": {
        "algorithm": "lshade",
        "options": SHADE,
        "asynchronous": True,
    },
}
PROBLEMS = {
    "Rosenbrock": benchmarks.rosenbrock,
    "Rastrigin": benchmarks.rastrigin,
    "Ackley": benchmarks.ackley,
}


def cost_per_evaluation(evaluations, workers):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: time.sleep(0.02) or (sum(x),))
    ext = deap_ext.extend(toolbox, bounds=[(0, 1)] * DIM, seed=1)
    ext.register("population", "uniform_random", container=creator.Individual)
    for alias, name in {"select": "tournament", "mate": "sbx", "mutate": "polynomial"}.items():
        ext.register(alias, name)
    with ThreadPoolExecutor(workers) as pool:
        population, start = toolbox.population(n=100), time.thread_time()
        deap_ext.evolve(
            population, toolbox, 1, 1, verbose=False, max_evals=evaluations, workers=pool,
            asynchronous=True,
        )  # fmt: skip
        return (time.thread_time() - start) / evaluations


def best_by(deadline, problem, settings, seed):
    rng, order = np.random.default_rng(seed), itertools.count()
    shift, now, running = rng.uniform(-2, 2, DIM), 0.0, []
    optimizer = deap_ext.Optimizer([(-5, 5)] * DIM, seed=seed, **settings)
    while now < deadline:
        if settings.get("asynchronous"):
            for x in optimizer.ask(WORKERS - len(running)):
                heapq.heappush(running, (now + rng.lognormal(-0.5, 1), next(order), x))
            if not running:
                break
            now, _, x = heapq.heappop(running)
            optimizer.tell([problem(x - shift)[0]], points=[x])
        else:
            points = optimizer.ask()
            now += rng.lognormal(-0.5, 1, len(points)).max()
            optimizer.tell([problem(x - shift)[0] for x in points])
    return optimizer.result().fun


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--time", type=int, default=300)
    given = parser.parse_args()
    for workers in (8, 64):
        cost = cost_per_evaluation(10 * given.time, workers)
        print(f"With {workers} workers, {cost * 1e3:.2f} ms: at 1 s each it feeds {1 / cost:,.0f}.")
    print("| Median best |", " | ".join(PROBLEMS), "|")
    for name, settings in SOLVERS.items():
        medians = (
            np.median([best_by(given.time, f, settings, seed) for seed in range(given.seeds)])
            for f in PROBLEMS.values()
        )
        print(f"| {name} |", " | ".join(f"{one:.2g}" for one in medians), "|", flush=True)
