"""The textbook crossovers."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field


def _mix(a: Array, b: Array, share: Array) -> tuple[Array, Array]:
    """Move each parent that share of the way to the other."""
    step = share * (b - a)
    return a + step, b - step


class Arithmetic(deap_ext.Crossover):
    """Weighted means of the parents: eta*a + (1-eta)*b and (1-eta)*a + eta*b."""

    per_gene: bool = Field(default=False, description="Draw eta for each gene, not each pair.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        eta = context.rng.random(a.shape if self.per_gene else (len(a), 1))
        return _mix(a, b, 1 - eta)


class OnePoint(deap_ext.Crossover):
    """The parents exchange their genes after a random cut."""

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        n, d = a.shape
        tail = np.arange(d) >= context.rng.integers(1, max(d, 2), size=(n, 1))
        return np.where(tail, b, a), np.where(tail, a, b)


class Uniform(deap_ext.Crossover):
    """The parents exchange each gene independently."""

    indpb: float = Field(default=0.5, ge=0, le=1, description="Probability of exchanging a gene.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        exchanged = context.rng.random(a.shape) < self.indpb
        return np.where(exchanged, b, a), np.where(exchanged, a, b)


class Blend(deap_ext.Crossover):
    """BLX-alpha: each gene is uniform on the parents' interval, widened at both ends."""

    reference = "Eshelman and Schaffer, 1993"

    alpha: float = Field(default=0.5, ge=0, description="Widening, as a share of the interval.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        return _mix(a, b, (1 + 2 * self.alpha) * context.rng.random(a.shape) - self.alpha)


class SBX(deap_ext.Crossover):
    """Simulated binary crossover: children at mean +- beta * half the parents' distance.

    As in NSGA-II, a crossed gene is equally likely to land on either parent's side.
    """

    reference = "Deb and Agrawal, 1995"

    eta: float = Field(default=15.0, ge=0, description="Larger keeps children nearer the parents.")
    indpb: float = Field(default=0.5, ge=0, le=1, description="Probability of crossing a gene.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        genes = context.pick_genes(a, self.indpb)
        # One draw gives the side, by its sign, and the paper's 2u, by its size. Single precision
        # is ample for a random factor, and several times faster.
        draw = context.rng.random(len(genes), dtype=np.float32)
        draw *= 4
        draw -= 2
        twice_u = np.abs(draw)
        base = np.minimum(twice_u, 1) / np.minimum(2 - twice_u, 1).clip(1e-7)
        beta = np.exp(np.log(np.maximum(base, 1e-7)) / np.float32(self.eta + 1))
        mothers, fathers = a.take(genes), b.take(genes)
        step = fathers - mothers
        step *= 0.5 - 0.5 * np.copysign(beta, draw)
        first, second = a.copy(), b.copy()
        first.reshape(-1)[genes] = mothers + step
        second.reshape(-1)[genes] = fathers - step
        return first, second
