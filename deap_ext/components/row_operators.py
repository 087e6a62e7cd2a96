"""A generation's operators for an algorithm such as `ga`, which works on rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from deap_ext.components.component import Component
from deap_ext.components.steering import ALIASES, INDPB, parameters_of
from deap_ext.components.variation import RowBrood
from deap_ext.genetic.generation import Plan, Rates, breed, next_population
from deap_ext.ranking.population import Population
from deap_ext.space.arrays import Array

if TYPE_CHECKING:
    from deap_ext.components.context import Context


class GeneticAlgorithm(Protocol):
    """The fields that an algorithm needs, to call `context.breed` and `context.replace`."""

    size: int
    elite: int
    lambda_: int | None
    scheme: str
    cxpb: float
    mutpb: float
    initializer: Component
    selection: Component
    survival: Component | None
    injector: Component | None
    controller: Component | None


class RowOperators:
    def __init__(self, context: "Context", ga: GeneticAlgorithm) -> None:
        self._context, self._ga, self._run = context, ga, context._run
        self._rates = {"cxpb": ga.cxpb, "mutpb": ga.mutpb}
        survives = ga.survival is not None
        self._plan = plan = Plan(ga.scheme, ga.size, ga.lambda_, ga.elite, survives, self._rates)
        context.check_size(plan.mu + plan.lambda_ * plan.survives)
        self._is_checked = False

    def ask(self, crossover: Component, mutation: Component) -> Array:
        context, ga, population = self._context, self._ga, self._run.history.population
        self._crossover, self._mutation = context.of(crossover), context.of(mutation)
        rates = context.state.get("rates") or context.state.setdefault("rates", dict(self._rates))
        if ga.controller is not None:
            self._check(ga.controller, (ga.selection, crossover, mutation), rates)
            if population is not None:
                adapted = context.adapt(ga.controller, population, rates)
                rates.update({name: adapted[name] for name in rates})
            context.log.update(rates := self._plan.usable(rates))
        if population is None:
            return context.initialize(ga.initializer, self._plan.mu)
        groups = list(breed(population, rates, self._plan, self))
        children: Array = groups[0] if len(groups) == 1 else np.concatenate(groups)
        return children

    def tell(self, batch: Population) -> Population:
        history, plan = self._run.history, self._plan
        if history.population is None:
            return batch
        if history.attempts or history.outcomes_by_operator:
            history.review(batch[plan.elite :])
        return next_population(history.population, batch, plan, self)

    def _check(self, controller: Any, operators: Sequence[Component], rates: Rates) -> None:
        """Find the parameters that can be steered, and let the controller refuse them."""
        if self._is_checked:
            return
        context, self._is_checked = self._context, True
        self._run.parameters = {}
        for one in operators:
            self._run.parameters |= parameters_of(one, ALIASES, context, context.dim)
        own = context.of(controller)
        if "indpb" in rates:  # from an older checkpoint
            own.steered[INDPB] = rates.pop("indpb")
        own._begin_steering()

    @property
    def rng(self) -> "np.random.Generator":
        return self._run.rng

    def select(self, population: Population, k: int) -> Population:
        chosen = self._context.select(self._ga.selection, population, k)
        if self._plan.doubts_pressure:
            self._plan.note_picks(chosen.tolist(), len(population))
        return population[chosen]

    def brood(self, parents: Population) -> RowBrood:
        return RowBrood(parents, parents.x, self._crossover, self._mutation)

    def survive(self, pool: Population, k: int) -> Population:
        chosen = self._context.select(self._ga.survival or self._ga.selection, pool, k)
        survivors = pool[chosen]
        if "_front_keys" in vars(pool):  # as in NSGA-II, they compete with the places that they won
            survivors._front_keys = pool.keys[chosen]
        return survivors

    def offer(self, population: Population) -> Any:
        return () if self._ga.injector is None else self._context.offer(self._ga.injector)

    def admit(self, population: Population, candidates: Population) -> Population:
        members = self._context.admit(self._ga.injector, population, candidates)
        return (population + candidates)[members]
