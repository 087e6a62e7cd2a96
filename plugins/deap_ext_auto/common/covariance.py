"""One run of CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial", 2016).

Numbers in brackets are the tutorial's equations. The paths' learning rates are those of DEAP.
"""

import math
from dataclasses import dataclass

import numpy as np

from deap_ext import Array, Indices, saved_as

LARGEST_FULL_MATRIX = 100


@saved_as("auto.covariance")
@dataclass(init=False, eq=False)
class Covariance:
    """The distribution that CMA-ES samples. Its fields have the names of `deap.cma.Strategy`'s.

    The update also learns from the worst samples, and decomposes the matrix only now and then.
    In many dimensions the matrix is diagonal (Ros and Hansen, 2008), so that the cost is linear.
    """

    centroid: Array
    sigma: float
    C: Array
    B: Array  # the eigenvectors of C
    diagD: Array  # the roots of its eigenvalues
    BD: Array
    pc: Array  # the paths of the covariance and of the step size
    ps: Array
    z: Array  # the last samples: standard normal, and then shaped by C
    y: Array
    update_count: int
    stretch: Array | None = None  # widens some axes without entering C

    def __init__(self, centroid: Array, sigma: float, size: int, active: bool = True) -> None:
        self.centroid, self.sigma, self.dim = centroid, sigma, (d := len(centroid))
        self.chiN = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        self.pc, self.ps, self.diagD = np.zeros(d), np.zeros(d), np.ones(d)
        self.full = d <= LARGEST_FULL_MATRIX
        self.C = np.eye(d) if self.full else np.ones(d)
        self.B = self.BD = self.C.copy()
        self.update_count = 0
        self.resize(size, active)

    def resize(self, size: int, active: bool = True) -> None:
        """Set the number of samples, and the weights and learning rates that go with it."""
        self.lambda_, self.mu, d = size, size // 2, self.dim
        raw = math.log(self.mu + 0.5) - np.log(np.arange(self.mu) + 1)  # (49)
        self.weights: Array = raw / raw.sum()
        self.mueff = mueff = 1 / float(self.weights @ self.weights)
        self.cc, self.cs = 4 / (d + 4), (mueff + 2) / (d + mueff + 3)
        self.damps = 1 + 2 * max(0, math.sqrt((mueff - 1) / (d + 1)) - 1) + self.cs
        faster = 1 if self.full else (d + 2) / 3
        self.ccov1 = faster * 2 / ((d + 1.3) ** 2 + mueff)  # (57)
        rank_mu = 2 * (0.25 + mueff - 2 + 1 / mueff) / ((d + 2) ** 2 + mueff)
        self.ccovmu = min(1 - self.ccov1, faster * rank_mu)  # (58)
        # The worse half's negative weights: (50) to (53).
        worse = np.minimum(math.log((size + 1) / 2) - np.log(np.arange(self.mu, size) + 1), 0)
        total = active * min(
            1 + self.ccov1 / self.ccovmu,
            1 + 2 * float(worse.sum() ** 2 / (worse @ worse)) / (mueff + 2),
            (1 - self.ccov1 - self.ccovmu) / (d * self.ccovmu),
        )
        self.all_weights = np.append(self.weights, total * worse / -worse.sum())
        self.decay = 1 - self.ccov1 - self.ccovmu * (1 - total)
        self.period = max(1, int(0.5 / (d * (self.ccov1 + self.ccovmu))))

    def generate(self, rng: "np.random.Generator", guess: Array | None = None) -> Array:
        """Return new samples. The first heads for `guess`, as far as a sample plausibly could."""
        self.z = rng.standard_normal((self.lambda_, self.dim))  # (38)
        if guess is not None:
            z = (guess - self.centroid) @ self.whitening
            longest = math.sqrt(self.dim) + 2 * self.dim / (self.dim + 2)  # Hansen, 2011
            if 0 < (length := math.sqrt(z @ z)) < math.inf:
                self.z[0] = z * min(1, longest / length)
        self.y = self.z @ self.BD.T if self.full else self.z * self.diagD  # (39)
        return self.samples

    @property
    def samples(self) -> Array:
        return self.centroid + self._unit * self.y  # (40)

    @property
    def whitening(self) -> Array:
        """The matrix that turns offsets from the centroid into standard normal ones."""
        return np.asarray(self.B / self.diagD / np.reshape(self._unit, (-1, 1)))

    def keep_deviations(self, least: Array) -> None:
        """Stretch the axes whose deviations have fallen below these."""
        stretch = np.ones(self.dim) if self.stretch is None else self.stretch
        self.stretch = stretch * np.maximum(1, least / np.maximum(self.deviations, 1e-100))

    @property
    def _unit(self) -> Array | float:
        return self.sigma if self.stretch is None else self.sigma * self.stretch

    def update(self, order: Indices) -> None:
        """Learn from the last samples, given best first."""
        z, y, mu, d = self.z.take(order, 0), self.y.take(order, 0), self.mu, self.dim
        step, white = self.weights @ y[:mu], self.weights @ z[:mu]  # (41)
        self.centroid = self.centroid + self._unit * step  # (42)
        self.update_count += 1
        self.ps *= 1 - self.cs  # (43)
        self.ps += math.sqrt(self.cs * (2 - self.cs) * self.mueff) * (
            self.B @ white if self.full else white
        )
        length = math.sqrt(self.ps @ self.ps) / self.chiN
        warm_up = math.sqrt(1 - (1 - self.cs) ** (2 * self.update_count))
        decay, pull = self.decay, self.cc * (2 - self.cc)
        self.pc *= 1 - self.cc  # (45)
        if length / warm_up < 1.4 + 2 / (d + 1):
            self.pc += math.sqrt(pull * self.mueff) * step
        else:
            decay += self.ccov1 * pull
        weights = self.ccovmu * self.all_weights
        weights[mu:] *= d / np.einsum("ij,ij->i", z[mu:], z[mu:])  # (46)
        self.C *= decay  # (47)
        if self.full:
            self.C += (y.T * weights) @ y + self.pc[:, None] * (self.ccov1 * self.pc)
        else:
            self.C += weights @ (y * y) + self.ccov1 * self.pc**2
        self.sigma *= math.exp(min(1.0, (length - 1) * self.cs / self.damps))  # (44)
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
        return self._unit * np.sqrt(np.abs(self.C.diagonal() if self.full else self.C))

    @property
    def degenerate(self) -> bool:
        """Whether double precision can no longer hold the matrix or the steps."""
        deviations = self.deviations
        too_fine = (deviations < 1e-15 * np.abs(self.centroid) + 1e-24).all()
        too_thin = self.diagD.min() < (3e-8 if self.full else 1e-14) * self.diagD.max()
        return bool(too_fine or too_thin or not deviations.min() < 1e3)
