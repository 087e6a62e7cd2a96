"""`Context`: what a component can read of its run, and how it calls other components."""

from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from deap_ext.components.component import Component, parts_of, walk
from deap_ext.components.returns import (
    acts_on,
    as_distinct_indices,
    as_indices,
    as_individuals,
    as_pair,
    as_population,
    as_rows,
    require_sort,
)
from deap_ext.components.row_operators import RowBrood, RowOperators
from deap_ext.components.run import History, Run
from deap_ext.components.steering import (
    ALIASES,
    INDPB,
    Steered,
    parameters_of,
    steered_columns,
    with_steered,
)
from deap_ext.components.variation import Parents, Share, vary_part
from deap_ext.errors import number
from deap_ext.genetic.generation import var_and
from deap_ext.randomness.draws import gene_rate, pick
from deap_ext.ranking.population import NoRows, Population, with_genes
from deap_ext.space.arrays import Array, Indices, Mask, State, check_size
from deap_ext.space.repair import repair
from deap_ext.space.space import Space

_VARIATIONS = ("crossover", "mutation")
_MOST_CACHED = 64  # contexts of parts, which a component may make anew at every call


class Context:
    """A component's view of the run, and its means of calling other components.

    Attributes:
        rng: The run's generator, the only source of randomness.
        state: The component's own memory, a dict that checkpoints save.
    """

    __slots__ = (
        *("_caller", "_calls_of_parts", "_component", "_inputs", "_key", "_log_prefix", "_parents"),
        *("_parts", "_path", "_rows_of_caller", "_run", "_sees_variables", "_shares", "_sort"),
        *("_space", "_steered", "rng", "state"),
    )

    def __init__(
        self, run: Run, component: Component | None, state: State, caller: "Context | None" = None
    ) -> None:
        self.rng: np.random.Generator = run.rng
        self.state, self._run, self._caller = state, run, caller
        self._component: Any = component
        self._key = self._path = ""  # of its state in its caller's, and all such keys from the top
        self._log_prefix: str = caller._log_prefix if caller else ""
        self._parts: dict[Any, Any] = {}  # their contexts, kept because making one takes time
        self._sees_variables = component is not None and component.kind in (
            "initializer",
            "encoding",
        )
        self._space = run.variables if self._sees_variables else run.genes
        self._sort = acts_on(component)
        self._steered: tuple[dict[str, float], Any] = {}, component
        # A crossover's or a mutation's call that is under way.
        self._inputs: tuple[Any, ...] = ()
        self._parents: Parents = ()
        self._rows_of_caller: Any = None
        self._calls_of_parts: list[Any] = []
        self._shares: list[Share] = []
        if run.toolbox is not None and component is not None and component.kind in _VARIATIONS:
            self._sort = sort_in_toolbox(component)

    # The space

    @property
    def dim(self) -> int | None:
        """The number of genes; None in a toolbox that has no bounds."""
        return None if self._space is None else self._space.dim

    @property
    def low(self) -> Array:
        """The lower bounds. An integer's bounds are half a unit wider than the user's."""
        return self._bounded().outer_low

    @property
    def up(self) -> Array:
        """The upper bounds."""
        return self._bounded().outer_up

    @property
    def width(self) -> Array:
        """The upper bounds less the lower."""
        return self._bounded().width

    @property
    def integrality(self) -> Mask:
        """Which genes are integers."""
        return self._bounded().integrality

    @property
    def sorts(self) -> Any:
        """An array with each gene's sort: "real", "integer", "choice", "bit" or "permutation"."""
        return self._bounded().sorts

    @property
    def orderings(self) -> tuple[slice, ...]:
        """The genes of each `Permutation`. They hold the integers below its length, each once."""
        return self._bounded().orderings

    @property
    def items(self) -> Sequence[Any] | None:
        """What an ordering's 0, 1, 2... stand for. None unless the genes are one ordering."""
        if self._run.toolbox is not None and (items := self._run.toolbox.items) is not None:
            return items
        items = None if self._space is None else self._space.items
        if items is None and self._sort == "permutation" and self._inputs:
            return range(self._inputs[0].shape[1])
        return items

    @property
    def logarithmic(self) -> Mask:
        """Which genes are the logarithms of their variables."""
        return self._bounded().logarithmic

    @property
    def linear_constraints(self) -> tuple[Array, Array, Array] | None:
        """`(A, low, up)` for the constraints `low <= A @ x <= up` on real variables, or None."""
        return self._run.linear

    @property
    def encoding(self) -> Any:
        """The `Encoding` in use, or None."""
        return self._run.encoding

    @property
    def x0(self) -> Array | None:
        """The user's starting points, as rows of variables."""
        return self._run.x0

    # The run

    @property
    def objectives(self) -> int:
        """The number of objectives of an algorithm's run."""
        return self._run.objectives

    @property
    def batch(self) -> int:
        """How many evaluations can run at once."""
        return self._run.batch

    @property
    def noisy(self) -> bool:
        """Whether the user has said that the objective has random error."""
        return self._run.noisy

    @property
    def evaluations(self) -> int:
        """An algorithm's evaluations so far. A point whose value was known costs none."""
        return self._run.history.evaluations

    @property
    def log(self) -> State:
        """Extra columns for this generation's row of the logbook.

        Those of a part in a list have its place before their names, as in `parts.0.rate`.
        """
        history, prefix = self._run.history, self._log_prefix
        return history.logs_of_parts.setdefault(prefix, {}) if prefix else history.log

    @property
    def steered(self) -> MutableMapping[str, float]:
        """The operators' numeric parameters, such as `mutate.sigma`, for a controller to set."""
        run = self._run
        return Steered(run.parameters, run.history.steered, type(self._component).__name__)

    @property
    def generation(self) -> int:
        """The number of the generation being made; 0 for the first population."""
        return self._with_history().history.generation

    @property
    def population(self) -> Population | None:
        """The current generation; None until there is one."""
        return self._own_genes(self._with_history().history.population)

    @property
    def previous(self) -> Population | None:
        """The generation before the current one; None until there is one."""
        return self._own_genes(self._with_history().history.previous)

    @property
    def parents(self) -> tuple[Population, ...]:
        """For each array given to a crossover or mutation, its rows with their parents' values."""
        self._with_history()
        if not (known := self._parents_values()):
            known = tuple(Population(None, np.full(len(x), np.nan)) for x in self._inputs)
        shown = list(known)
        for i, x in enumerate(self._inputs):
            shown[i] = with_genes(known[i], None if isinstance(x, list) else x)
            shown[i].individuals = known[i].individuals
        return tuple(shown)

    @property
    def outcomes(self) -> Indices:
        """How the latest children did: 1 if one beat its parent, -1 if worse, and otherwise 0.

        A crossover, a mutation and each of their parts see their own children, from the
        generation after they first ask. Any other component sees all the mutants.
        """
        history = self._with_history().history
        outcomes = history.outcomes
        if self._component is not None and self._component.kind in _VARIATIONS:
            history.outcomes_by_operator = history.outcomes_by_operator or {}
            outcomes = history.outcomes_by_operator.get(self._path)
        return np.zeros(0, np.intp) if outcomes is None else outcomes

    # Mechanics

    def pick_genes(self, x: Array, indpb: float | None) -> Indices:
        """Return flat indices into `x`, each taken with probability `indpb` (None: 1/d)."""
        return pick(self.rng, x.size, gene_rate(indpb, x.shape[1]))

    def seeded_globals(self) -> AbstractContextManager[None]:
        """Return a `with` block for code that draws from `random` or `numpy.random`.

        Inside it they are seeded from the run's generator. Afterwards they are as they were.
        """
        from deap_ext.randomness.global_random import borrowed_globals  # loads numpy.random

        return borrowed_globals(self.rng)

    def repair(self, x: Array, parents: Array | None = None) -> Array:
        """Return `x` inside the bounds and with its integers rounded."""
        return x if self._space is None else repair(x, parents, self._space, self._run.repair)

    def check_size(self, n: int, genes: int | None = None) -> None:
        """Raise ValueError if `n` individuals are past the size limit."""
        check_size(n, genes or self.dim or 1)

    def evaluate(self, x: Any) -> Population:
        """Evaluate rows, or a list of individuals, as the run does any others.

        Once the budget is spent, the rest come back as NaN.
        """
        run, name = self._run, type(self._component).__name__
        if run.evaluate is None:
            raise TypeError(
                f"{name} evaluates points itself, so it needs a run that has the objective: "
                "minimize or a toolbox, and not ask and tell."
            )
        if isinstance(x, list) and (run.toolbox is not None or self._sort == "individuals"):
            return run.evaluate(x)
        whole = x = as_rows(x, None, self.dim, self._component)
        if run.columns is not None:
            whole = self._with_other_genes(x)
        evaluated = run.evaluate(encode(run, whole) if self._sees_variables else whole)
        evaluated.x = x
        return evaluated

    def recommend(self, best: Population) -> None:
        """With `noisy`, name the point that the result should hold, with its estimated value."""
        self._run.history.estimate = best[:1]

    # Calling parts

    def of(self, part: Component, key: str | None = None) -> Self:
        """Return a part's context, with a state of its own: under `key`, if one is given."""
        own: Self | None = self._parts.get(key or id(part))
        if own is None or own._component is not part or own.state is not self.state.get(own._key):
            own = self._new_part(part, key)
        if not own._sees_variables or self._space is None:
            own._space = self._space
        return own

    def within(self, genes: Indices, low: Array | None = None, up: Array | None = None) -> Self:
        """Return this context for only some genes, and in narrower bounds if those are given.

        Parts that are called through it get, and return, rows of just those genes.
        """
        box = [None if ends is None else ends.tobytes() for ends in (low, up)]
        own: Self
        known, own = self._parts.get(key := genes.tobytes(), (None, None))
        if known != box:
            space, run = self._bounded().part(genes, low, up), self._run
            is_whole = len(genes) == self.dim
            columns = genes if run.columns is None else run.columns[genes]
            run = replace(run, variables=space, genes=space, encoding=None, x0=None)
            if not is_whole:
                run.columns, run.linear = columns, None
            own = type(self)(run, self._component, self.state, self)
            own._path = self._path
            self._parts[key] = box, own
        return own

    def initialize(self, initializer: Component, n: int) -> Array:
        """Return `n` new individuals. In the first generation they begin with `x0`."""
        self.check_size(n)
        context, run = self.of(initializer), self._run
        made: Any = context._call(n)
        if acts_on(initializer) == "individuals":
            return as_individuals(made, n, initializer)  # type: ignore[return-value]
        x = as_rows(made, n, context.dim, initializer)
        require_sort(x, (), acts_on(initializer), initializer)
        x = context.repair(x)
        if run.x0 is not None and run.history.generation == 0:
            x = np.concatenate([run.x0, x[len(run.x0) :]])[:n]
        return x if context._space is None else encode(run, x)

    def select(self, selection: Component, population: Population, k: int) -> Indices:
        """Return the indices of the `k` members that a selection or a survival chooses."""
        chosen = self.of(selection)._call(population, k)
        if selection.kind == "survival":
            return as_distinct_indices(chosen, k, len(population), selection)
        return as_indices(chosen, k, selection)

    def cross(
        self,
        crossover: Component,
        a: Any,
        b: Any,
        parents: tuple[Population, ...] = (),
        *,
        rows: Indices | None = None,
    ) -> tuple[Any, Any]:
        """Return the repaired children of each pair of rows, or of individuals.

        An operator that hands on only some of its own pairs names them in `rows`. The part then
        knows their parents, and later their outcomes.
        """
        first, second = vary_part(self, crossover, (a, b), parents, rows)
        return first, second

    def mutate(
        self,
        mutation: Component,
        x: Any,
        parents: tuple[Population, ...] = (),
        *,
        rows: Indices | None = None,
    ) -> Any:
        """Return the repaired mutant of each row, or individual. `rows` is as in `cross`."""
        return vary_part(self, mutation, (x,), parents, rows)[0]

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
        rows = np.arange(len(population))[np.asarray(chosen)]
        operators = (None if one is None else self.of(one) for one in (crossover, mutation))
        self._run.history.attempts = []
        children: Array = var_and(self.rng, RowBrood(population, rows, *operators), cxpb, mutpb)
        return children

    def review(self, children: Population) -> None:
        """Take the rows that `vary` returned, now evaluated, to work out the `outcomes`."""
        self._run.history.review(children)

    def offer(self, injector: Component) -> Array:
        """Return an injector's new points, repaired. Once they are evaluated, call `admit`."""
        candidates: Array = self.of(injector)._call()
        d = self.dim
        if not len(candidates):
            return np.empty((0, d or 0))
        if acts_on(injector) == "individuals":
            return candidates
        return self.repair(as_rows(candidates, None, d, injector))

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
        run, own, names = self._run, self.of(controller), ("cxpb", controller.steers)
        if run.parameters is None and self._component is not None:
            run.parameters = parameters_of(self._component, ALIASES, self, self.dim)
        adapted = dict(rates)
        if names[1] not in rates:
            adapted["indpb"] = own.steered[INDPB]
        returned = own._call(population, *(adapted[name] for name in names))
        hint = "two rates (any other parameter goes in context.steered)"
        for name, rate in zip(names, as_pair(returned, controller, hint), strict=True):
            adapted[name] = number(f"{type(controller).__name__}'s {name}", rate, 0, 1)
        if any(part.needs_history for part in walk(controller)):
            run.history.outcomes = np.zeros(0, np.intp)
        if names[1] == "indpb" and INDPB in own.steered:
            own.steered[INDPB] = adapted["indpb"]
        own._log_steered()
        return adapted

    def ask(self, algorithm: Any, key: str) -> Array:
        """Return the next points of another algorithm, which has a history of its own at `key`."""
        context = self._nested(algorithm, key)
        asked = as_rows(algorithm.ask(context), None, self.dim, algorithm)
        self.log.update(context._run.history.columns())
        return context.repair(asked)

    def tell(self, algorithm: Any, key: str, batch: Population) -> None:
        """Give that algorithm the points that `ask` returned, now evaluated."""
        context = self._nested(algorithm, key)
        (history := context._run.history).evaluations += len(batch)
        history.advance(as_population(algorithm.tell(batch, context), algorithm))
        self.log.update(history.columns())
        if history.estimate is not None and self._run.columns is None:
            self.recommend(history.estimate)

    def breed(self, crossover: Component, mutation: Component) -> Array:
        """Return the next batch of a genetic algorithm: the `ask` of one with `ga`'s fields."""
        return self._row_operators().ask(crossover, mutation)

    def replace(self, batch: Population) -> Population:
        """Return the population that follows once that batch is evaluated: the matching `tell`."""
        return self._row_operators().tell(batch)

    def _begin_steering(self) -> None:
        """Let a controller refuse the parameters on offer, and log those that it starts from."""
        self._component.check(self)
        if self._component.steers == "indpb":
            self.steered[INDPB] = self.steered[INDPB]
        self._log_steered()

    def _log_steered(self) -> None:
        history = self._run.history
        columns = steered_columns(history.steered, self._run.parameters)
        if self._component.steers == "indpb" and INDPB in columns:
            columns["indpb"] = columns.pop(INDPB)
        history.log.update(columns)

    def _row_operators(self) -> RowOperators:
        if "" not in self._parts:
            self._parts[""] = RowOperators(self, self._component)
        operators: RowOperators = self._parts[""]
        return operators

    def _new_part(self, part: Component, key: str | None) -> Self:
        fields = () if self._component is None else parts_of(self._component)
        name = next((name for name, one in fields if one is part), type(part).__name__)
        if (state_key := key) is None:
            # The first part of a kind is under that kind, as it is in older checkpoints.
            is_first = self.state.setdefault(f"first {part.kind}", name) == name
            state_key = part.kind if is_first else f"{part.kind} {name}"
        own = type(self)(self._run, part, self.state.setdefault(state_key, {}), self)
        own._key, own._path = state_key, f"{self._path}/{state_key}"
        if "." in name and name.count(".") == 1:
            own._log_prefix = f"{self._log_prefix}.{name}".lstrip(".")
        if len(self._parts) > _MOST_CACHED:
            self._parts = {key: one for key, one in self._parts.items() if not isinstance(key, int)}
        self._parts[key or id(part)] = own
        return own

    def _nested(self, algorithm: Any, key: str) -> "Context":
        history = self.state.get(key) or self.state.setdefault(key, History())
        own: Context | None = self._parts.get(("nested", key))
        if own is None or own._run.history is not history:
            run = replace(self._run, history=history, columns=None, parameters=None)
            run.repair = getattr(algorithm, "repair", "clip")
            run.evaluate = self.evaluate
            own = self._parts["nested", key] = root_context(run, algorithm)
        return own

    def _call(self, *arguments: Any) -> Any:
        try:
            return self._steered_component()(*arguments, self)
        except NoRows as error:
            raise TypeError(f"{type(self._component).__name__} {error}") from None

    def _steered_component(self) -> Any:
        if (values := self._run.history.steered) != self._steered[0]:
            self._steered = dict(values), with_steered(self._component, values, self)
        return self._steered[1]

    def _operator_context(self) -> "Context | None":
        """Return the context of the crossover or mutation on whose behalf this one acts."""
        if self._inputs:
            return self
        return self._caller and self._caller._operator_context()

    def _parents_values(self) -> tuple[Population, ...]:
        if callable(self._parents):
            self._parents = self._parents()
        return self._parents

    def _with_other_genes(self, x: Array) -> Array:
        """Complete the rows of an operator that has only some genes, from its caller's rows."""
        rows, context = np.arange(len(x)), self._operator_context()
        while context is not None and len(context._inputs[0]) > rows.max(initial=0):
            if context._run.columns is None:
                whole: Array = context._inputs[0][rows]
                whole[:, self._run.columns] = x
                return whole
            if context._rows_of_caller is None or len(context._rows_of_caller) != len(rows):
                break
            rows = np.asarray(context._rows_of_caller)[rows]
            context = context._caller and context._caller._operator_context()
        raise ValueError(
            f"{type(self._component).__name__} has only some of the variables, so it must "
            "evaluate one row for each that it was given."
        )

    def _own_genes(self, members: Population | None) -> Population | None:
        if self._run.columns is None or members is None:
            return members
        return with_genes(members, members.x[:, self._run.columns])

    def _bounded(self) -> Space:
        if self._space is None:
            raise ValueError(
                f"{type(self._component).__name__} needs bounds, but bounds=None. "
                "Give one pair per variable: extend(toolbox, bounds=[(low, up), ...])."
            )
        return self._space

    def _with_history(self) -> Run:
        if self._component is None or self._component.needs_history:
            return self._run
        owner = self._caller and self._caller._operator_context()
        if owner is None or not owner._component.needs_history:
            raise TypeError(
                f"{type(self._component).__name__} reads the run's history. Set needs_history = "
                "True in its class, so that a toolbox knows to keep one."
            )
        return self._run


def sort_in_toolbox(operator: Component) -> str:
    """Return what an operator gets there. A part that is a plain function wants individuals."""
    is_whole = type(operator).__dict__.get("_takes_anything") or any(
        sort_in_toolbox(part) == "individuals"
        for _, part in parts_of(operator)
        if acts_on(type(operator)) == "parts"
    )
    return "individuals" if is_whole else acts_on(operator)


def root_context(run: Run, component: Component | None = None) -> Context:
    return Context(run, component, run.history.state)


def encode(run: Run, x: Array) -> Array:
    if run.encoding is None or run.genes is None:
        return x
    genes = run.encoding.encode(x, Context(run, run.encoding, {}))
    return as_rows(genes, len(x), run.genes.dim, run.encoding)


def decode(run: Run, genes: Array) -> Array:
    if run.encoding is None or run.variables is None:
        return genes
    context = Context(run, run.encoding, {})
    x = run.encoding.decode(genes, context)
    return context.repair(as_rows(x, len(genes), run.variables.dim, run.encoding))
