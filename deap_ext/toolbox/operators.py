"""Components behind DEAP's calling conventions."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from deap_ext.components.component import documentation, parts_of, walk
from deap_ext.components.context import Context
from deap_ext.components.returns import WHOLE, acts_on
from deap_ext.components.run import History, Run
from deap_ext.components.steering import ALIASES
from deap_ext.components.variation import Parents, vary
from deap_ext.errors import not_allowed, whole_number
from deap_ext.ranking.population import Population
from deap_ext.registry.building import build
from deap_ext.registry.fitting import check_fit
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import Array, Mask, State
from deap_ext.space.layout import has_variables
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import as_child, clone, overwrite
from deap_ext.toolbox.fitness import individuals_of, is_evaluated
from deap_ext.toolbox.lineage import Lineage, Tried, current, scope
from deap_ext.toolbox.rows import Table, are_sequences, as_lists, misfit, read_point, table_of
from deap_ext.toolbox.stream import Stream

_REMEMBERED_GENERATIONS = 8  # of survivors, since several populations may take turns


class Operator:
    """A component in a toolbox. Keywords in a call override its parameters, as in DEAP."""

    # Slots, because Toolbox.register copies a function's __dict__.
    __slots__ = (
        *("__dict__", "_context", "_last", "_stream", "alias", "component", "container"),
        *("lineage", "models", "needs_history", "run", "table"),
    )

    def __init__(
        self, alias: str, component: Any, run: Run, lineage: Lineage, stream: Stream
    ) -> None:
        self.alias, self.component, self.run = alias, component, run
        self.lineage, self._stream = lineage, stream
        self.needs_history = any(part.needs_history for part in walk(component))
        self.container: Any = None  # an initializer's
        self.models: Sequence[Any] = ()  # the individuals of the call that is under way
        self.table: Table | None = None  # and their rows
        self._context: Context | None = None
        self._last: tuple[State, Any] = {}, component
        self.__doc__ = documentation(type(component))
        check_fit(run, self._checked())

    def __getstate__(self) -> tuple[State, State]:
        slots = {name: getattr(self, name) for name in Operator.__slots__[1:]}
        return vars(self), slots | {"_context": None, "table": None, "models": ()}

    @property
    def __name__(self) -> str:
        return name_of(self.component)

    @property
    def items(self) -> Sequence[Any] | None:
        lineage = current(self.lineage)
        if lineage.items is not None or self.run.genes is not None:
            return lineage.items
        table = self.table or (self.models and table_of(self.models, "permutation", None))
        return table.items if table and lineage.has_orderings else None

    def context(self, overrides: State | None = None) -> Context:
        """Return the component's context, with the history and the generator of this moment."""
        history, rng = self.lineage.history, self._stream.rng
        if (now := scope.get()) is not None:
            history, rng = current(self.lineage).history, now.rng or rng
        component = self.configured(overrides) if overrides else self.component
        own = self._context
        if (
            own is None
            or own._run.history is not history
            or own.rng is not rng
            or own._component is not component
        ):
            own = self._context = self._root(history, rng).of(component)
        return own

    def configured(self, overrides: dict[str, Any]) -> Any:
        if not overrides:
            return self.component
        last, built = self._last
        if overrides.keys() != last.keys() or any(v is not last[k] for k, v in overrides.items()):
            self._last = dict(overrides), (built := build(self.component, overrides))
        return built

    def members(self, individuals: Sequence[Any]) -> Population:
        """Return evaluated individuals as a Population, for a component that ranks them."""
        if not len(individuals):
            raise not_allowed("population", individuals, "at least one individual")
        members = current(self.lineage).members(individuals)
        if getattr(self.component, "by_fronts", False) and members._objectives is not None:
            members._by_fronts, members._by_total, members.maximize = True, False, False
        if np.isnan(members.objectives).any() and not all(map(is_evaluated, individuals)):
            raise ValueError(
                f"{self.__name__} needs evaluated individuals, and some have no fitness."
            )
        self.models, self.table = individuals, None
        return members

    def vary(self, context: Context, inputs: tuple[list[Any], ...], parents: Parents) -> Any:
        """Call a crossover or a mutation on lists of individuals, which it changes in place."""
        if (sort := context._sort) == "individuals":
            require_fit(inputs[0], context, None)
            made = vary(context, inputs, parents)
            return [list(map(as_child, *pair)) for pair in zip(made, inputs, strict=True)]
        everyone = inputs[0] if len(inputs) == 1 else inputs[0] + inputs[1]
        table = self.table = table_of(everyone, sort, self.run.genes, self.lineage.items)
        if table is None:
            return self._vary_unlike(context, inputs, parents)
        context._space, x, n = table.space, table.x, len(inputs[0])
        if x.size:
            table.write(vary(context, (x,) if n == len(x) else (x[:n], x[n:]), parents))
        return inputs

    def individuals_from(self, x: Array, sort: str) -> list[Any]:
        """Return rows as new individuals with no fitness, like those of the current call."""
        if self.container is not None:
            return make_individuals(self.container, x, self.run.genes)
        models = self.models if self.table is None else self.table.individuals
        made = [clone(models[i if len(models) == len(x) else 0]) for i in range(len(x))]
        if made and (table := table_of(made, sort, self.run.genes, self.lineage.items)) is None:
            raise misfit(made, self.component, self.run.genes)
        if made and table is not None:
            if x.shape != table.x.shape:
                raise ValueError(
                    f"{self.__name__} made individuals of {x.shape[1]} genes, and the "
                    f"population's have {table.x.shape[1]}."
                )
            table = self.table if isinstance(self.table, Table) and sort == "genes" else table
            for one, genes in zip(
                made,
                table.genes(x, [0] * len(x) if table is self.table else range(len(x))),
                strict=True,
            ):
                overwrite(one, genes)
        return made

    def _vary_unlike(
        self, context: Context, inputs: tuple[list[Any], ...], parents: Parents
    ) -> list[Any]:
        """Vary individuals that make no table, since their lengths or their items differ."""
        if len(inputs[0]) > 1:
            known, shares = parents() if callable(parents) else parents, []
            for i in range(len(inputs[0])):
                self.vary(
                    context, tuple([own[i]] for own in inputs), tuple(p[i : i + 1] for p in known)
                )
                shares += [share._replace(rows=share.rows + i) for share in context._shares]
            context._shares = shares
            return list(inputs)
        family = [own[0] for own in inputs]
        require_fit(family, context, self.run.genes)
        context._shares = []
        if common := min(map(len, family)):
            heads = tuple([one[:common]] for one in family)
            for one, (head,) in zip(family, self.vary(context, heads, parents), strict=True):
                one[:common] = head
            if context._component.swaps_tails and not isinstance(family[0], np.ndarray):
                family[0][common:], family[1][common:] = family[1][common:], family[0][common:]
        return list(inputs)

    def _root(self, history: History, rng: "np.random.Generator") -> Context:
        kind, state = self.component.kind, history.state
        aliases = {kind: self.alias} if self.alias in ALIASES.values() else {}
        run = replace(self.run, rng=rng, history=history, aliases=aliases)
        run.evaluate, run.toolbox = self._evaluate, self
        if state.setdefault(f"alias of {kind}", self.alias) == self.alias:
            return Context(run, None, state)
        root = Context(run, None, state.setdefault(f"toolbox.{self.alias}", {}))
        root._path = self.alias  # a second operator of a kind has a state of its own
        return root

    def _evaluate(self, x: Any) -> Population:
        lineage, own = current(self.lineage), self._context
        if isinstance(x, list):
            trials = [
                as_child(clone(one), clone(self.models[0])) if self.models else clone(one)
                for one in x
            ]
        else:
            sort = "permutation" if lineage.has_orderings else "numbers"
            trials = self.individuals_from(x, own._sort if own and self.table else sort)
        if not trials:
            return Population(np.empty((0, 0)), np.empty(0))
        if not hasattr(trials[0], "fitness") or not hasattr(lineage.toolbox, "evaluate"):
            raise TypeError(
                f"{self.__name__} evaluates, so it needs a toolbox.evaluate, and individuals with "
                "a fitness."
            )
        for one in trials:
            del one.fitness.values
        if lineage.evaluate is not None:
            return lineage.evaluate(trials)
        toolbox = lineage.toolbox
        for one, values in zip(trials, toolbox.map(toolbox.evaluate, trials), strict=True):
            one.fitness.values = values
        return lineage.members(trials)

    def _checked(self) -> Any:
        return self.component


def require_fit(individuals: Sequence[Any], context: Context, space: Space | None) -> None:
    """Refuse individuals that the context's crossover or mutation cannot work on."""
    component, sort = context._component, context._sort
    if sort == "individuals":
        if not component.takes_individual(individuals[0]):
            raise misfit(individuals, component, space)
        return
    if table_of(individuals, sort, space) is not None:
        return
    is_whole_needed = sort == "permutation" and component.kind == "crossover"
    singly = (table_of([one], sort, space) or not len(one) for one in individuals)
    if is_whole_needed or not are_sequences(individuals) or not all(singly):
        raise misfit(individuals, component, space)


def require_all_fit(individuals: Sequence[Any], context: Context, space: Space | None) -> None:
    """Do the same for the parts too, where an operator acts on whatever they act on."""
    require_fit(individuals, context, space)
    for _, part in (
        parts_of(context._component) if acts_on(type(context._component)) == "parts" else ()
    ):
        if part.kind in ("crossover", "mutation"):
            require_all_fit(individuals, context.of(part), space)


class MakePopulation(Operator):
    def __call__(self, n: int | None = None, **overrides: Any) -> list[Any]:
        container = overrides.pop("container", self.container)
        own = self.context(overrides)
        initializer, root = own._component, root_of(own)
        root._space = None if initializer.acts_on == "permutation" else self.run.genes
        size = initializer.natural_size(root.of(initializer)) if n is None else n
        if (size := whole_number("n", size, 0)) == 0:
            return []
        if initializer.acts_on == "permutation" and not getattr(initializer, "items", None):
            root._space = self.run.genes  # which then says how many items there are
        made: Any = root.initialize(initializer, size)
        if initializer.acts_on not in (*WHOLE, "individuals"):
            return make_individuals(container, made, self.run.genes)
        if initializer.acts_on != "individuals":
            made = made.astype(np.int64).tolist()
            if (items := listed_items(initializer)) is not None:
                self.lineage.items = items
                made = [[items[code] for code in row] for row in made]
        return list(map(container, made))


def listed_items(component: Any) -> Sequence[Any] | None:
    """Return the items that an initializer of orderings was given."""
    items = getattr(getattr(component, "initializer", component), "items", None)
    return items if acts_on(component) == "permutation" and isinstance(items, Sequence) else None


def make_individuals(container: Any, x: Array, space: Space | None) -> list[Any]:
    return [container(genes) for genes in as_lists(x, space)]


def root_of(context: Context) -> Context:
    assert context._caller is not None
    return context._caller


class Select(Operator):
    """A selection or a survival."""

    __slots__ = ("_survivors",)

    def __call__(self, individuals: Sequence[Any], k: int, **overrides: Any) -> list[Any]:
        if whole_number("k", k, 0) == 0:
            return []
        members = self.members(individuals)
        if self.component.kind != "survival":
            return individuals_of(self.choose(members, int(k), overrides))
        members._children = self._children(individuals, k)
        self._survivors.append(chosen := individuals_of(self.choose(members, int(k), overrides)))
        return list(chosen)

    def choose(self, members: Population, k: int, overrides: State) -> Population:
        self.models, self.table = individuals_of(members), None
        component = (own := self.context(overrides))._component
        if component.kind != "survival":
            return members[root_of(own).select(component, members, k)]
        chosen = members[rows := root_of(own).select(component, members, min(k, len(members)))]
        if component.by_fronts:  # as selNSGA2 does, for selTournamentDCD
            for one, distance in zip(individuals_of(chosen), members.crowding[rows].tolist()):  # noqa: B905
                one.fitness.crowding_dist = distance
        return chosen

    def _children(self, individuals: Sequence[Any], k: int) -> Mask:
        """In another's loop, a parent is one who survived lately or was in the first population."""
        lineage = current(self.lineage)
        if not hasattr(self, "_survivors"):
            self._survivors: deque[Sequence[Any]] = deque(maxlen=_REMEMBERED_GENERATIONS)
        groups = (
            [lineage.parents]
            if lineage.driven
            else [lineage.line.founders, lineage.line.members, *self._survivors]
        )
        parents = set(map(id, chain.from_iterable(groups)))
        if not parents:
            return np.arange(len(individuals)) >= k  # as in `parents + children`
        is_child = []
        for one in individuals:
            is_child.append(id(one) not in parents)
            parents.discard(id(one))  # DEAP's varOr hands on a parent itself as a child
        return np.array(is_child)


class Variation(Operator):
    def _vary_with_history(self, context: Context, inputs: tuple[list[Any], ...]) -> Any:
        if not hasattr(inputs[0][0], "fitness"):
            return self.vary(context, inputs, ())
        # An operator that gets the individuals themselves may delete their fitness.
        known = self._heritage(inputs) if context._sort == "individuals" else None
        children = self.vary(context, inputs, partial(self._parents, inputs, known))
        for path, _, changed in context._shares:
            heritage = known or self._heritage(inputs)
            for (child,), flags, values in zip(children, changed, heritage, strict=True):
                if values and flags.size:
                    tried = Tried(path, child, bool(flags.any()), values)
                    current(self.lineage).line.tried.append(tried)
        return children

    def _heritage(self, inputs: tuple[list[Any], ...]) -> list[tuple[float, ...]]:
        return current(self.lineage).heritage([own[0] for own in inputs])

    def _parents(self, inputs: tuple[list[Any], ...], heritage: Any) -> tuple[Population, ...]:
        rows = ([values] for values in heritage or self._heritage(inputs))
        return tuple(map(current(self.lineage).members, inputs, rows))


class Mate(Variation):
    def __call__(self, ind1: Any, ind2: Any, **overrides: Any) -> tuple[Any, ...]:
        context, inputs = self.context(overrides), ([ind1], [ind2])
        self.models = inputs[0]
        if self.needs_history:
            first, second = self._vary_with_history(context, inputs)
        else:
            first, second = self.vary(context, inputs, ())
        return first[0], second[0]


class Mutate(Variation):
    def __call__(self, individual: Any, **overrides: Any) -> tuple[Any, ...]:
        context, self.models = self.context(overrides), (given := [individual])
        if self.needs_history:
            return (self._vary_with_history(context, (given,))[0][0],)
        return (self.vary(context, (given,), ())[0][0],)


class Evaluate(Operator):
    def __call__(self, individual: Any) -> tuple[float, ...]:
        is_formed = has_variables(self.component.bounds)
        value = self.component(
            individual if is_formed else read_point(individual, self.run.variables)[0]
        )
        return tuple(value) if isinstance(value, list) else (value,)


_Kind = TypeVar("_Kind", bound=Operator)


def undecorated(toolbox: Any, alias: str, cls: type[_Kind]) -> tuple[_Kind, State] | None:
    """Return the operator and its keywords, if the entry is one of ours with no decorator."""
    entry = getattr(toolbox, alias, None)
    if isinstance(entry, partial) and isinstance(entry.func, cls) and not entry.args:
        return entry.func, entry.keywords
    return None
