"""Differential evolution: each member meets a trial vector, and the better of the two stays."""

from typing import Literal

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population

PAPER = (
    'Storn and Price, "Differential evolution: a simple and efficient heuristic for global '
    'optimization over continuous spaces", 1997'
)


class Each(deap_ext.Selection):
    """Every member once, in random order. It has no pressure, so a survival must follow."""

    reference = PAPER

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        n = len(population)
        return np.concatenate([context.rng.permutation(n) for _ in range(k // n + 1)])[:k]


class Differential(deap_ext.Mutation):
    """DE with binomial crossover: a base vector plus the scaled difference of two members.

    v = x_base + f * (x_r2 - x_r3), equation (2)

    The child takes each gene from v with the probability `cr`, and at least one, equation (4).
    """

    reference = PAPER
    needs_history = True
    needs_descent = True

    f: float = Field(default=0.5, ge=0, le=2, description="The weight of the difference.")
    cr: float = Field(default=0.9, ge=0, le=1, description="The chance that a gene changes.")
    base: Literal["random", "best", "current"] = Field(
        default="random", description="The vector that the difference is added to."
    )

    def __call__(self, x: Array, context: Context) -> Array:
        if (members := context.population) is None:
            return x.copy()
        r1, r2, r3 = others(context.parents[0].index, [len(members)] * 3, context.rng)
        base = (
            x if self.base == "current" else members.x[members.best if self.base == "best" else r1]
        )
        return crossed(x, base + self.f * (members.x[r2] - members.x[r3]), self.cr, context.rng)


class ReplaceParent(deap_ext.Survival):
    """A child replaces its parent, unless it is worse.

    A parent's several children challenge it in turn. A child whose parent is not there, such as an
    elite's, competes with the worst. If fewer places are left, the worst go.
    """

    reference = PAPER

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        parent, is_child = population.parent, population.is_child
        family = np.where(parent < 0, np.arange(len(population)), parent)
        order = np.lexsort([~is_child, population.keys])  # of equals, the child comes first
        is_first = np.zeros(len(order), bool)
        is_first[np.unique(family[order], return_index=True)[1]] = True
        stay = np.concatenate([order[is_first], order[~is_first]])[:k]
        in_place: Indices = stay[family[stay].argsort(kind="stable")]
        return in_place


def others(own: Indices, counts: list[int], rng: "np.random.Generator") -> list[Indices]:
    """Draw an index below each of the rising `counts`, for each of `own`.

    They differ from it and from each other, as far as there are enough.
    """
    taken = [own]
    for count in counts:
        if count <= len(taken):
            taken.append(rng.integers(count, size=len(own)))
            continue
        drawn = rng.integers(count - len(taken), size=len(own))
        for used in np.sort(taken, axis=0):
            drawn += drawn >= used
        taken.append(drawn)
    return taken[1:]


def crossed(x: Array, v: Array, cr: "float | Array", rng: "np.random.Generator") -> Array:
    """Binomial crossover, in which one random gene always comes from `v`."""
    takes = rng.random(x.shape) < cr
    takes[np.arange(len(x)), rng.integers(x.shape[1], size=len(x))] = True
    return np.where(takes, v, x)
