"""A generation's operators for rows of genes, as an algorithm such as `ga` has them."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, Protocol

import numpy as np

from deap_ext.components.binding import Binding
from deap_ext.components.component import Component
from deap_ext.components.environment import MUTANTS, Attempt, History
from deap_ext.components.generation import Plan, Rates, breed, next_population
from deap_ext.components.member_data import offer
from deap_ext.components.returns import n_parents_of
from deap_ext.components.steering import ALIASES, INDPB, SIZE, parameters_of
from deap_ext.components.variation import vary, with_updates
from deap_ext.space.arrays import Array, Indices, State, changed_rows
from deap_ext.space.members import (
    data_by_member,
    keep_front_keys,
    known_front_keys,
    mark_index,
    without_genes,
)
from deap_ext.space.population import Population


class Family(Protocol):
    """A brood, as its operators' calls see it."""

    updates: dict[int, State]  # the data that they have set, by the child's place

    def parents(self) -> Population:
        """Return each child's parent, with the child's data. Few operators ask for them."""


class GeneticAlgorithm(Protocol):
    """The fields that an algorithm needs, to call `context.breed` and `context.replace`."""

    size: int | None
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

    def default_for(self, parameter: str, context: Any) -> Any: ...


class RowOperators:
    def __init__(self, binding: Binding) -> None:
        ga: GeneticAlgorithm = binding.component
        self._binding, self._context, self._env = binding, binding.context, binding.env
        self._ga = ga
        self._rates = {"cxpb": ga.cxpb, "mutpb": ga.mutpb}
        survives = ga.survival is not None
        size = ga.size or ga.default_for("size", self._context)
        is_steady = self.history.steady is not None
        self._plan = plan = Plan(
            ga.scheme, size, ga.lambda_, ga.elite, survives, self._rates, is_steady
        )
        self._context.check_size(plan.mu + plan.lambda_ if plan.survives else plan.mu)
        self._size = size
        self._is_controller_checked = False
        self.n_parents = 2
        self._broods: list[RowBrood] = []
        self._candidates_data: list[State] = []  # what the injector has set

    def ask(self, crossover: Component, mutation: Component) -> Array:
        context, ga, population = self._context, self._ga, self._env.history.population
        self._crossover = self._binding.part(crossover)
        self._mutation = self._binding.part(mutation)
        rates = context.state.get("rates") or context.state.setdefault("rates", dict(self._rates))
        if ga.controller is not None:
            self._check(ga.controller, (ga.selection, crossover, mutation), rates)
            if population is not None and self.history.opens_generation:
                adapted = context.adapt(ga.controller, population, rates)
                rates.update({name: adapted[name] for name in rates})
            rates = self._plan.usable(rates)
            context.log.update(rates)
        if population is None:
            first: Array = context.initialize(ga.initializer, self._plan.mu)
            return first
        self.n_parents = n_parents_of(crossover)
        self._broods, self._candidates_data = [], []
        groups = list(breed(population, rates, self._plan, self))
        if self.history.data_names:
            inherited = [data for brood in self._broods for data in brood.data()]
            self.history.children_data = inherited + self._candidates_data
        children: Array = groups[0] if len(groups) == 1 else np.concatenate(groups)
        return children

    def tell(self, batch: Population) -> Population:
        history, plan = self._env.history, self._plan
        if history.population is None:
            return batch
        if history.steady is not None:
            return next_population(history.population, batch, plan, self)
        plan.follow(history)
        bred = plan.elite + plan.lambda_
        if len(batch) < bred or (len(batch) > bred and not self._ga.injector):
            raise ValueError(
                f"context.replace got {len(batch)} points, where context.breed made {bred}. To add "
                "points of your own, give the algorithm an `injector`."
            )
        history.give_data(batch)
        if history.attempts or history.outcomes_by_operator:
            history.review(batch[plan.elite :])
        return next_population(history.population, batch, plan, self)

    def _check(self, controller: Any, operators: Sequence[Component], rates: Rates) -> None:
        """Find the parameters that can be steered, and let the controller refuse them."""
        if self._is_controller_checked:
            return
        self._is_controller_checked = True
        context = self._context
        self._env.parameters = {}
        for operator in operators:
            self._env.parameters |= parameters_of(operator, ALIASES, context, context.dim)
        self._env.parameters[SIZE] = self._size
        binding = self._binding.part(controller)
        if "indpb" in rates:  # from an older checkpoint
            binding.context.steered[INDPB] = rates.pop("indpb")
        binding.begin_steering()

    @property
    def rng(self) -> "np.random.Generator":
        return self._env.rng

    @property
    def history(self) -> History:
        return self._env.history

    def select(self, population: Population, k: int, size: int) -> "RowBrood":
        chosen = self._context.select(self._ga.selection, population, k)
        if self._plan.is_checking_pressure:
            self._plan.note_picks(chosen.tolist(), len(population))
        return self.brood(population, chosen if size == k else np.resize(chosen, size))

    def brood(self, population: Population, parents: Indices) -> "RowBrood":
        self._broods.append(RowBrood(population, parents, self._crossover, self._mutation))
        return self._broods[-1]

    def survive(self, pool: Population, k: int) -> Population:
        if self._ga.survival is None and self.history.steady is not None:
            chosen = pool.order[:k]
        else:
            chosen = self._context.select(self._ga.survival or self._ga.selection, pool, k)
        survivors = pool[chosen]
        if (keys := known_front_keys(pool)) is not None:
            keep_front_keys(survivors, keys[chosen])  # as in NSGA-II, they keep the places they won
        return survivors

    def offer(self, population: Population) -> Any:
        if self._ga.injector is None:
            return ()
        candidates, self._candidates_data = offer(self._binding, self._ga.injector)
        self.history.note_data_names(chain.from_iterable(self._candidates_data))
        return candidates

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
        self.x = population.x.take(chosen, 0)
        self._crossover, self._mutation = crossover, mutation
        self._population, self.indices = population, chosen
        self.updates: dict[int, State] = {}
        self._kept: Indices | None = None
        operator = crossover or mutation
        self._history = History() if operator is None else operator.env.history

    def __len__(self) -> int:
        return len(self.x)

    def parents(self) -> Population:
        members, rows = self._population, self.indices
        parents = without_genes(members, rows) if self._history.offspring is None else members[rows]
        mark_index(parents, rows)
        return with_updates(parents, self.updates)

    def cross(self, groups: tuple[Indices, ...]) -> int:
        return 1 if self._crossover is None else cross_rows(self._crossover, self.x, groups, self)

    def mutate(self, rows: Indices) -> None:
        if self._mutation is not None:
            self.x = mutate_rows(self._mutation, self.x, rows, self)

    def children(self, rows: Indices | None = None) -> Array:
        self._kept = rows
        if self.updates:
            self._history.note_data_names(chain.from_iterable(self.updates.values()))
        if rows is None:
            return self.x
        self._history.keep_attempts(rows, len(self.x))
        return self.x.take(rows, axis=0)

    def data(self) -> list[State]:
        """Return what operators have set for each child, or for one of its forebears."""
        names, each = self._history.data_names, data_by_member(self.parents())
        kept = each if self._kept is None else each[self._kept]
        return [{name: data[name] for name in names if name in (data or ())} for data in kept]


def cross_rows(binding: Binding, x: Array, groups: tuple[Indices, ...], family: Family) -> int:
    """Cross these rows in place. Return how many of the first groups are now children."""
    children = vary_in_brood(vary, binding, tuple([x.take(g, 0) for g in groups]), groups, family)
    for rows, made in zip(groups, children):  # noqa: B905
        x[rows] = made
    return len(children)


def mutate_rows(binding: Binding, x: Array, rows: Indices, family: Family) -> Array:
    """Return `x` with these rows mutated. It may be changed in place."""
    everyone = len(rows) == len(x)  # which saves two copies
    before = x if everyone else x.take(rows, axis=0)
    after: Array = vary_in_brood(vary, binding, (before,), (rows,), family)[0]
    if (history := binding.env.history).outcomes is not None:
        changed = changed_rows(after, before)
        history.attempts.append(
            Attempt(MUTANTS, rows, changed, without_genes(family.parents(), rows))
        )
    if everyone:
        return after
    x[rows] = after
    return x


def vary_in_brood(
    call: Callable[..., list[Any]],
    binding: Binding,
    inputs: tuple[Any, ...],
    groups: tuple[Indices, ...],
    family: Family,
) -> list[Any]:
    """Call an operator on some children, and note which, to tell it later how they fared.

    `groups` has the children's places in the brood, for each of the `inputs`.
    """
    children = call(binding, inputs, lambda: tuple(family.parents()[rows] for rows in groups))
    history = binding.env.history
    for path, worked_on, changed in binding.call.contributions:
        rows = np.column_stack([group[worked_on] for group in groups[: len(changed)]]).ravel()
        parents = family.parents()
        parents = without_genes(parents, rows) if history.offspring is None else parents[rows]
        history.attempts.append(Attempt(path, rows, changed.T.ravel(), parents))
    for data in binding.call.data:
        data.add_to(family.updates, groups[data.array])
    return children
