"""Step sizes that are inherited and mutated along with the genes."""

import math

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field


class SelfAdaptive(deap_ext.Mutation):
    """An evolution strategy's log-normal steps, with a size for each gene in `strategy`.

    sigma_i' = sigma_i * exp(tau_0 * N + tau * N_i), and then x_i' = x_i + sigma_i' * N_i'

    For n genes, tau_0 = c / sqrt(2 n) and tau = c / sqrt(2 sqrt(n)). `strategy` is the attribute
    that DEAP's own ES operators use, so an individual may come with one.
    """

    reference = 'Beyer and Schwefel, "Evolution strategies: a comprehensive introduction", 2002'
    needs_history = True
    needs_descent = True

    c: float = Field(default=1.0, ge=0, description="Scales both learning rates.")
    sigma: float | None = Field(
        default=None, gt=0, description="The first step size. None is a tenth of the range, or 1."
    )
    least: float = Field(default=1e-12, ge=0, description="The smallest step size.")

    def __call__(self, x: Array, context: Context) -> Array:
        rng, (rows, n) = context.rng, x.shape
        first = self.sigma or (1.0 if context.dim is None else context.width / 10)
        inherited = context.parents[0].data["strategy"].astype(float).reshape(rows, -1)
        sigma = np.where(np.isnan(inherited), first, inherited)
        shared = rng.standard_normal((rows, 1)) / math.sqrt(2 * n)
        own = rng.standard_normal(x.shape) / math.sqrt(2 * math.sqrt(n))
        sigma = (sigma * np.exp(self.c * (shared + own))).clip(self.least, 1e100)
        context.set_data("strategy", sigma)
        mutants: Array = x + sigma * rng.standard_normal(x.shape)
        return mutants
