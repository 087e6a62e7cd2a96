"""lq-CMA-ES's model (Hansen, "A global surrogate assisted CMA-ES", GECCO 2019)."""

import contextlib
import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from deap_ext import Array, Indices, saved_as
from deap_ext_auto.common.covariance import Covariance

# These are the paper's values.
_TRUSTED_TAU = 0.85
_FEWEST_FOR_TAU = 15
_POINTS_PER_TERM = 1.1  # a richer model takes over once there are this many points for it
_KEPT_PER_TERM = 2
_FITTED_SHARE = 0.75  # the worst points are left out
_BEST_WEIGHT = 20.0
_RIDGE = 1e-13  # only enough to keep the equations solvable


@lru_cache(maxsize=8)
def _pairs(d: int) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(d, 1)
    return rows, columns


def full_terms(d: int) -> int:
    return (d + 1) * (d + 2) // 2


@saved_as("auto.surrogate")
@dataclass(eq=False)
class Surrogate:
    """A linear, diagonal or full quadratic model of the latest points, as their number allows."""

    points: Array
    costs: Array = field(default_factory=lambda: np.empty(0))
    coefficients: Array | None = None
    # The model's coordinates are (point - origin) @ axes.
    origin: Array = field(default_factory=lambda: np.empty(0))
    axes: Array = field(default_factory=lambda: np.empty(0))

    def add(self, points: Array, costs: Array, strategy: Covariance) -> None:
        """Take evaluated points, and fit the model again."""
        order = np.argsort(-costs)  # so that the best is forgotten last
        order, d = order[np.isfinite(costs[order])], strategy.dim
        most = max(_KEPT_PER_TERM * full_terms(d), strategy.lambda_)
        self.points = np.concatenate([self.points, points[order]])[-most:]
        self.costs = np.concatenate([self.costs, costs[order]])[-most:]
        self.coefficients = None
        if (n := len(self.costs)) < 3:
            return
        terms = max(t for t in (0, 2 * d + 1, full_terms(d)) if n >= _POINTS_PER_TERM * t) or d + 1
        used = self.costs.argsort()[
            : max(int(_FITTED_SHARE * n + 1), int(_POINTS_PER_TERM * terms))
        ]
        # The strategy's own coordinates keep the equations well conditioned.
        self.origin, self.axes = self.points[used[0]], np.diag(1 / strategy.deviations)
        if terms == full_terms(d):
            self.axes = strategy.whitening
        weights = np.linspace(_BEST_WEIGHT, 1, len(used))
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            table = self._terms(self.points[used], terms) * weights[:, None]
            sizes = np.sqrt(np.einsum("ij,ij->j", table, table)) + 1e-300
            table /= sizes
            normal = table.T @ table
            normal.flat[:: terms + 1] += _RIDGE
            rises = (self.costs[used] - self.costs[used[0]]) * weights
            coefficients = np.linalg.solve(normal, rises @ table) / sizes
            self.coefficients = coefficients if np.isfinite(coefficients).all() else None

    def predict(self, points: Array) -> Array:
        if self.coefficients is None:
            return np.zeros(len(points))
        with np.errstate(all="ignore"):
            return self._terms(points, len(self.coefficients)) @ self.coefficients

    def is_trusted(self, evaluated: int, size: int) -> bool:
        """Say whether it ranks the latest points as their values do, by Kendall's tau."""
        n = max(_FEWEST_FOR_TAU, min(int(1.2 * evaluated), int(0.75 * size)))
        if self.coefficients is None:
            return False
        true, modelled = self.costs[-n:], self.predict(self.points[-n:])
        agreement = np.sign(true - true[:, None]) * np.sign(modelled - modelled[:, None])
        return bool(agreement.sum() >= _TRUSTED_TAU * len(true) * (len(true) - 1))

    def optimum(self) -> Array | None:
        """Return the model's minimum or, if it has none, a point downhill.

        The paper takes any stationary point. A saddle then draws every evaluation to itself.
        """
        if self.coefficients is None:
            return None
        d, terms = len(self.origin), self.coefficients
        slope = terms[1 : d + 1]
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            if len(terms) == d + 1:
                step = -slope * (2 * math.sqrt(d) / np.sqrt(slope @ slope))
            else:
                half = np.diag(terms[d + 1 : 2 * d + 1])
                if len(terms) > 2 * d + 1:
                    half[_pairs(d)] = terms[2 * d + 1 :]
                bends, directions = np.linalg.eigh(half + half.T)
                step = -directions @ (slope @ directions / np.abs(bends))
            optimum: Array = self.origin + np.linalg.solve(self.axes.T, step)
            return optimum if np.isfinite(optimum).all() else None
        return None

    def _terms(self, points: Array, count: int) -> Array:
        z = (points - self.origin) @ self.axes
        columns, d = [np.ones((len(z), 1)), z], z.shape[1]
        if count > d + 1:
            columns.append(z * z)
        if count > 2 * d + 1:
            first, second = _pairs(d)
            columns.append(z.take(first, 1) * z.take(second, 1))
        return np.concatenate(columns, axis=1)


@saved_as("auto.screening")
@dataclass(eq=False)
class Screening:
    """One generation, evaluated in the model's order until it can be trusted with the rest."""

    samples: Array
    asked: Indices
    costs: Array  # NaN until evaluated

    @classmethod
    def of(cls, samples: Array, model: Surrogate) -> "Screening":
        screening = cls(samples, np.empty(0, np.intp), np.full(len(samples), np.nan))
        screening.choose(max(1 + len(samples) // 50, 5 - len(model.costs)), model)
        return screening

    def choose(self, n: int, model: Surrogate) -> None:
        waiting = np.flatnonzero(np.isnan(self.costs))
        self.asked = waiting[model.predict(self.samples[waiting]).argsort()[:n]]

    def take(self, costs: Array, model: Surrogate, strategy: Covariance) -> Indices | None:
        """Return the generation's order, best first, or None if more must be evaluated."""
        self.costs[self.asked] = np.where(np.isnan(costs), np.inf, costs)
        model.add(self.samples[self.asked], costs, strategy)
        if (done := len(self.costs) - int(np.isnan(self.costs).sum())) == len(self.costs):
            return self.costs.argsort()
        if np.isinf(self.costs).any():  # the model knows nothing of where the objective fails
            self.choose(len(self.costs), model)
        elif model.is_trusted(done, len(self.costs)):
            return model.predict(self.samples).argsort()
        else:
            self.choose(math.ceil(done / 2), model)
        return None
