"""From a table of measurements to a formula: the force between two charges."""

import numpy as np

from deap_ext_trees import regress

rng = np.random.default_rng(0)
X = rng.uniform(1, 5, (300, 3))  # two charges and their distance
force = 8.99 * X[:, 0] * X[:, 1] / X[:, 2] ** 2 * rng.normal(1, 0.001, 300)

model = regress(X[:200], force[:200], max_evals=4000, seed=1)
print(model)
unexplained = np.mean((model.predict(X[200:]) - force[200:]) ** 2) / force.var()
print(f"best: {unexplained:.2g} of the variance is left, on rows that it has not seen")
