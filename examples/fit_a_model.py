"""Fit a damped oscillation to noisy data, with no starting guess and very unequal scales."""

import numpy as np

import deap_ext


def model(parameters, seconds):
    amplitude, lifetime, frequency, phase, offset = parameters
    wave = np.sin(2 * np.pi * frequency * seconds + phase)
    return amplitude * np.exp(-seconds / lifetime) * wave + offset


def mean_squared_error(parameters, seconds, observed):
    return np.mean((model(parameters, seconds) - observed) ** 2)


truth = [2400, 0.003, 1250, 0.7, 80]
seconds = np.linspace(0, 0.01, 200)
observed = model(truth, seconds) + np.random.default_rng(1).normal(0, 20, len(seconds))

bounds = [(0, 10_000), (1e-4, 0.1), (0, 5000), (-np.pi, np.pi), (-1000, 1000)]
result = deap_ext.minimize(mean_squared_error, bounds, args=(seconds, observed), seed=1)
print("true:  ", truth)
print("fitted:", [float(f"{parameter:.4g}") for parameter in result.x])
print("best:", result.fun / mean_squared_error(truth, seconds, observed), "of the truth's error")
