"""Simplex crossover, SPX."""

import math
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Field


class Simplex(deap_ext.Crossover):
    """SPX: a child lies uniformly in its parents' simplex, enlarged around their centre O.

    y_k = O + expansion * (x_k - O)

    The usual expansion, sqrt(n_parents + 1), gives the children their parents' covariance.
    """

    reference = (
        'Higuchi, Tsutsui and Yamamura, "Theoretical analysis of simplex crossover for real-coded '
        'genetic algorithms", 2000'
    )

    n_parents: int = Field(default=3, ge=2, le=1000, description="At most the genes, plus one.")  # type: ignore[misc]
    expansion: float | None = Field(default=None, gt=0, description="None is the usual one.")

    def __call__(self, *arguments: Any) -> tuple[Array, ...]:  # type: ignore[override]
        *parents, context = arguments
        x, m = np.array(parents), self.n_parents
        centre = x.mean(axis=0)
        y = centre + (self.expansion or math.sqrt(m + 1)) * (x - centre)
        # Exponential draws, scaled to a sum of 1, are uniform over a simplex.
        weights = -np.log1p(-context.rng.random((m, m, x.shape[1], 1)))
        return tuple((weights * y).sum(axis=1) / weights.sum(axis=1))
