"""The generation's recipe over rows, with the parts and sizes of an algorithm such as `ga`."""

from typing import Any

import numpy as np

from deap_ext.contracts.recipe import Rates, Recipe
from deap_ext.contracts.variation import RowBrood
from deap_ext.errors import not_allowed
from deap_ext.mechanics.arrays import Array, Indices
from deap_ext.mechanics.population import Population, with_genes
from deap_ext.mechanics.sampling import gene_rate


class RowRecipe(Recipe):
    def __init__(self, context: Any) -> None:
        self._context, self._ga = context, (ga := context._component)
        survives = ga.survival is not None
        super().__init__(context._run, ga.scheme, ga.size, ga.lambda_, ga.elite, survives)
        if ga.scheme != "simple" and ga.cxpb + ga.mutpb > 1:
            raise not_allowed("mutpb", ga.mutpb, f"at most 1 - cxpb with scheme={ga.scheme!r}")
        context.check_size(self.mu + self.lambda_ * self.survives)
        self._steers_genes = ga.controller is not None and ga.controller.steers == "indpb"

    def ask(self, crossover: Any, mutation: Any) -> Array:
        self._crossover, self._mutation = crossover, mutation
        context, ga = self._context, self._ga
        if (population := self.run.history.population) is None:
            rates = context.state["rates"] = {"cxpb": ga.cxpb, "mutpb": ga.mutpb}
            if self._steers_genes:
                rates["indpb"] = gene_rate(mutation.indpb, len(context.low))
            batch: Array = context.initialize(ga.initializer, self.mu)
        else:
            batch, rates = self.breed(population, context.state["rates"])
        if ga.controller is not None:
            context.log.update(rates)
        return batch

    def tell(self, batch: Population) -> Population:
        population = self.run.history.population
        return batch if population is None else self.replace(population, batch)

    def adapt(self, population: Population, rates: Rates) -> Rates:
        if self._ga.controller is not None:
            rates = self._context.adapt(self._ga.controller, population, rates)
            if self._steers_genes:
                self._mutation = self._mutation.model_copy(update={"indpb": rates["indpb"]})
        return rates

    def copies(self, population: Population, members: Indices) -> Array:
        return population.x.take(members, axis=0)

    def select(self, population: Population, k: int) -> Population:
        chosen = self._context.select(self._ga.selection, population, k)
        self.watch_pressure(chosen, len(population))
        return with_genes(population, population.x.take(chosen, axis=0), chosen)

    def brood(self, parents: Population) -> RowBrood:
        return RowBrood(self._context, parents, parents.x, self._crossover, self._mutation)

    def offer(self, population: Population) -> Any:
        return None if self._ga.injector is None else self._context.offer(self._ga.injector)

    def join(self, groups: list[Array]) -> Array:
        return groups[0] if len(groups) == 1 else np.concatenate(groups)

    def survive(self, pool: Population, k: int) -> Population:
        chosen = self._context.select(self._ga.survival or self._ga.selection, pool, k)
        survivors = pool[chosen]
        if "_front_keys" in vars(pool):  # as in NSGA-II, they compete with the places that they won
            survivors._front_keys = pool.keys[chosen]
        return survivors

    def admit(self, population: Population, candidates: Population) -> Population:
        members = self._context.admit(self._ga.injector, population, candidates)
        return (population + candidates)[members]
