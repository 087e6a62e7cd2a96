"""What every component in a toolbox has: its binding, and the way from individuals to rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from operator import add, getitem
from typing import Any, TypeAlias, TypeVar

import numpy as np

from deap_ext.components.binding import Binding, Parents
from deap_ext.components.component import documentation, walk
from deap_ext.components.context import bind
from deap_ext.components.environment import Environment, History
from deap_ext.components.from_deap import Adapter
from deap_ext.components.steering import ALIASES
from deap_ext.components.variation import vary
from deap_ext.errors import not_allowed
from deap_ext.registry.building import build
from deap_ext.registry.fitting import check_fit, fitted_to_variables
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import Array, State
from deap_ext.space.content import is_tree
from deap_ext.space.members import rank_by_fronts
from deap_ext.space.population import Population
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import as_child, clone, overwrite, set_attributes
from deap_ext.toolbox.fitness import is_evaluated
from deap_ext.toolbox.lineage import Lineage, current, scope
from deap_ext.toolbox.misfits import misfit, require_fit, space_for
from deap_ext.toolbox.rows import Table, as_lists, read_numbers, rows_of, table_of
from deap_ext.toolbox.stream import BranchingGenerator
from deap_ext.toolbox.tree_nodes import has_trees, unshare_constants

Inputs: TypeAlias = tuple[list[Any], ...]  # the first parents, the second parents, and so on


class Operator:
    """A component in a toolbox. Keywords in a call override its parameters, as in DEAP."""

    # Slots, because Toolbox.register copies a function's __dict__.
    _ATTRIBUTES = (
        *("alias", "component", "env", "lineage", "needs_history", "has_n_parents", "container"),
        *("models", "table", "_stream", "_binding", "_overridden", "_fitted", "_has_layout"),
    )
    __slots__ = ("__dict__", *_ATTRIBUTES)

    def __init__(
        self,
        alias: str,
        component: Any,
        env: Environment,
        lineage: Lineage,
        stream: BranchingGenerator,
    ) -> None:
        self.alias, self.component, self.env = alias, component, env
        self.lineage, self._stream = lineage, stream
        self.needs_history = any(part.needs_history for part in walk(component))
        self.has_n_parents = hasattr(component, "n_parents")
        self.container: Any = None  # an initializer's
        self.models: Sequence[Any] = ()  # the individuals of the call that is under way
        self.table: Table | None = None  # and their rows
        self._binding: Binding | None = None
        self._overridden: tuple[State, Any] = {}, component  # the latest keywords, and the result
        self._has_layout = env.genes is not None and env.genes.layout is not None
        self._fitted: tuple[Any, Any] = None, None  # a component, and its fit to the variables
        self.__doc__ = documentation(type(component))
        check_fit(env, self._component_to_check())

    def __getstate__(self) -> tuple[State, State]:
        slots = {name: getattr(self, name) for name in self._ATTRIBUTES}
        return vars(self), slots | {"_binding": None, "table": None, "models": ()}

    @property
    def __name__(self) -> str:
        return name_of(self.component)

    @property
    def users_toolbox(self) -> Any:
        return current(self.lineage).toolbox

    @property
    def items(self) -> Sequence[Any] | None:
        lineage = current(self.lineage)
        if lineage.items is not None or self.env.genes is not None:
            return lineage.items
        table = self.table or (self.models and table_of(self.models, "permutation", None))
        return table.items if table and lineage.has_orderings else None

    def require_run(self, name: str) -> None:
        current(self.lineage).require_run(self.__name__, name)

    def binding(self, overrides: State | None = None) -> Binding:
        """Return the component's binding, with the history and the generator of this moment."""
        active = scope.get()
        if active is None:
            history, rng = self.lineage.history, self._stream.rng
        else:
            history, rng = current(self.lineage).history, active.rng or self._stream.rng
        component = self.configured(overrides) if overrides else self.component
        if self._has_layout:
            component = self._fitted_to_variables(component)
        binding = self._binding
        if (
            binding is None
            or binding.env.history is not history
            or binding.env.rng is not rng
            or binding.component is not component
        ):
            binding = self._binding = self._root(history, rng).part(component)
        return binding

    def configured(self, overrides: State) -> Any:
        """Return the component with these parameters. It is rebuilt only when they change."""
        if not overrides:
            return self.component
        last, component = self._overridden
        if overrides.keys() != last.keys() or any(v is not last[k] for k, v in overrides.items()):
            component = build(self.component, overrides)
            self._overridden = dict(overrides), component
        return component

    def _fitted_to_variables(self, component: Any) -> Any:
        original, fitted = self._fitted
        if original is not component:
            fitted = fitted_to_variables(component, self.env)
            self._fitted = component, fitted
        return fitted

    def members(self, individuals: Sequence[Any]) -> Population:
        """Return evaluated individuals as a Population, for a component that ranks them."""
        if not len(individuals):
            raise not_allowed("population", individuals, "at least one individual")
        lineage = current(self.lineage)
        members = lineage.members(individuals)
        lineage.check_fitness(individuals[0].fitness)
        if getattr(self.component, "by_fronts", False):
            rank_by_fronts(members)
        if np.isnan(members.objectives).any() and not all(map(is_evaluated, individuals)):
            raise ValueError(
                f"{self.__name__} needs evaluated individuals, and some have no fitness."
            )
        self.models, self.table = individuals, None
        return members

    def vary(self, binding: Binding, inputs: Inputs, parents: Parents) -> Any:
        """Call a crossover or a mutation on lists of individuals, which it changes in place.

        DEAP's loops come here for every child, so one or two inputs take the shortest way.
        """
        if binding.sort == "individuals":
            return self._vary_individuals(binding, inputs, parents)
        env = binding.env
        space = space_for(inputs[0], binding) if env.keys else env.genes
        table = self.table = table_of(reduce(add, inputs), binding.sort, space, self.lineage.items)
        if table is None:
            return self._vary_ragged(binding, inputs, parents)
        binding.space = table.space
        x, n_inputs = table.x, len(inputs)
        if not x.size:
            return inputs
        if n_inputs == 1:
            table.write(vary(binding, (x,), parents))
            return inputs
        n = len(inputs[0])
        if n_inputs == 2:
            table.write(vary(binding, (x[:n], x[n:]), parents))
            return inputs
        rows = tuple(x.reshape(n_inputs, n, -1))
        children = vary(binding, rows, parents)  # there may be fewer than parents
        table.write([*children, *rows[len(children) :]])
        return inputs[: len(children)]

    def _vary_individuals(self, binding: Binding, inputs: Inputs, parents: Parents) -> Any:
        """Call an operator that works on the individuals themselves, and not on rows."""
        component, first = binding.component, inputs[0][0]
        if not component.takes_individual(first):
            raise misfit(inputs[0], component, None)
        if Adapter in type(component).__mro__ and has_trees(first):  # isinstance is slow here
            for individual in chain(*inputs):
                unshare_constants(individual)
        is_bounded = binding.env.genes is not None and space_for(inputs[0], binding) is not None
        parent_rows = list(map(self._rows_in_bounds, inputs)) if is_bounded else None
        children = vary(binding, inputs, parents)
        for i, group in enumerate(children):
            children[i] = list(map(as_child, group, inputs[i]))
            if parent_rows is not None:
                self._repair(children[i], parent_rows[i])
        return children

    def _rows_in_bounds(self, individuals: list[Any]) -> Array | None:
        """Return whole individuals as rows, if they are numbers within the toolbox's bounds."""
        space = self.env.genes
        x = None if space is None or is_tree(individuals[0]) else read_numbers(individuals)
        return x if space and x is not None and x.shape[1] == space.dim and space.holds(x) else None

    def _repair(self, children: list[Any], parents: Array | None) -> None:
        """Bring the children of an operator on whole individuals back into the bounds."""
        space = self.env.genes
        x = None if parents is None else read_numbers(children)
        if space is None or x is None or x.shape[1] != space.dim or space.holds(x):
            return
        if table := table_of(children, "numbers", space):
            table.write([repair(x, parents, space, self.env.repair)])

    def _vary_ragged(self, binding: Binding, inputs: Inputs, parents: Parents) -> Inputs:
        """Vary individuals that make no table, since their lengths or their items differ."""
        call = binding.call
        if len(inputs[0]) > 1:  # each set of parents may make a table of its own
            known = parents() if callable(parents) else parents
            contributions, data = [], []
            for i in range(len(inputs[0])):
                family_inputs = tuple([group[i]] for group in inputs)
                self.vary(binding, family_inputs, tuple(group[i : i + 1] for group in known))
                contributions += [item._replace(rows=item.rows + i) for item in call.contributions]
                data += [item._replace(rows=item.rows + i) for item in call.data]
            call.contributions, call.data = contributions, data
            return inputs
        family = [parent for (parent,) in inputs]
        require_fit(family, binding, space_for(family, binding))
        call.contributions, call.data = [], []
        if common := min(map(len, family)):
            heads = tuple([parent[:common]] for parent in family)
            for parent, (head,) in zip(family, self.vary(binding, heads, parents), strict=False):
                parent[:common] = head
            if binding.component.swaps_tails and not isinstance(family[0], np.ndarray):
                family[0][common:], family[1][common:] = family[1][common:], family[0][common:]
        return inputs

    def set_data(self, individual: Any, data: State) -> None:
        give_data(individual, data, current(self.lineage).history)

    def rows_at(self, members: Population, keys: tuple[Any, ...]) -> Array | None:
        parts = [reduce(getitem, keys, member) for member in members.individuals or ()]
        return rows_of(False, None, parts) if parts else np.empty((0, 0))

    def with_parts(self, wholes: list[Any], x: Any, keys: tuple[Any, ...]) -> list[Any]:
        copies = list(map(clone, wholes))
        holders = [reduce(getitem, keys[:-1], whole) for whole in copies]
        if isinstance(x, list):
            for holder, part in zip(holders, x, strict=True):
                holder[keys[-1]] = clone(part)
        elif self.table is not None:
            for holder, genes in zip(holders, self.table.genes(x, [0] * len(x)), strict=True):
                overwrite(holder[keys[-1]], genes)
        return copies

    def individuals_from(self, x: Array, sort: str) -> list[Any]:
        """Return rows as new individuals, made from copies of those of the current call."""
        if self.container is not None:
            return make_individuals(self.container, x, self.env.genes)
        if not len(x):
            return []
        models = self.models if self.table is None else self.table.individuals
        made = list(map(clone, models if len(models) == len(x) else [models[0]] * len(x)))
        table = table_of(made, sort, self.env.genes, self.lineage.items)
        if table is None:
            raise misfit(made, self.component, self.env.genes)
        if x.shape != table.x.shape:
            raise ValueError(
                f"{self.__name__} made individuals of {x.shape[1]} genes, and the "
                f"population's have {table.x.shape[1]}."
            )
        if sort == "genes" and self.table is not None:  # the rows may hold that table's codes
            all_genes = self.table.genes(x, [0] * len(x))
        else:
            all_genes = table.genes(x, range(len(x)))
        for individual, genes in zip(made, all_genes, strict=True):
            overwrite(individual, genes)
        return made

    def _root(self, history: History, rng: "np.random.Generator") -> Binding:
        """Return a binding that stands for the toolbox, which has the component as its part."""
        kind, state, lineage = self.component.kind, history.state, current(self.lineage)
        aliases = {kind: self.alias} if self.alias in ALIASES.values() else {}
        env = replace(self.env, rng=rng, history=history, aliases=aliases)
        env.evaluate, env.toolbox = self._evaluate, self
        env.noisy, env.objectives, env.batch = lineage.noisy, lineage.objectives, lineage.batch
        if state.setdefault(f"alias of {kind}", self.alias) == self.alias:
            return bind(env, None, state)
        root = bind(env, None, state.setdefault(f"toolbox.{self.alias}", {}))
        root.path = self.alias  # a second operator of a kind has a state of its own
        return root

    def _evaluate(self, x: Any) -> Population:
        """Serve `context.evaluate`, for rows or for a list of individuals."""
        lineage = current(self.lineage)
        if isinstance(x, list):
            trials = list(map(clone, x))
            if self.models:
                trials = [as_child(trial, clone(self.models[0])) for trial in trials]
        elif self._binding is not None and self.table is not None:
            trials = self.individuals_from(x, self._binding.sort)
        else:
            trials = self.individuals_from(x, "permutation" if lineage.has_orderings else "numbers")
        if not trials:
            return Population(np.empty((0, 0)), np.empty(0))
        if not hasattr(trials[0], "fitness") or not hasattr(lineage.toolbox, "evaluate"):
            raise TypeError(
                f"{self.__name__} evaluates, so it needs a toolbox.evaluate, and individuals with "
                "a fitness."
            )
        for trial in trials:
            del trial.fitness.values
        if lineage.evaluate is not None:
            return lineage.evaluate(trials)
        toolbox = lineage.toolbox
        for trial, values in zip(trials, toolbox.map(toolbox.evaluate, trials), strict=True):
            trial.fitness.values = values
        return lineage.members(trials)

    def _component_to_check(self) -> Any:
        return self.component


def make_individuals(container: Any, x: Array, space: Space | None) -> list[Any]:
    return [container(genes) for genes in as_lists(x, space)]


def give_data(individual: Any, data: State, history: History) -> None:
    """Set a component's data as attributes, and note the names that the individual lacked."""
    if added := [name for name in data if not hasattr(individual, name)]:
        history.note_data_names(added)
    set_attributes(individual, data)


def root_of(binding: Binding) -> Any:
    """Return the `Context` through which a toolbox calls this component."""
    assert binding.caller is not None
    return binding.caller.context


_Kind = TypeVar("_Kind", bound=Operator)


def undecorated(toolbox: Any, alias: str, cls: type[_Kind]) -> tuple[_Kind, State] | None:
    """Return the operator and its keywords, if the entry is one of ours with no decorator."""
    entry = getattr(toolbox, alias, None)
    if isinstance(entry, partial) and isinstance(entry.func, cls) and not entry.args:
        return entry.func, entry.keywords
    return None
