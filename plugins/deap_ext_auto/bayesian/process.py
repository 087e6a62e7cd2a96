"""A Gaussian process over numbers and choices.

Numbers in brackets are equations of Rasmussen and Williams, "Gaussian Processes for Machine
Learning", 2006.
"""

import math
from typing import Any

import numpy as np

from deap_ext import Array

# Normal priors on the logarithms of a length scale, of the signal's variance and of the noise's.
_LENGTH, _SIGNAL, _NOISE = (math.log(0.5), 1.0), (0.0, 1.0), (math.log(0.02), 1.5)
_LEARNING_RATE = 0.15


class Process:
    """A Matern 5/2 kernel with a length scale for each variable. Two options are 1 apart."""

    def __init__(self, x: Array, y: Array, is_choice: Any, logs: Array | None) -> None:
        self._x, self._y, self._is_choice = x, y, is_choice
        self._prior = np.array([*([_LENGTH] * x.shape[1]), _SIGNAL, _NOISE]).T
        self._prior[0, :-2] += math.log(x.shape[1] / 5) / 2  # distances grow with the dimension
        self.logs: Array = self._prior[0] if logs is None else logs

    def fit(self, steps: int) -> None:
        """Move the kernel's parameters toward the most probable, by the gradient (5.9)."""
        squares, identity = self._squares(self._x, self._x), np.eye(len(self._x))
        for step in range(steps + 1):
            scales, (signal, noise) = np.exp(-2 * self.logs[:-2]), np.exp(self.logs[-2:])
            kernel, slope = _matern(squares @ scales)
            self._inverse = np.linalg.inv(signal * kernel + (noise + 1e-8) * identity)
            self._weights = self._inverse @ self._y
            if step < steps:
                half = (np.outer(self._weights, self._weights) - self._inverse) / 2
                lengths = signal * scales * np.tensordot(half * slope, squares, 2)
                gradient = np.append(
                    lengths, [signal * (half * kernel).sum(), noise * half.trace()]
                )
                gradient -= (self.logs - self._prior[0]) / self._prior[1] ** 2
                self.logs = self.logs + _LEARNING_RATE * gradient / (1 + np.abs(gradient))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean (2.25) and the variance (2.26) at each point."""
        across = self._kernel(points, self._x)
        variances = math.exp(self.logs[-2]) - ((across @ self._inverse) * across).sum(axis=1)
        return across @ self._weights, variances.clip(1e-12)

    def covariance(self, points: Array, point: Array) -> Array:
        """Return how each of `points` varies with one more, given the data (2.24)."""
        through = self._kernel(points, self._x) @ (
            self._inverse @ self._kernel(self._x, point[None])
        )
        return np.asarray(self._kernel(points, point[None]) - through)[:, 0]

    def _kernel(self, first: Array, second: Array) -> Array:
        distances = self._squares(first, second) @ np.exp(-2 * self.logs[:-2])
        return math.exp(self.logs[-2]) * _matern(distances)[0]

    def _squares(self, first: Array, second: Array) -> Array:
        squares: Array = np.square(first[:, None] - second)
        squares[..., self._is_choice] = squares[..., self._is_choice] > 0
        return squares


def _matern(squared_distances: Array) -> tuple[Array, Array]:
    """Return the kernel (4.17), and minus twice its derivative by the squared distance."""
    r = np.sqrt(5 * squared_distances)
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay
