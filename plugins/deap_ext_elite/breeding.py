"""Keep n elites. Cross them, mutate them, add newcomers, and keep the best n of all."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part

PAPER = (
    'Liang Ping and Dong Yong-dong, "Real coded genetic algorithms using of crossover operators '
    'in selected excellent germs", 2011, doi:10.3969/j.issn.1001-3695.2011.05.016'
)


class EliteBlend(deap_ext.Crossover):
    """Each gene lands uniformly between the parents: c[j] = a[j] + (b[j] - a[j]) * U(0, 1)."""

    reference = PAPER

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        rng = context.rng
        return a + (b - a) * rng.random(a.shape), b + (a - b) * rng.random(a.shape)


class ResetOne(deap_ext.Mutation):
    """Redraws exactly one gene, uniformly within its bounds."""

    reference = PAPER
    needs_bounds = True

    def __call__(self, x: Array, context: Context) -> Array:
        n, d = x.shape
        draws, mutants = context.rng.random((2, n)), x.copy()
        genes = (draws[0] * d).astype(np.intp)
        mutants[np.arange(n), genes] = context.low[genes] + context.width[genes] * draws[1]
        return mutants


class Immigrants(deap_ext.Injector):
    """New random individuals, who challenge the worst members."""

    reference = PAPER
    needs_history = False

    count: int = Field(default=5, ge=0, description="Newcomers in each generation.")
    initializer: deap_ext.Initializer = part("uniform_random", "Makes the newcomers.")

    def check(self, context: Context) -> None:
        context.check_size(self.count)

    def __call__(self, context: Context) -> Array:
        return context.initialize(self.initializer, self.count)


class EliteGA(deap_ext.Algorithm):
    """Elite breeding: the best n of the elites, their children, their mutants and newcomers."""

    reference = PAPER

    size: int = Field(default=100, ge=1, description="The number of elites, n.")
    crossings: int = Field(default=1, ge=0, description="Children per elite.")
    mutations: int = Field(default=1, ge=0, description="Mutants per elite.")
    newcomers: int = Field(default=1, ge=0, description="Random individuals per elite.")
    repair: deap_ext.Repair = Field(
        default="clip", description="What to do with a child outside the bounds."
    )
    initializer: deap_ext.Initializer = part("uniform_random", "Makes the first population.")
    crossover: deap_ext.Crossover = part("elite_blend", "Crosses an elite with a random one.")
    mutation: deap_ext.Mutation = part("reset_one", "Mutates an elite.")

    @model_validator(mode="after")
    def _breeds_something(self) -> Self:
        if self._total == self.size:
            raise ValueError("crossings, mutations and newcomers must not all be 0")
        return self

    @property
    def _total(self) -> int:
        return self.size * (1 + self.crossings + self.mutations + self.newcomers)

    def check(self, context: Context) -> None:
        context.check_size(self._total)
        if self.crossings and (n_parents := getattr(self.crossover, "n_parents", 2)) != 2:
            raise ValueError(
                f"{type(self.crossover).__name__} has n_parents={n_parents}, and elite_ga crosses "
                "pairs. Set n_parents=2, or use algorithm='ga'."
            )
        for operator in _with_parts([self.crossover, self.mutation]):
            if operator.needs_descent:
                raise ValueError(
                    f"{type(operator).__name__} needs to know each child's descent, which "
                    "elite_ga does not keep. Use algorithm='ga'."
                )

    def ask(self, context: Context) -> Array:
        elites = context.population
        if elites is None:
            return context.initialize(self.initializer, self._total)
        n, groups = len(elites), []
        for _ in range(self.crossings):
            mates = elites[context.rng.integers(n, size=n)]
            groups.append(context.cross(self.crossover, elites.x, mates.x, (elites, mates))[0])
        for _ in range(self.mutations):
            groups.append(context.mutate(self.mutation, elites.x, (elites,)))
        groups.append(context.offer(Immigrants(count=n * self.newcomers)))
        return np.concatenate(groups)

    def tell(self, batch: Population, context: Context) -> Population:
        everyone = batch if context.population is None else context.population + batch
        return everyone[everyone.order[: self.size]]


def _with_parts(value: Any) -> Iterator[deap_ext.Component]:
    """Yield the components in a field's value, and those in their own fields."""
    if isinstance(value, deap_ext.Component):
        yield value
        value = dict(value)
    if isinstance(value, dict):
        value = list(value.values())
    for item in value if isinstance(value, (list, tuple)) else ():
        yield from _with_parts(item)
