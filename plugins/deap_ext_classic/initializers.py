"""Random and quasi-random first populations."""

import inspect
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field

_MOST_SOBOL_VARIABLES = 21201  # SciPy has direction numbers for no more


def _into_box(unit: Array, context: Context) -> Array:
    unit *= context.width
    unit += context.low
    return unit


def _sampler(cls: Any, d: int, context: Context) -> Any:
    keyword = "rng" if "rng" in inspect.signature(cls).parameters else "seed"  # before SciPy 1.15
    return cls(d, **{keyword: np.random.default_rng(context.rng.integers(2**63))})


class RandomBits(deap_ext.Initializer):
    """Independent random bits."""

    acts_on = "bits"

    length: int | None = Field(
        default=None, ge=1, description="Bits in an individual; None is one per pair of bounds."
    )
    share: float = Field(default=0.5, ge=0, le=1, description="Probability of a 1.")

    def check(self, context: Context) -> None:
        if not (self.length or context.dim) or context.dim not in (
            None,
            self.length or context.dim,
        ):
            allowed = (
                f"{context.dim}, as the bounds have" if context.dim else "given without bounds"
            )
            raise ValueError(f"length={self.length} is not allowed: it must be {allowed}.")

    def __call__(self, n: int, context: Context) -> Any:
        context.check_size(n, length := self.length or len(context.low))
        return (context.rng.random((n, length)) < self.share).astype(np.intp)


class UniformRandom(deap_ext.Initializer):
    """Independent uniform points."""

    def __call__(self, n: int, context: Context) -> Array:
        return _into_box(context.rng.random((n, len(context.low))), context)


class LatinHypercube(deap_ext.Initializer):
    """A Latin hypercube: each variable has one point in each of n equal slices."""

    def __call__(self, n: int, context: Context) -> Array:
        from scipy.stats import qmc

        sampler = _sampler(qmc.LatinHypercube, len(context.low), context)
        return _into_box(sampler.random(n), context)


class Sobol(deap_ext.Initializer):
    """A scrambled Sobol sequence; most even when n is a power of two."""

    def __call__(self, n: int, context: Context) -> Array:
        from scipy.stats import qmc

        d, blocks = len(context.low), []
        for start in range(0, d, _MOST_SOBOL_VARIABLES):
            width = min(_MOST_SOBOL_VARIABLES, d - start)
            sampler = _sampler(qmc.Sobol, width, context)
            blocks.append(sampler.random_base2(max(0, n - 1).bit_length())[:n])
        return _into_box(np.hstack(blocks), context)
