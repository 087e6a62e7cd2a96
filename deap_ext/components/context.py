"""`Context`: what a component can read of its run, and how it calls other components."""

from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Self

import numpy as np

from deap_ext.components import member_data
from deap_ext.components.binding import VARIATIONS, Binding
from deap_ext.components.component import Component, walk, without_objective
from deap_ext.components.draws import gene_rate, pick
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
from deap_ext.components.steering import (
    ALIASES,
    INDPB,
    Steered,
    parameters_of,
)
from deap_ext.components.variation import reject, vary_at
from deap_ext.errors import number
from deap_ext.space.arrays import Array, Indices, Mask, State, check_size
from deap_ext.space.members import with_genes
from deap_ext.space.population import Population
from deap_ext.space.repair import repair


class Context:
    """A component's view of the run, and its means of calling other components.

    Attributes:
        rng: The run's generator, the only source of randomness.
        state: The component's own memory, a dict that checkpoints save.
    """

    __slots__ = ("_binding", "rng", "state")

    def __init__(self, binding: Binding) -> None:
        self._binding = binding
        self.rng: np.random.Generator = binding.env.rng
        self.state = binding.state

    # The space

    @property
    def dim(self) -> int | None:
        """The number of genes; None in a toolbox that has no bounds."""
        space = self._binding.space
        return None if space is None else space.dim

    @property
    def low(self) -> Array:
        """The lower bounds. An integer's bounds are half a unit wider than the user's."""
        return self._binding.bounded().outer_low

    @property
    def up(self) -> Array:
        """The upper bounds."""
        return self._binding.bounded().outer_up

    @property
    def width(self) -> Array:
        """The upper bounds less the lower."""
        return self._binding.bounded().width

    @property
    def integrality(self) -> Mask:
        """Which genes are integers."""
        return self._binding.bounded().integrality

    @property
    def sorts(self) -> Any:
        """An array with each gene's sort: "real", "integer", "choice", "bit" or "permutation"."""
        return self._binding.bounded().sorts

    @property
    def orderings(self) -> tuple[slice, ...]:
        """The genes of each `Permutation`. They hold the integers below its length, each once."""
        return self._binding.bounded().orderings

    @property
    def items(self) -> Sequence[Any] | None:
        """What an ordering's 0, 1, 2... stand for. None unless the genes are one ordering."""
        own = self._binding
        if own.env.toolbox is not None and (items := own.env.toolbox.items) is not None:
            return items
        items = None if own.space is None else own.space.items
        if items is None and own.sort == "permutation" and own.call.inputs:
            return range(own.call.inputs[0].shape[1])
        return items

    @property
    def logarithmic(self) -> Mask:
        """Which genes are the logarithms of their variables."""
        return self._binding.bounded().logarithmic

    @property
    def linear_constraints(self) -> tuple[Array, Array, Array] | None:
        """`(A, low, up)` for the constraints `low <= A @ x <= up` on real variables, or None."""
        return self._binding.env.linear

    @property
    def encoding(self) -> Any:
        """The `Encoding` in use, or None."""
        return self._binding.env.encoding

    @property
    def x0(self) -> Array | None:
        """The user's starting points, as rows of variables."""
        return self._binding.env.x0

    @property
    def sigma0(self) -> Array | None:
        """The size of the first steps around `x0` for each gene, if the user has given it."""
        return self._binding.env.sigma0

    # The run

    @property
    def objectives(self) -> int:
        """The number of objectives."""
        return self._binding.env.objectives

    @property
    def toolbox(self) -> Any:
        """The user's toolbox, for an algorithm on individuals or an operator in one; else None."""
        calls = self._binding.env.toolbox
        return None if calls is None else calls.users_toolbox

    @property
    def batch(self) -> int:
        """How many evaluations can run at once."""
        return self._binding.env.batch

    @property
    def noisy(self) -> bool:
        """Whether the user has said that the objective has random error."""
        return self._binding.env.noisy

    @property
    def evaluations(self) -> int:
        """The run's evaluations before this generation; on an island, its own."""
        return self._binding.history_of_run("evaluations").evaluations

    @property
    def progress(self) -> float | None:
        """From 0 to 1 of the nearest limit on evaluations or generations; None without one.

        A run that reads it depends on that limit, so a larger budget does not continue a smaller
        one exactly.
        """
        return self._binding.history_of_run("progress").progress

    @property
    def log(self) -> State:
        """Extra columns for this generation's row of the logbook.

        Those of a part in a list have its place before their names, as in `parts.0.rate`.
        """
        history, prefix = self._binding.env.history, self._binding.log_prefix
        return history.logs_of_parts.setdefault(prefix, {}) if prefix else history.log

    @property
    def steered(self) -> MutableMapping[str, float]:
        """The operators' numeric parameters, such as `mutate.sigma`, and the population's `size`.

        A controller may set them.
        """
        env = self._binding.env
        return Steered(env.parameters, env.history.steered, self._binding.name)

    @property
    def generation(self) -> int:
        """The number of the generation being made; 0 for the first population."""
        return self._binding.history().generation

    @property
    def population(self) -> Population | None:
        """The current generation; None until there is one."""
        return self._binding.own_genes(self._binding.history().population)

    @property
    def previous(self) -> Population | None:
        """The generation before the current one; None until there is one."""
        return self._binding.own_genes(self._binding.history().previous)

    @property
    def parents(self) -> tuple[Population, ...]:
        """For each array given to a crossover or mutation, its rows with their parents' values."""
        self._binding.history()
        inputs = self._binding.call.inputs
        if not (known := self._binding.call.known_parents()):
            known = tuple(Population(None, np.full(len(x), np.nan)) for x in inputs)
        shown = list(known)
        for i, x in enumerate(inputs):
            shown[i] = with_genes(known[i], None if isinstance(x, list) else x)
            shown[i].individuals = known[i].individuals
        return tuple(shown)

    @property
    def outcomes(self) -> Indices:
        """How the latest children did: 1 if one beat its parent, -1 if worse, and otherwise 0.

        A crossover, a mutation and each of their parts see their own children, from the
        generation after they first ask. Any other component sees all the mutants.
        """
        history = self._binding.history()
        outcomes = history.outcomes
        if self._binding.component is not None and self._binding.component.kind in VARIATIONS:
            history.outcomes_by_operator = history.outcomes_by_operator or {}
            outcomes = history.outcomes_by_operator.get(self._binding.path)
        return np.zeros(0, np.intp) if outcomes is None else outcomes

    @property
    def offspring(self) -> tuple[Population, Population]:
        """What this crossover or mutation made in the last generation: `(children, parents)`.

        They match row by row, and the children are evaluated. Both are empty if it made none, or
        had not yet asked.
        """
        own = self._binding
        own.history_of_run("offspring", is_bred=True)
        if (history := own.history()).offspring is None:
            history.offspring, history.outcomes_by_operator = {}, history.outcomes_by_operator or {}
        nobody = history.population or Population(np.empty((0, self.dim or 0)), np.empty(0))
        children, parents = history.offspring.get(own.path) or (nobody[:0], nobody[:0])
        return own.own_genes(children), own.own_genes(parents)  # type: ignore[return-value]

    def set_data(self, name: str, *arrays: Any) -> None:
        """Give members data that their children inherit, as `data[name]`.

        A crossover or mutation passes an array, with an entry or a row for each child, for each
        array that it returns. An injector passes one for its candidates, and a survival one for
        all the members that it chooses among.
        """
        member_data.set_data(self._binding, name, [np.array(array) for array in arrays])

    # Mechanics

    def pick_genes(self, x: Array, indpb: float | None) -> Indices:
        """Return flat indices into `x`, each taken with probability `indpb` (None: 1/d)."""
        return pick(self.rng, x.size, gene_rate(indpb, x.shape[1]))

    def seeded_globals(self) -> AbstractContextManager[None]:
        """Return a `with` block for code that draws from `random` or `numpy.random`.

        Inside it they are seeded from the run's generator. Afterwards they are as they were.
        """
        from deap_ext.components.global_random import borrowed_globals  # loads numpy.random

        return borrowed_globals(self.rng)

    def repair(self, x: Array, parents: Array | None = None) -> Array:
        """Return `x` inside the bounds and with its integers rounded."""
        own = self._binding
        return x if own.space is None else repair(x, parents, own.space, own.env.repair)

    def check_size(self, n: int, genes: int | None = None) -> None:
        """Raise ValueError if `n` individuals are past the size limit."""
        check_size(n, genes or self.dim or 1)

    def evaluate(self, x: Any) -> Population:
        """Evaluate rows, or a list of individuals, as the run does any others.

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
        whole = x = as_rows(x, None, self.dim, self._binding.component)
        if env.columns is not None:
            whole = self._binding.with_other_genes(x)
        evaluated = env.evaluate(encode(env, whole) if self._binding.sees_variables else whole)
        evaluated.x = x
        return evaluated

    def seen(self, x: Any) -> Mask:
        """For an algorithm: say which candidates would bring no new evaluation.

        Those are the ones whose values the run remembers, and repeats of an earlier one in `x`.
        A run remembers individuals always, rows with `remembers`, and nothing under noise.
        """
        env = self._binding.env
        if env.seen is None or env.columns is not None or not len(x):
            return np.zeros(len(x), bool)
        if env.toolbox is not None:
            return env.seen(list(x))
        return env.seen(self.repair(as_rows(x, None, self.dim, self._binding.component)))

    def recommend(self, best: Population) -> None:
        """With `noisy`, name the point that the result should hold, with its estimated value."""
        self._binding.env.history.estimate = best[:1]

    # Calling parts

    def of(self, part: Component, key: str | None = None) -> Self:
        """Return a part's context, with a state of its own: under `key`, if one is given."""
        own: Self = self._binding.part(part, key).context
        return own

    def within(self, genes: Indices, low: Array | None = None, up: Array | None = None) -> Self:
        """Return this context for only some genes, and in narrower bounds if those are given.

        Parts that are called through it get, and return, rows of just those genes.
        """
        own: Self = self._binding.within(genes, low, up).context
        return own

    def initialize(self, initializer: Component, n: int) -> Array:
        """Return `n` new individuals. In the first generation they begin with `x0`."""
        self.check_size(n)
        own, env = self._binding.part(initializer), self._binding.env
        made, context = own.invoke(n), own.context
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
        return x if own.space is None else encode(env, x)

    def select(self, selection: Component, population: Population, k: int) -> Indices:
        """Return the indices of the `k` members that a selection or a survival chooses."""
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

        An operator that hands on only some of its own pairs names them in `rows`. The part then
        knows their parents, and later their outcomes. With a `key`, only that variable, or that
        part of each individual, is crossed.

        An algorithm on individuals passes None for the toolbox's own `mate`. Whatever it passes,
        evaluated individuals are copied first, and children that have no fitness change in place.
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
        """Return the repaired mutant of each row, or individual. The rest is as in `cross`."""
        return vary_at(self._binding, mutation, (x,), parents, rows, key)[0]

    def reject(self, rows: Indices) -> None:
        """Say that this operator throws away these of its rows from the last `cross` or `mutate`.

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
        """Cross neighbours among the `chosen` members, then mutate, as DEAP's `varAnd` does."""
        rows, history = np.arange(len(population))[np.asarray(chosen)], self._binding.env.history
        if (m := 2 if crossover is None else n_parents_of(crossover)) != 2:
            rows = np.concatenate([np.roll(rows, -i) for i in range(m)])
        own = [None if one is None else self._binding.part(one) for one in (crossover, mutation)]
        brood, history.attempts = RowBrood(population, rows, *own), []
        children = brood.children(var_and(self.rng, brood, cxpb, mutpb, m).rows)
        history.children_data = brood.data() if history.data_names else None
        return children

    def review(self, children: Population) -> None:
        """Take the rows that `vary` returned, now evaluated, to work out the `outcomes`.

        They also get the `data` that they have inherited.
        """
        self._binding.env.history.give_data(children)
        self._binding.env.history.review(children)

    def offer(self, injector: Component) -> Array:
        """Return an injector's new points, repaired. Once they are evaluated, call `admit`."""
        candidates, data = member_data.offer(self._binding, injector)
        if any(data):
            raise TypeError(
                f"{type(injector).__name__} sets data for its candidates, which "
                f"{self._binding.name} cannot hand on. Make it the injector of `ga`, or register "
                "it as toolbox.inject."
            )
        return candidates  # type: ignore[no-any-return]

    def admit(self, injector: Any, population: Population, candidates: Population) -> Indices:
        """Take the evaluated points of `offer`, and return who is in the next population.

        The result holds indices into `population + candidates`.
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
        """Return the next `cxpb`, `mutpb` and, if the controller steers it, `indpb`."""
        env, own, names = (
            self._binding.env,
            self._binding.part(controller),
            ("cxpb", controller.steers),
        )
        if env.parameters is None and self._binding.component is not None:
            env.parameters = parameters_of(self._binding.component, ALIASES, self, self.dim)
        adapted = dict(rates)
        if names[1] not in rates:
            adapted["indpb"] = own.context.steered[INDPB]
        returned = own.invoke(population, *(adapted[name] for name in names))
        hint = "two rates (any other parameter goes in context.steered)"
        for name, rate in zip(names, as_pair(returned, controller, hint), strict=True):
            adapted[name] = number(f"{type(controller).__name__}'s {name}", rate, 0, 1)
        if any(part.needs_history for part in walk(controller)):
            env.history.outcomes = np.zeros(0, np.intp)
        if names[1] == "indpb" and INDPB in own.context.steered:
            own.context.steered[INDPB] = adapted["indpb"]
        own.log_steered()
        return adapted

    def ask(self, algorithm: Any, key: str) -> Array:
        """Return the next points of another algorithm, which has a history of its own at `key`."""
        own = self._binding.nested(algorithm, key)
        asked = as_rows(algorithm.ask(own.context), None, self.dim, algorithm)
        self.log.update(own.env.history.columns())
        return repair(asked, None, own.bounded(), own.env.repair)

    def tell(self, algorithm: Any, key: str, batch: Population) -> None:
        """Give that algorithm the points that `ask` returned, now evaluated."""
        own = self._binding.nested(algorithm, key)
        (history := own.env.history).evaluations += len(batch)
        history.advance(as_population(algorithm.tell(batch, own.context), algorithm))
        self.log.update(history.columns())
        if history.estimate is not None and self._binding.env.columns is None:
            self.recommend(history.estimate)

    def breed(self, crossover: Component, mutation: Component) -> Array:
        """Return the next batch of a genetic algorithm: the `ask` of one with `ga`'s fields."""
        return self._breeder().ask(crossover, mutation)

    def replace(self, batch: Population) -> Population:
        """Return the population that follows once that batch is evaluated: the matching `tell`."""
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
    if env.encoding is None or env.genes is None:
        return x
    genes = env.encoding.encode(x, bind(env, env.encoding, {}).context)
    return as_rows(genes, len(x), env.genes.dim, env.encoding)


def decode(env: Environment, genes: Array) -> Array:
    if env.encoding is None or env.variables is None:
        return genes
    context: Context = bind(env, env.encoding, {}).context
    x = env.encoding.decode(genes, context)
    return context.repair(as_rows(x, len(genes), env.variables.dim, env.encoding))
