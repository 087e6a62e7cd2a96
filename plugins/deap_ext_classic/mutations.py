"""The textbook mutations. Each draws random numbers only for the genes that change."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

import deap_ext
from deap_ext import Array, Context, Field, Indices

_HALF, _ONE, _TEN = map(np.array, (0.5, 1.0, 10.0))  # NumPy is quicker with these than Python's


class _PerGene(deap_ext.Mutation):
    indpb: float | None = Field(
        default=None, ge=0, le=1, description="Probability of mutating a gene; None is 1/d."
    )

    def __call__(self, x: Array, context: Context) -> Array:
        genes = context.pick_genes(x, self.indpb)
        mutants = x.copy()
        if len(genes):
            flat, columns = mutants.ravel(), genes % x.shape[1]
            flat[genes] = self._changed(flat[genes], columns, context)
        return mutants

    @abstractmethod
    def _changed(self, genes: Array, columns: Indices, context: Context) -> Array: ...


class Gaussian(_PerGene):
    """Adds normal noise to genes."""

    sigma: PositiveFloat | tuple[NonNegativeFloat, ...] | None = Field(
        default=None,
        description="Standard deviation, for all genes or for each; None is a tenth of the range.",
    )

    def check(self, context: Context) -> None:
        if self.sigma is None:
            self._sigmas(np.zeros(1, dtype=np.intp), context)  # raises if there are no bounds
        elif context.dim is not None:
            self._require_length(context.dim)

    def __call__(self, x: Array, context: Context) -> Array:
        if type(self.sigma) is tuple:
            self._require_length(x.shape[1])
        return super().__call__(x, context)

    def default_for(self, parameter: str, context: Context) -> Any:
        return context.width / 10 if parameter == "sigma" else None

    def _require_length(self, genes: int) -> None:
        if isinstance(self.sigma, tuple) and len(self.sigma) != genes:
            raise ValueError(
                f"sigma={self.sigma} is not allowed: it must be one number, or one for each of "
                f"the {genes} genes."
            )

    def _sigmas(self, columns: Indices, context: Context) -> Array | float:
        if isinstance(self.sigma, tuple):
            return np.array(self.sigma)[columns]
        return self.sigma or context.width[columns] / _TEN

    def _changed(self, genes: Array, columns: Indices, context: Context) -> Array:
        return genes + self._sigmas(columns, context) * context.rng.standard_normal(len(genes))


class Polynomial(_PerGene):
    """Moves genes by a share of their range, with density proportional to (1 - |share|)^eta."""

    reference = "Deb and Goyal, 1996"
    needs_bounds = True

    eta: float = Field(default=20.0, ge=0, description="Larger gives smaller steps.")

    def _changed(self, genes: Array, columns: Indices, context: Context) -> Array:
        draw = context.rng.random(len(genes)) - _HALF
        share: Array = np.copysign(_ONE - np.power(np.abs(draw + draw), 1 / (self.eta + 1)), draw)
        return genes + share * context.width[columns]


class Reset(_PerGene):
    """Uniform mutation: redraws genes anywhere within their bounds."""

    needs_bounds = True

    def _changed(self, genes: Array, columns: Indices, context: Context) -> Array:
        return context.low[columns] + context.width[columns] * context.rng.random(len(genes))


class Flip(_PerGene):
    """Turns bits over."""

    acts_on = "bits"

    def _changed(self, genes: Array, columns: Indices, context: Context) -> Array:
        return 1 - genes
