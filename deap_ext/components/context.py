"""`Context`: how a component calls the objective and other components."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from deap_ext.components import member_data
from deap_ext.components.base_context import BaseContext
from deap_ext.components.binding import Binding
from deap_ext.components.component import Component, walk, without_objective
from deap_ext.components.environment import Environment
from deap_ext.components.generation import var_and
from deap_ext.components.returns import (
    acts_on,
    as_distinct_indices,
    as_indices,
    as_individuals,
    as_pair,
    as_population,
    as_rows,
    n_parents_of,
    require_sort,
)
from deap_ext.components.row_operators import RowBrood, RowOperators
from deap_ext.components.steering import ALIASES, INDPB, parameters_of
from deap_ext.components.variation import reject, vary_at
from deap_ext.errors import number
from deap_ext.space.arrays import Array, Indices, State
from deap_ext.space.members import with_genes
from deap_ext.space.population import Population
from deap_ext.space.repair import repair


class Context(BaseContext):
    """A component's view of the run, and its means of calling other components.

    Attributes:
        rng: The run's generator, the only source of randomness.
        state: The component's own memory, a dict that checkpoints save.
    """

    __slots__ = ()

    def evaluate(self, x: Any) -> Population:
        """Evaluate `x`, which is rows or a list of individuals, as the run does any others.

        Once the budget is spent, the rest come back as NaN.
        """
        env = self._binding.env
        if env.evaluate is None:
            raise TypeError(without_objective(self._binding.component))
        if env.keys:
            evaluated = env.evaluate(self._binding.with_other_genes(x))
            return evaluated if isinstance(x, list) else with_genes(evaluated, np.array(x))
        if isinstance(x, list) and (env.toolbox is not None or self._binding.sort == "individuals"):
            return env.evaluate(x)
        x = as_rows(x, None, self.dim, self._binding.component)
        whole = x if env.columns is None else self._binding.with_other_genes(x)
        evaluated = env.evaluate(encode(env, whole) if self._binding.sees_variables else whole)
        evaluated.x = x
        return evaluated

    def of(self, part: Component, key: str | None = None) -> Self:
        """Return the context of `part`, which has its own state: under `key`, if one is given."""
        context: Self = self._binding.part(part, key).context
        return context

    def within(self, genes: Indices, low: Array | None = None, up: Array | None = None) -> Self:
        """Return this context for only the genes at the indices `genes`.

        Parts that are called through it get, and return, rows of just those genes. `low` and `up`,
        if given, are narrower bounds for them.
        """
        context: Self = self._binding.within(genes, low, up).context
        return context

    def initialize(self, initializer: Component, n: int) -> Array:
        """Return `n` individuals from `initializer`. The first generation begins with `x0`."""
        self.check_size(n)
        binding = self._binding.part(initializer)
        env, context = self._binding.env, binding.context
        made = binding.invoke(n)
        if acts_on(initializer) == "individuals":
            return as_individuals(made, n, initializer)  # type: ignore[return-value]
        x = as_rows(made, n, context.dim, initializer)
        require_sort(x, (), acts_on(initializer), initializer)
        x = context.repair(x)
        if env.x0 is not None and env.history.generation == 0:
            if env.sigma0 is not None:
                near = np.resize(env.x0, x.shape) + env.sigma0 * self.rng.standard_normal(x.shape)
                x = context.repair(np.where(np.isin(context.sorts, ("real", "integer")), near, x))
            x = np.concatenate([env.x0, x[len(env.x0) :]])[:n]
        return x if binding.space is None else encode(env, x)

    def select(self, selection: Component, population: Population, k: int) -> Indices:
        """Return the indices of the `k` members of `population` that `selection` chooses.

        It may also be a survival, whose indices must be distinct.
        """
        binding = self._binding.part(selection)
        binding.call.pool = population
        chosen = binding.invoke(population, k)
        binding.call.pool = None
        if selection.kind == "survival":
            k = max(1, np.size(chosen)) if getattr(selection, "resizes", False) else k
            return as_distinct_indices(chosen, k, len(population), selection)
        return as_indices(chosen, k, selection)

    def cross(
        self,
        crossover: Component | None,
        a: Any,
        b: Any,
        parents: tuple[Population, ...] = (),
        *,
        rows: Indices | None = None,
        key: Any = None,
    ) -> tuple[Any, Any]:
        """Return the repaired children of each pair of rows, or of individuals.

        Args:
            crossover: An algorithm on individuals passes None for the toolbox's own `mate`.
                Whatever it passes, evaluated individuals are copied first, and children that have
                no fitness change in place.
            a: The first parent of each pair.
            b: The second parent of each pair.
            parents: The values of `a` and `b`, for the crossover's `context.parents`.
            rows: An operator that hands on only some of its own pairs names them here. The part
                then knows their parents, and later their outcomes.
            key: Cross only this variable, or this part of each individual.
        """
        first, second = vary_at(self._binding, crossover, (a, b), parents, rows, key)
        return first, second

    def mutate(
        self,
        mutation: Component | None,
        x: Any,
        parents: tuple[Population, ...] = (),
        *,
        rows: Indices | None = None,
        key: Any = None,
    ) -> Any:
        """Return the repaired mutant that `mutation` makes of each row, or individual, in `x`.

        None stands for the toolbox's own `mutate`. `parents`, `rows` and `key` are as in `cross`.
        """
        return vary_at(self._binding, mutation, (x,), parents, rows, key)[0]

    def reject(self, rows: Indices) -> None:
        """Say that this operator throws away these `rows` of the last `cross` or `mutate`.

        They lose the data that the part has just set, and count as unchanged in its `outcomes`.
        """
        reject(self._binding, rows)

    def vary(
        self,
        population: Population,
        chosen: Indices,
        crossover: Component | None,
        cxpb: float,
        mutation: Component | None,
        mutpb: float,
    ) -> Array:
        """Cross neighbouring parents and then mutate, as DEAP's `varAnd` does. Return the rows.

        Args:
            population: The evaluated members.
            chosen: The parents, as indices into it.
            crossover: None crosses nothing.
            cxpb: The probability of crossing a pair.
            mutation: None mutates nothing.
            mutpb: The probability of mutating a child.
        """
        binding, history = self._binding, self._binding.env.history
        rows = np.arange(len(population))[np.asarray(chosen)]
        if (n_parents := n_parents_of(crossover)) != 2:
            rows = np.concatenate([np.roll(rows, -i) for i in range(n_parents)])
        parts = [None if part is None else binding.part(part) for part in (crossover, mutation)]
        brood = RowBrood(population, rows, *parts)
        history.attempts = []
        children = brood.children(var_and(self.rng, brood, cxpb, mutpb, n_parents).rows)
        history.children_data = brood.data() if history.data_names else None
        return children

    def review(self, children: Population) -> None:
        """Take the `children` that `vary` returned, now evaluated, to work out the `outcomes`.

        They also get the `data` that they have inherited.
        """
        self._binding.env.history.give_data(children)
        self._binding.env.history.review(children)

    def offer(self, injector: Component) -> Array:
        """Return the new points of `injector`, repaired. Once they are evaluated, call `admit`."""
        candidates, data = member_data.offer(self._binding, injector)
        if any(data):
            raise TypeError(
                f"{type(injector).__name__} sets data for its candidates, which "
                f"{self._binding.name} cannot hand on. Make it the injector of `ga`, or register "
                "it as toolbox.inject."
            )
        return candidates  # type: ignore[no-any-return]

    def admit(self, injector: Any, population: Population, candidates: Population) -> Indices:
        """Return who is in the next population, as indices into `population + candidates`.

        `candidates` are the points of `offer`, now evaluated. Each replaces the member of
        `population` that `injector` names as its rival, unless that member is better.
        """
        n = len(population)
        k = min(n, len(candidates))
        rivals = as_indices(injector.rivals(population, k, self.of(injector)), k, injector)
        winners = np.flatnonzero(~population[rivals].beats(candidates[:k]))
        members = np.arange(n)
        members[rivals[winners]] = n + winners
        return members

    def adapt(
        self, controller: Any, population: Population, rates: Mapping[str, float]
    ) -> dict[str, float]:
        """Return the next `cxpb`, `mutpb` and, if `controller` steers it, `indpb`.

        It judges by `population`, and starts from `rates`, which has the present ones by name.
        """
        env, binding = self._binding.env, self._binding.part(controller)
        names = "cxpb", controller.steers
        if env.parameters is None and self._binding.component is not None:
            env.parameters = parameters_of(self._binding.component, ALIASES, self, self.dim)
        adapted = dict(rates)
        if controller.steers not in rates:
            adapted["indpb"] = binding.context.steered[INDPB]
        returned = binding.invoke(population, *(adapted[name] for name in names))
        hint = "two rates (any other parameter goes in context.steered)"
        for name, rate in zip(names, as_pair(returned, controller, hint), strict=True):
            adapted[name] = number(f"{type(controller).__name__}'s {name}", rate, 0, 1)
        if any(part.needs_history for part in walk(controller)):
            env.history.outcomes = np.zeros(0, np.intp)
        if controller.steers == "indpb" and INDPB in binding.context.steered:
            binding.context.steered[INDPB] = adapted["indpb"]
        binding.log_steered()
        return adapted

    def ask(self, algorithm: Any, key: str) -> Array:
        """Return the next points of another `algorithm`, which has its own history at `key`."""
        binding = self._binding.nested(algorithm, key)
        asked = as_rows(algorithm.ask(binding.context), None, self.dim, algorithm)
        self.log.update(binding.env.history.columns())
        return repair(asked, None, binding.bounded(), binding.env.repair)

    def tell(self, algorithm: Any, key: str, batch: Population) -> None:
        """Give the `algorithm` at `key` the `batch` that `ask` returned, now evaluated."""
        binding = self._binding.nested(algorithm, key)
        history = binding.env.history
        history.evaluations += len(batch)
        history.advance(as_population(algorithm.tell(batch, binding.context), algorithm))
        self.log.update(history.columns())
        if history.estimate is not None and self._binding.env.columns is None:
            self.recommend(history.estimate)

    def breed(self, crossover: Component, mutation: Component) -> Array:
        """Return the next batch of an algorithm that has `ga`'s fields: this is its `ask`.

        `crossover` and `mutation` vary the parents that its `selection` chooses.
        """
        return self._breeder().ask(crossover, mutation)

    def replace(self, batch: Population) -> Population:
        """Return the population that follows the evaluated `batch` of `breed`: this is `tell`."""
        return self._breeder().tell(batch)

    def _breeder(self) -> RowOperators:
        breeder: RowOperators = self._binding.breeder or RowOperators(self._binding)
        self._binding.breeder = breeder
        return breeder


def bind(
    env: Environment, component: Component | None = None, state: State | None = None
) -> Binding:
    """Bind a component that is no part of another. By default its state is the history's."""
    return Binding(env, component, env.history.state if state is None else state, Context)


def root_context(env: Environment, component: Component | None = None) -> Context:
    context: Context = bind(env, component).context
    return context


def encode(env: Environment, x: Array) -> Array:
    """Return the genes of rows of variables."""
    if env.encoding is None or env.genes is None:
        return x
    genes = env.encoding.encode(x, bind(env, env.encoding, {}).context)
    return as_rows(genes, len(x), env.genes.dim, env.encoding)


def decode(env: Environment, genes: Array) -> Array:
    """Return the repaired variables of rows of genes."""
    if env.encoding is None or env.variables is None:
        return genes
    context: Context = bind(env, env.encoding, {}).context
    x = env.encoding.decode(genes, context)
    return context.repair(as_rows(x, len(genes), env.variables.dim, env.encoding))
