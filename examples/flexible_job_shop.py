"""A genome in three parts: the order of the operations, and each one's machine and speed."""

import numpy as np
from deap import base, creator

import deap_ext
from deap_ext import Choice, Permutation, Real

JOBS, STEPS, MACHINES = 4, 3, 3
HOURS = np.random.default_rng(0).uniform(1, 9, (JOBS * STEPS, MACHINES))
SPACE = {
    "order": Permutation(list(range(JOBS)) * STEPS),  # a job's nth mention is its nth operation
    "machines": Choice(range(MACHINES), size=JOBS * STEPS),
    "speeds": Real(1, 2, size=JOBS * STEPS),
}


def cost(plan):
    """The time until all jobs are done, and a charge for speed."""
    done, job_free, machine_free = [0] * JOBS, [0.0] * JOBS, [0.0] * MACHINES
    for job in plan["order"]:
        machine = plan["machines"][step := job * STEPS + done[job]]
        start = max(job_free[job], machine_free[machine])
        job_free[job] = machine_free[machine] = start + HOURS[step, machine] / plan["speeds"][step]
        done[job] += 1
    return (max(job_free) + np.sum((plan["speeds"] - 1) ** 2),)


creator.create("Cost", base.Fitness, weights=(-1.0,))
creator.create("Plan", list, fitness=creator.Cost)
toolbox = base.Toolbox()
toolbox.register("evaluate", cost)
ext = deap_ext.extend(toolbox, bounds=SPACE, seed=1)
ext.register("population", "uniform_random", container=creator.Plan)
ext.register("select", "tournament")
crossovers = {"order": "order", "machines": "uniform", "speeds": "blend"}
ext.register("mate", "crossover_by_key", parts=crossovers)
mutations = {"order": "insert", "machines": "reset", "speeds": "gaussian"}
ext.register("mutate", "mutation_by_key", parts=mutations)

_, logbook = deap_ext.evolve(
    toolbox.population(n=60), toolbox, 0.8, 0.3, 50, verbose=False, elite=1, seed=1
)
print(toolbox.decode(logbook.result.x))
print(f"best: {logbook.result.fun:.2f}")
