"""The crossover and the two mutations of complex genes, and the real-coded baseline's mutation."""

from typing import Literal

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices
from deap_ext_complex.encoding import PAPER, Complex, halves


def _require_complex(operator: deap_ext.Component, context: Context) -> None:
    if not isinstance(context.encoding, Complex):
        raise ValueError(
            f"{type(operator).__name__} works on complex genes: it needs encoding='complex', "
            f"and got encoding={context.encoding!r}."
        )


class ComplexArithmetic(deap_ext.Crossover):
    """Blends complex genes with alpha ~ U(0, 1) per gene; the second child swaps the weights.

    - prose: (alpha*x1 + (1-alpha)*x2, alpha*y1 + (1-alpha)*y2)
    - printed: (alpha*x1 + (1-alpha)*y2, alpha*y1 + (1-alpha)*x2)
    """

    reference = PAPER

    reading: Literal["prose", "printed"] = Field(
        default="prose", description="Follow the paper's text, or its formulas, which differ."
    )

    def check(self, context: Context) -> None:
        _require_complex(self, context)

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        x2, y2 = halves(b)
        other = b if self.reading == "prose" else np.hstack([y2, x2])
        step = np.tile(context.rng.random(x2.shape), 2) * (a - other)
        return other + step, a - step


class _MultilevelSteps(deap_ext.Mutation):
    needs_bounds = True

    tau: int = Field(default=15, ge=0, le=300, description="The finest step is 10**-tau.")
    indpb: float | None = Field(
        default=None, ge=0, le=1, description="Probability per gene; None is exactly one gene."
    )

    def _genes(self, x: Array, context: Context) -> tuple[Indices, Indices]:
        """Return the rows and columns to mutate."""
        n, d = x.shape
        if self.indpb is None:
            return np.arange(n), context.rng.integers(d, size=(n,))
        return np.divmod(context.pick_genes(x, self.indpb), d)

    def _deltas(self, count: int, context: Context) -> Array:
        """Return +-sum(a[j] * 10**-j), each a[j] being 1 with probability 1 / (tau + 1)."""
        a = context.rng.random((count, self.tau + 1)) < 1 / (self.tau + 1)
        delta: Array = (a * 10.0 ** -np.arange(self.tau + 1)).sum(axis=1)
        return np.where(context.rng.random(count) < 0.5, delta, -delta)


class Multilevel(_MultilevelSteps):
    """Steps of every order of magnitude on real genes: x +- scale * range * delta."""

    reference = PAPER

    scale: float = Field(default=0.1, gt=0, description="The largest level, as a share of range.")

    def __call__(self, x: Array, context: Context) -> Array:
        rows, columns = self._genes(x, context)
        mutants = x.copy()
        ranges = context.width[columns]
        mutants[rows, columns] += self.scale * ranges * self._deltas(len(rows), context)
        return mutants


class ComplexPolar(_MultilevelSteps):
    """Mutates a complex gene's modulus, less for fitter parents, and its angle.

    Modulus: rho + D(R - rho) or rho - D(rho), with D(y) = y * (1 - r**(T**lam)), r ~ U(0, 1).
    Angle: theta +- 0.2 * pi * delta, with delta as in `multilevel`.

    T = 1 - fitness / f_max for a positive, maximised fitness. For any other, T is the parent's
    distance from f_max as a share of the worst member's. A parent with no value has T = 1.
    """

    reference = PAPER
    needs_history = True

    lam: float = Field(default=2.0, gt=0, description="The paper suggests 2 to 5.")
    f_max: float | None = Field(
        default=None, description="The best attainable value; None is the population's best."
    )
    mutates: Literal["both", "modulus", "angle"] = Field(
        default="both", description="Which of the two mutations a chosen gene gets."
    )

    def check(self, context: Context) -> None:
        _require_complex(self, context)

    @np.errstate(under="ignore")
    def __call__(self, x: Array, context: Context) -> Array:
        mutants = x.copy()
        real, imaginary = halves(mutants)
        rows, columns = self._genes(real, context)
        count, radius = len(rows), context.up[columns]
        rho = np.hypot(real[rows, columns], imaginary[rows, columns])
        theta = old_theta = np.arctan2(imaginary[rows, columns], real[rows, columns])
        new_rho = rho
        if self.mutates != "angle":
            share = 1 - context.rng.random(count) ** (self._temperatures(context)[rows] ** self.lam)
            outward = context.rng.random(count) < 0.5
            new_rho = rho + share * np.where(outward, radius - rho, -rho)
            new_rho = np.where(new_rho > radius, rho, new_rho)
        if self.mutates != "modulus":
            theta = theta + 0.2 * np.pi * self._deltas(count, context)
        moved = (new_rho != rho) | (theta != old_theta)  # the rest must stay the same to the bit
        real[rows[moved], columns[moved]] = (new_rho * np.cos(theta))[moved]
        imaginary[rows[moved], columns[moved]] = (new_rho * np.sin(theta))[moved]
        return mutants

    def _temperatures(self, context: Context) -> Array:
        (parents,), population = context.parents, context.population
        costs = parents.costs
        known = costs if population is None else np.concatenate([costs, population.costs])
        known = known[np.isfinite(known)]
        if not len(known):
            return np.ones(len(costs))
        best, worst = known.min(), known.max()
        if self.f_max is not None:
            best = -self.f_max if parents.maximize else self.f_max
        if parents.maximize and best < 0 and worst <= 0:
            worst = 0.0  # the paper's case: (f_max - fitness) / f_max
        with np.errstate(all="ignore"):
            temperatures = (costs - best) / (worst - best)
        return np.nan_to_num(temperatures, nan=1.0).clip(0, 1)  # type: ignore[no-any-return]
