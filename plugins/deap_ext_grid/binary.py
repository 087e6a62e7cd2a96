"""The binary encoding of section 3.2."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field
from deap_ext_grid.citation import PAPER


class Binary(deap_ext.Encoding):
    """Each variable is a string of bits: x = low + integer * (up - low) / (2**bits - 1)."""

    reference = PAPER
    integer_genes = True

    bits: int = Field(default=16, ge=1, le=52, description="Bits per variable, highest first.")

    def gene_bounds(self, context: Context) -> tuple[Array, Array]:
        genes = len(context.low) * self.bits
        return np.zeros(genes), np.ones(genes)

    def encode(self, x: Array, context: Context) -> Array:
        width = np.where(context.up > context.low, context.width, 1.0)
        integers = np.rint(((x - context.low) / width).clip(0, 1) * (2**self.bits - 1))
        bits: Array = integers[:, :, None] // self._place_values % 2
        return bits.reshape(len(x), x.shape[1] * self.bits)

    def decode(self, genes: Array, context: Context) -> Array:
        integers: Array = (
            genes.reshape(len(genes), len(context.low), self.bits) @ self._place_values
        )
        shares: Array = integers / (2**self.bits - 1)
        x: Array = context.low + shares * context.width
        return x

    @property
    def _place_values(self) -> Array:
        places: Array = np.exp2(np.arange(self.bits - 1.0, -1, -1))
        return places
