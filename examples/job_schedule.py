"""Scheduling named jobs on one machine, for the least weighted waiting."""

import numpy as np

import deap_ext

rng = np.random.default_rng(0)
JOBS = {f"job {i}": (rng.uniform(1, 9), rng.uniform(1, 5)) for i in range(20)}  # hours, urgency


def waiting(order):
    hours, urgency = np.array([JOBS[name] for name in order]).T
    return hours.cumsum() @ urgency


result = deap_ext.minimize(waiting, deap_ext.Permutation(list(JOBS)), max_evals=3000, seed=1)
least = waiting(sorted(JOBS, key=lambda name: JOBS[name][0] / JOBS[name][1]))  # Smith's rule
print(", ".join(result.x))
print(f"best: {result.fun / least - 1:.4f} above the best schedule")
