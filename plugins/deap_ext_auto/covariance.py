"""One run of CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial", 2016)."""

import math

import numpy as np
from deap.cma import Strategy

from deap_ext import Array, Indices
from deap_ext_auto.frame import Saved

LARGEST_FULL_MATRIX = 100


class Covariance(Saved, Strategy):  # type: ignore[misc]
    """DEAP's strategy and its learning rates, over arrays and the run's own generator.

    The update also learns from the worst samples, and decomposes the matrix only now and then.
    In many dimensions the matrix is diagonal (Ros and Hansen, 2008), so that the cost is linear.
    """

    ccovmu: float

    def __init__(self, centroid: Array, sigma: float, size: int) -> None:
        self.centroid, self.sigma, self.lambda_ = centroid, sigma, size
        self.dim = d = len(centroid)
        self.computeParams({})
        self.chiN = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        self.pc, self.ps, self.diagD = np.zeros(d), np.zeros(d), np.ones(d)
        self.full = d <= LARGEST_FULL_MATRIX
        self.C: Array = np.eye(d) if self.full else np.ones(d)
        self.B = self.BD = self.C.copy()
        if not self.full:
            self.ccov1 *= (d + 2) / 3
            self.ccovmu = min(1 - self.ccov1, self.ccovmu * (d + 2) / 3)
        self.update_count = 0
        self._set_all_weights()
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                setattr(self, name, value.item())  # Python's own numbers are faster

    def _set_all_weights(self) -> None:
        """Extend the weights to the worse half, with the tutorial's equations (49) to (53)."""
        worse = math.log((self.lambda_ + 1) / 2) - np.log(np.arange(self.mu, self.lambda_) + 1)
        worse = np.minimum(worse, 0)
        total = min(
            1 + self.ccov1 / self.ccovmu,
            1 + 2 * worse.sum() ** 2 / (worse @ worse) / (self.mueff + 2),
            (1 - self.ccov1 - self.ccovmu) / (self.dim * self.ccovmu),
        )
        self.all_weights = np.append(self.weights, total * worse / -worse.sum())
        self.decay = 1 - self.ccov1 - self.ccovmu * (1 - total)
        self.period = max(1, int(0.5 / (self.dim * (self.ccov1 + self.ccovmu))))

    def generate(self, rng: np.random.Generator) -> Array:
        self.z = rng.standard_normal((self.lambda_, self.dim))
        self.y: Array = self.z @ self.BD.T if self.full else self.z * self.diagD
        return self.centroid + self.sigma * self.y

    def update(self, order: Indices) -> None:
        """Learn from the last samples, given best first."""
        z, y, mu, d = self.z.take(order, 0), self.y.take(order, 0), self.mu, self.dim
        step, white = self.weights @ y[:mu], self.weights @ z[:mu]
        self.centroid = self.centroid + self.sigma * step
        self.update_count += 1
        self.ps *= 1 - self.cs
        self.ps += math.sqrt(self.cs * (2 - self.cs) * self.mueff) * (
            self.B @ white if self.full else white
        )
        length = math.sqrt(self.ps @ self.ps) / self.chiN
        warm_up = math.sqrt(1 - (1 - self.cs) ** (2 * self.update_count))
        decay, pull = self.decay, self.cc * (2 - self.cc)
        self.pc *= 1 - self.cc
        if length / warm_up < 1.4 + 2 / (d + 1):
            self.pc += math.sqrt(pull * self.mueff) * step
        else:
            decay += self.ccov1 * pull
        weights = self.ccovmu * self.all_weights
        weights[mu:] *= d / np.einsum("ij,ij->i", z[mu:], z[mu:])
        self.C *= decay
        if self.full:
            self.C += (y.T * weights) @ y + self.pc[:, None] * (self.ccov1 * self.pc)
        else:
            self.C += weights @ (y * y) + self.ccov1 * self.pc**2
        self.sigma *= math.exp(min(1.0, (length - 1) * self.cs / self.damps))
        if self.update_count % self.period == 0 or not self.full:
            self._decompose()

    def _decompose(self) -> None:
        variances = self.C
        if self.full:
            variances, vectors = np.linalg.eigh(self.C)
            self.B = np.ascontiguousarray(vectors)
        self.diagD = np.sqrt(np.maximum(variances, variances.max() * 1e-30 + 1e-300))
        if self.full:
            self.BD = self.B * self.diagD

    @property
    def deviations(self) -> Array:
        """The standard deviation of the samples along each axis."""
        return self.sigma * np.sqrt(np.abs(self.C.diagonal() if self.full else self.C))

    @property
    def degenerate(self) -> bool:
        """Whether double precision can no longer hold the matrix or the steps."""
        deviations = self.deviations
        too_fine = (deviations < 1e-15 * np.abs(self.centroid) + 1e-24).all()
        too_thin = self.diagD.min() < (3e-8 if self.full else 1e-14) * self.diagD.max()
        return bool(too_fine or too_thin or not deviations.min() < 1e3)
