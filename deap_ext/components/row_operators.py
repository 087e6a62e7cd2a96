"""A generation's operators for rows of genes, as an algorithm such as `ga` has them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from deap_ext.components.binding import Binding
from deap_ext.components.component import Component
from deap_ext.components.environment import MUTANTS, Attempt
from deap_ext.components.generation import Plan, Rates, breed, next_population
from deap_ext.components.steering import ALIASES, INDPB, parameters_of
from deap_ext.components.variation import vary
from deap_ext.space.arrays import Array, Indices, changed_rows
from deap_ext.space.population import Population, without_genes

# Looks up the parent of each child in a brood. Few operators ask for them.
ParentsOf: TypeAlias = Callable[[], Population]
_ONE = np.array(1, np.intp)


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
    def __init__(self, binding: Binding) -> None:
        ga: GeneticAlgorithm = binding.component
        self._binding, self._context, self._ga, self._env = (
            binding,
            binding.context,
            ga,
            binding.env,
        )
        self._rates = {"cxpb": ga.cxpb, "mutpb": ga.mutpb}
        survives = ga.survival is not None
        self._plan = plan = Plan(ga.scheme, ga.size, ga.lambda_, ga.elite, survives, self._rates)
        self._context.check_size(plan.mu + plan.lambda_ * plan.survives)
        self._is_checked = False

    def ask(self, crossover: Component, mutation: Component) -> Array:
        context, ga, population = self._context, self._ga, self._env.history.population
        self._crossover, self._mutation = (
            self._binding.part(crossover),
            self._binding.part(mutation),
        )
        rates = context.state.get("rates") or context.state.setdefault("rates", dict(self._rates))
        if ga.controller is not None:
            self._check(ga.controller, (ga.selection, crossover, mutation), rates)
            if population is not None:
                adapted = context.adapt(ga.controller, population, rates)
                rates.update({name: adapted[name] for name in rates})
            context.log.update(rates := self._plan.usable(rates))
        if population is None:
            first: Array = context.initialize(ga.initializer, self._plan.mu)
            return first
        groups = list(breed(population, rates, self._plan, self))
        children: Array = groups[0] if len(groups) == 1 else np.concatenate(groups)
        return children

    def tell(self, batch: Population) -> Population:
        history, plan = self._env.history, self._plan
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
        self._env.parameters = {}
        for one in operators:
            self._env.parameters |= parameters_of(one, ALIASES, context, context.dim)
        own = self._binding.part(controller)
        if "indpb" in rates:  # from an older checkpoint
            own.context.steered[INDPB] = rates.pop("indpb")
        own.begin_steering()

    @property
    def rng(self) -> "np.random.Generator":
        return self._env.rng

    def select(self, population: Population, k: int) -> "RowBrood":
        chosen = self._context.select(self._ga.selection, population, k)
        if self._plan.doubts_pressure:
            self._plan.note_picks(chosen.tolist(), len(population))
        return self.brood(population, chosen)

    def brood(self, population: Population, parents: Indices) -> "RowBrood":
        return RowBrood(population, parents, self._crossover, self._mutation)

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


class RowBrood:
    """Children in the making, as the rows `x`. They start as copies of the `chosen` members."""

    def __init__(
        self,
        population: Population,
        chosen: Indices,
        crossover: Binding | None,
        mutation: Binding | None,
    ) -> None:
        self.x, self._crossover, self._mutation = population.x.take(chosen, 0), crossover, mutation
        self._parents = lambda: without_genes(population, chosen)

    def __len__(self) -> int:
        return len(self.x)

    def cross(self, pairs: Indices) -> None:
        if self._crossover is not None:
            cross_rows(self._crossover, self.x, pairs, self._parents)

    def mutate(self, rows: Indices) -> None:
        if self._mutation is not None:
            self.x = mutate_rows(self._mutation, self.x, rows, self._parents)

    def children(self, rows: Indices | None = None) -> Array:
        if rows is None:
            return self.x
        if binding := self._crossover or self._mutation:
            binding.env.history.keep_attempts(rows, len(self.x))
        return self.x.take(rows, axis=0)


def cross_rows(binding: Binding, x: Array, pairs: Indices, parents: ParentsOf) -> None:
    """Cross rows 2i and 2i + 1 in place, for each i of `pairs`."""
    left = pairs + pairs
    right = left + _ONE
    inputs = x.take(left, 0), x.take(right, 0)
    x[left], x[right] = vary_in_brood(vary, binding, inputs, (left, right), parents)


def mutate_rows(binding: Binding, x: Array, rows: Indices, parents: ParentsOf) -> Array:
    """Return `x` with these rows mutated. It may be changed in place."""
    everyone = len(rows) == len(x)  # which saves two copies
    before = x if everyone else x.take(rows, axis=0)
    after: Array = vary_in_brood(vary, binding, (before,), (rows,), parents)[0]
    if (history := binding.env.history).outcomes is not None:
        changed = changed_rows(after, before)
        history.attempts.append(Attempt(MUTANTS, rows, changed, without_genes(parents(), rows)))
    if everyone:
        return after
    x[rows] = after
    return x


def vary_in_brood(
    call: Callable[..., list[Any]],
    binding: Binding,
    inputs: tuple[Any, ...],
    groups: tuple[Indices, ...],
    parents: ParentsOf,
) -> list[Any]:
    """Call an operator on some children, and note which, to tell it later how they fared.

    `groups` has the children's places in the brood, for each of the `inputs`.
    """
    children = call(binding, inputs, lambda: tuple(parents()[rows] for rows in groups))
    for path, own, changed in binding.call.contributions:
        rows = np.column_stack([group[own] for group in groups]).ravel()
        attempt = Attempt(path, rows, changed.T.ravel(), without_genes(parents(), rows))
        binding.env.history.attempts.append(attempt)
    return children
