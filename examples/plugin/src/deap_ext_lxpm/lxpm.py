"""A Laplace crossover, a power mutation, and the GA that joins them."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field


class Laplace(deap_ext.Crossover):
    """Laplace crossover: each parent moves by beta * |a - b|, with beta Laplace-distributed."""

    location: float = Field(default=0.0, description="The centre of beta's distribution.")
    scale: float = Field(default=0.35, gt=0, description="Spread of children around their parents.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        step = context.rng.laplace(self.location, self.scale, a.shape) * np.abs(a - b)
        return a + step, b + step


class Power(deap_ext.Mutation):
    """Power mutation: a gene moves the share s of the way to a bound, with density p * s**(p-1).

    It moves down if its place in the range, t, is below a uniform r, and otherwise up.
    """

    needs_bounds = True

    p: float = Field(default=0.25, gt=0, description="Smaller gives shorter steps.")
    indpb: float | None = Field(
        default=None, ge=0, le=1, description="Probability of mutating a gene; None is 1/d."
    )

    def __call__(self, x: Array, context: Context) -> Array:
        genes = context.pick_genes(x, self.indpb)
        columns = genes % x.shape[1]
        old, low, up = x.take(genes), context.low[columns], context.up[columns]
        s = context.rng.power(self.p, len(genes))
        downward = old - low < context.rng.random(len(genes)) * (up - low)  # t < r, undivided
        mutants = x.copy()
        mutants.flat[genes] = old + s * (np.where(downward, low, up) - old)
        return mutants


class LxpmGA(deap_ext.Preset):
    """A GA with Laplace crossover and power mutation."""

    base = "ga"
    options = {"crossover": "lxpm:laplace", "mutation": "lxpm:power", "repair": "midpoint"}
