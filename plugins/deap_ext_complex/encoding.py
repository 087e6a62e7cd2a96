"""Each variable as a complex gene x + iy = rho * exp(i * theta)."""

from typing import Literal

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field

PAPER = (
    "Zheng Zhao-hui, Zhang Yan and Qiu Yu-huang, "
    '"Genetic algorithm based on complex-valued encoding"'
)


def halves(genes: Array) -> tuple[Array, Array]:
    """Return the real string and the imaginary string."""
    d = genes.shape[-1] // 2
    return genes[..., :d], genes[..., d:]


class Complex(deap_ext.Encoding):
    """Genes are [real..., imaginary...]; a variable is rho * sgn(sin theta) + the box's centre.

    Encoding a uniform point at a random angle gives the paper's start: rho ~ U(0, R) and
    theta ~ U(0, 2 pi), where R is half the variable's range.
    """

    reference = PAPER

    angle: Literal["random", "imaginary"] = Field(
        default="random", description="The angle on encoding: any that fits the sign, or +-pi/2."
    )

    def gene_bounds(self, context: Context) -> tuple[Array, Array]:
        radius = np.tile(context.width / 2, 2)
        return -radius, radius

    def encode(self, x: Array, context: Context) -> Array:
        offset = x - _centre(context)
        if self.angle == "imaginary":
            return np.hstack([np.zeros_like(offset), offset])
        theta = np.pi * (1 - context.rng.random(x.shape))  # never 0, which would lose the sign
        return np.hstack([offset * np.cos(theta), offset * np.sin(theta)])

    def decode(self, genes: Array, context: Context) -> Array:
        real, imaginary = halves(genes)
        rho = np.hypot(real, imaginary)
        return np.where(imaginary >= 0, rho, -rho) + _centre(context)


def _centre(context: Context) -> Array:
    return context.low + context.width / 2
