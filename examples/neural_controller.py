"""A network of 300 weights steers a cart to the origin, from new random places in each trial."""

import numpy as np

import deap_ext
from deap_ext import Real

rng = np.random.default_rng(0)
SPACE = {"hidden": Real(-5, 5, size=(2, 100)), "output": Real(-5, 5, size=100)}


def distance(weights, carts=16):
    state, total = rng.uniform(-1, 1, (carts, 2)), 0.0  # position and velocity
    for _ in range(10):
        push = np.tanh(np.tanh(state @ weights["hidden"]) @ weights["output"])
        state = state + 0.4 * np.column_stack([state[:, 1], 2 * push])
        total += np.abs(state[:, 0]).mean() / 10
    return total


start = {name: rng.normal(0, 0.1, variable.size) for name, variable in SPACE.items()}
result = deap_ext.minimize(distance, SPACE, x0=start, sigma0=0.1, noisy=True, max_evals=800, seed=1)
print(f"at the start: {distance(start, 2000):.3f}")
print(f"best: {distance(result.x, 2000):.3f}")
