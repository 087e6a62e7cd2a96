"""The textbook crossovers."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

import deap_ext
from deap_ext import Array, Context, Field

# As arrays, because NumPy takes longer to convert a Python number than to add 30 of them.
_HALF, _ONE, _JUST_OVER_ONE, _FOUR = (np.array(k, np.float32) for k in (0.5, 1, 1 + 2**-23, 4))


def _mix(a: Array, b: Array, share: Array) -> tuple[Array, Array]:
    """Move each parent that share of the way to the other."""
    step = np.subtract(b, a, dtype=float)  # a plugin that calls us may pass integers
    step *= share
    return a + step, b - step


def _between_cuts(n: int, d: int, rng: "np.random.Generator") -> NDArray[np.bool_]:
    """Draw two different cuts in each of `n` rows, and mark the genes between them."""
    if n == 1:  # as in DEAP's loops; Python's arithmetic is faster on two numbers
        u, v = rng.random((2, 1, 1)).ravel().tolist()
        i, j = int(u * d), int(v * (d - 1))
        first, last = (i, j + 1) if i <= j else (j, i)
        between = np.zeros((1, d), bool)
        between[0, first + 1 : last + 1] = True
        return between
    cuts = (rng.random((2, n, 1)) * _places_of_cuts(d)).astype(np.intp)
    second = cuts[1]
    second += second >= cuts[0]  # so that the two differ
    is_after = np.arange(d) > cuts
    is_between: NDArray[np.bool_] = is_after[0] != is_after[1]
    return is_between


@lru_cache(maxsize=16)
def _places_of_cuts(d: int) -> Array:
    return np.array([[[d]], [[d - 1]]], float)


class Arithmetic(deap_ext.Crossover):
    """Weighted means of the parents: eta*a + (1-eta)*b and (1-eta)*a + eta*b."""

    per_gene: bool = Field(default=False, description="Draw eta for each gene, not each pair.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        eta = context.rng.random(a.shape if self.per_gene else (len(a), 1))
        return _mix(a, b, 1 - eta)


class OnePoint(deap_ext.Crossover):
    """The parents exchange their genes after a random cut."""

    acts_on = "genes"
    swaps_tails = True

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        n, d = a.shape
        tail = np.arange(d) > context.rng.random((n, 1)) * (d - 1)
        return np.where(tail, b, a), np.where(tail, a, b)


class TwoPoint(deap_ext.Crossover):
    """The parents exchange their genes between two random cuts."""

    acts_on = "genes"

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        n, d = a.shape
        between = _between_cuts(n, d, context.rng)
        return np.where(between, b, a), np.where(between, a, b)


class Uniform(deap_ext.Crossover):
    """The parents exchange each gene independently."""

    acts_on = "genes"

    indpb: float = Field(default=0.5, ge=0, le=1, description="Probability of exchanging a gene.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        exchanged = context.rng.random(a.shape) < self.indpb
        return np.where(exchanged, b, a), np.where(exchanged, a, b)


class Blend(deap_ext.Crossover):
    """BLX-alpha: each gene is uniform on the parents' interval, widened at both ends."""

    reference = "Eshelman and Schaffer, 1993"

    alpha: float = Field(default=0.5, ge=0, description="Widening, as a share of the interval.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        share = context.rng.random(a.shape)
        share *= 1 + 2 * self.alpha
        share -= self.alpha
        return _mix(a, b, share)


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
        draw -= _HALF
        draw *= _FOUR
        # beta is (2u)**e for u <= 1/2 and (2 - 2u)**-e above, with e = 1 / (eta + 1).
        offset = np.abs(draw) - _ONE
        log_beta = np.log(_JUST_OVER_ONE - np.abs(offset))
        log_beta *= 1 / (self.eta + 1)
        beta = np.copysign(np.exp(np.copysign(log_beta, offset)), draw)
        share = np.zeros(a.shape)
        share.put(genes, (_ONE - beta) * _HALF)
        return _mix(a, b, share)
