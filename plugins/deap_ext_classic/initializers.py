"""Random and quasi-random first populations."""

import numpy as np

import deap_ext
from deap_ext import Array, Context

_MOST_SOBOL_VARIABLES = 21201  # SciPy has direction numbers for no more


def _into_box(unit: Array, context: Context) -> Array:
    unit *= context.width
    unit += context.low
    return unit


def _own_generator(context: Context) -> "np.random.Generator":
    # SciPy spawns from a generator's seed, which a checkpoint of its state does not restore.
    return np.random.default_rng(context.rng.integers(2**63))


class UniformRandom(deap_ext.Initializer):
    """Independent uniform points."""

    def __call__(self, n: int, context: Context) -> Array:
        return _into_box(context.rng.random((n, len(context.low))), context)


class LatinHypercube(deap_ext.Initializer):
    """A Latin hypercube: each variable has one point in each of n equal slices."""

    def __call__(self, n: int, context: Context) -> Array:
        from scipy.stats import qmc

        sampler = qmc.LatinHypercube(len(context.low), seed=_own_generator(context))
        return _into_box(sampler.random(n), context)


class Sobol(deap_ext.Initializer):
    """A scrambled Sobol sequence; most even when n is a power of two."""

    def __call__(self, n: int, context: Context) -> Array:
        from scipy.stats import qmc

        d, blocks = len(context.low), []
        for start in range(0, d, _MOST_SOBOL_VARIABLES):
            width = min(_MOST_SOBOL_VARIABLES, d - start)
            sampler = qmc.Sobol(width, seed=_own_generator(context))
            blocks.append(sampler.random_base2(max(0, n - 1).bit_length())[:n])
        return _into_box(np.hstack(blocks), context)
