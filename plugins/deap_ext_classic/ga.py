"""The generational genetic algorithm."""

from typing import Self

import numpy as np
from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part


class GA(deap_ext.Algorithm):
    """A generational GA with every part replaceable: select, cross, mutate, keep the elite."""

    size: int = Field(default=100, ge=2, description="Individuals in a generation.")
    elite: int = Field(default=1, ge=0, description="The best, who pass on unchanged.")
    cxpb: float = Field(default=0.9, ge=0, le=1, description="Probability of crossing a pair.")
    mutpb: float = Field(default=0.5, ge=0, le=1, description="Probability of mutating a child.")
    repair: deap_ext.Repair = Field(
        default="clip", description="What to do with a child outside the bounds."
    )
    initializer: deap_ext.Initializer = part("uniform_random", "Makes the first population.")
    selection: deap_ext.Selection = part("tournament", "Chooses the parents.")
    crossover: deap_ext.Crossover = part("sbx", "Crosses neighbouring parents.")
    mutation: deap_ext.Mutation = part("polynomial", "Mutates the children.")
    injector: deap_ext.Injector | None = Field(default=None, description="Adds candidates.")
    controller: deap_ext.Controller | None = Field(default=None, description="Adapts the rates.")
    encoding: deap_ext.Encoding | None = Field(default=None, description="Maps genes to variables.")

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.elite >= self.size:
            raise ValueError(f"elite={self.elite} must be less than size={self.size}")
        if self._steers_genes and not hasattr(self.mutation, "indpb"):
            raise ValueError(
                f"controller.steers='indpb' needs a mutation with indpb, and "
                f"{type(self.mutation).__name__} has none. Use steers='mutpb' or another mutation"
            )
        return self

    @property
    def _steers_genes(self) -> bool:
        return self.controller is not None and self.controller.steers == "indpb"

    def check(self, context: Context) -> None:
        context.check_size(self.size)

    def ask(self, context: Context) -> Array:
        population = context.population
        if population is None:
            self._set_rates(self._first_rates(context), context)
            return context.initialize(self.initializer, self.size)
        rates, mutation = context.state["rates"], self.mutation
        if self.controller is not None:
            self._set_rates(rates := context.adapt(self.controller, population, rates), context)
            if self._steers_genes:
                mutation = mutation.model_copy(update={"indpb": rates["indpb"]})
        chosen = context.select(self.selection, population, self.size - self.elite)
        batch = [
            context.vary(
                population, chosen, self.crossover, rates["cxpb"], mutation, rates["mutpb"]
            )
        ]
        if self.elite:
            best = [population.best] if self.elite == 1 else population.order[: self.elite]
            batch.insert(0, population.x.take(best, axis=0))
        if self.injector is not None:
            batch.append(context.offer(self.injector))
        return batch[0] if len(batch) == 1 else np.concatenate(batch)

    def tell(self, batch: Population, context: Context) -> Population:
        if self.controller is not None:
            context.review(batch[self.elite : self.size])
        if self.injector is None or len(batch) == self.size:
            return batch
        return batch[context.admit(self.injector, batch[: self.size], batch[self.size :])]

    def _first_rates(self, context: Context) -> dict[str, float]:
        rates = {"cxpb": self.cxpb, "mutpb": self.mutpb}
        if self._steers_genes:
            indpb = dict(self.mutation)["indpb"]
            rates["indpb"] = 1 / len(context.low) if indpb is None else indpb
        return rates

    def _set_rates(self, rates: dict[str, float], context: Context) -> None:
        context.state["rates"] = rates
        if self.controller is not None:
            context.log.update(rates)
