"""What every component in a toolbox has: its binding, and the way from individuals to rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from operator import getitem
from typing import Any, TypeVar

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
from deap_ext.space.members import rank_by_fronts
from deap_ext.space.population import Population
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import as_child, clone, is_tree, overwrite, set_attributes
from deap_ext.toolbox.fitness import is_evaluated, warn_of_own_order
from deap_ext.toolbox.lineage import Lineage, current, scope
from deap_ext.toolbox.misfits import misfit, require_fit, space_for
from deap_ext.toolbox.rows import Table, as_lists, read_numbers, rows_of, table_of
from deap_ext.toolbox.stream import BranchingGenerator
from deap_ext.toolbox.tree_nodes import has_trees, unshare_constants


class Operator:
    """A component in a toolbox. Keywords in a call override its parameters, as in DEAP."""

    # Slots, because Toolbox.register copies a function's __dict__.
    __slots__ = (
        *("__dict__", "_binding", "_fitted", "_last", "_stream", "alias", "component", "container"),
        *("has_n_parents", "lineage", "models", "needs_history", "env", "table"),
    )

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
        self._last: tuple[State, Any] = {}, component
        self._fitted: tuple[Any, Any] = (
            None,
            None,
        )  # a component, and the same for each sort of variable
        self.__doc__ = documentation(type(component))
        check_fit(env, self._checked())

    def __getstate__(self) -> tuple[State, State]:
        slots = {name: getattr(self, name) for name in Operator.__slots__[1:]}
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

    def require_run(self, name: str, is_bred: bool) -> None:
        lineage = current(self.lineage)
        if not (lineage.is_batched if is_bred else lineage.driven):
            raise TypeError(
                f"{self.__name__} reads context.{name}, which DEAP's loops and your own cannot "
                f"supply. Call deap_ext.evolve{'' if is_bred else ' or deap_ext.iterate'}."
            )

    def binding(self, overrides: State | None = None) -> Binding:
        """Return the component's binding, with the history and the generator of this moment."""
        history, rng = self.lineage.history, self._stream.rng
        if (now := scope.get()) is not None:
            history, rng = current(self.lineage).history, now.rng or rng
        component = self.configured(overrides) if overrides else self.component
        if self.env.genes is not None and self.env.genes.layout is not None:
            if self._fitted[0] is not component:
                self._fitted = component, fitted_to_variables(component, self.env)
            component = self._fitted[1]
        own = self._binding
        if (
            own is None
            or own.env.history is not history
            or own.env.rng is not rng
            or own.component is not component
        ):
            own = self._binding = self._root(history, rng).part(component)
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
        members = (lineage := current(self.lineage)).members(individuals)
        if not (lineage.has_seen_fitness or lineage.driven):
            lineage.has_seen_fitness = True
            warn_of_own_order(individuals[0].fitness)
        if getattr(self.component, "by_fronts", False):
            rank_by_fronts(members)
        if np.isnan(members.objectives).any() and not all(map(is_evaluated, individuals)):
            raise ValueError(
                f"{self.__name__} needs evaluated individuals, and some have no fitness."
            )
        self.models, self.table = individuals, None
        return members

    def vary(self, binding: Binding, inputs: tuple[list[Any], ...], parents: Parents) -> Any:
        """Call a crossover or a mutation on lists of individuals, which it changes in place."""
        space = space_for(inputs[0], binding)
        if (sort := binding.sort) == "individuals":
            require_fit(inputs[0], binding, None)
            if Adapter in type(binding.component).__mro__ and has_trees(inputs[0][0]):
                for one in chain(*inputs):
                    unshare_constants(one)
            were_inside = [self._inside(own) if space else None for own in inputs]
            made = vary(binding, inputs, parents)
            children = [list(map(as_child, *pair)) for pair in zip(made, inputs, strict=False)]
            for own, before in zip(children, were_inside, strict=False):
                self._repair(own, before)
            return children
        everyone = inputs[0] if len(inputs) == 1 else list(chain(*inputs))
        table = self.table = table_of(everyone, sort, space, self.lineage.items)
        if table is None:
            return self._vary_unlike(binding, inputs, parents)
        binding.space, x, n = table.space, table.x, len(inputs[0])
        if not x.size:
            return inputs
        rows = (x,) if n == len(x) else tuple([x[i : i + n] for i in range(0, len(x), n)])
        count = len(varied := vary(binding, rows, parents))
        table.write(varied if count == len(rows) else [*varied, *rows[count:]])
        return inputs[:count]

    def set_data(self, individual: Any, data: State) -> None:
        give_data(individual, data, current(self.lineage).history)

    def rows_at(self, members: Population, keys: tuple[Any, ...]) -> Array | None:
        parts = [reduce(getitem, keys, one) for one in members.individuals or ()]
        return rows_of(False, None, parts) if parts else np.empty((0, 0))

    def with_parts(self, wholes: list[Any], x: Any, keys: tuple[Any, ...]) -> list[Any]:
        copies = list(map(clone, wholes))
        holders = [reduce(getitem, keys[:-1], one) for one in copies]
        if isinstance(x, list):
            for holder, part in zip(holders, x, strict=True):
                holder[keys[-1]] = clone(part)
        elif self.table is not None:
            for holder, genes in zip(holders, self.table.genes(x, [0] * len(x)), strict=True):
                overwrite(holder[keys[-1]], genes)
        return copies

    def _inside(self, individuals: list[Any]) -> Array | None:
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

    def individuals_from(self, x: Array, sort: str) -> list[Any]:
        """Return rows as new individuals with no fitness, like those of the current call."""
        if self.container is not None:
            return make_individuals(self.container, x, self.env.genes)
        models = self.models if self.table is None else self.table.individuals
        made = [clone(models[i if len(models) == len(x) else 0]) for i in range(len(x))]
        if made and (table := table_of(made, sort, self.env.genes, self.lineage.items)) is None:
            raise misfit(made, self.component, self.env.genes)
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
        self, binding: Binding, inputs: tuple[list[Any], ...], parents: Parents
    ) -> list[Any]:
        """Vary individuals that make no table, since their lengths or their items differ."""
        if len(inputs[0]) > 1:
            known, contributions = parents() if callable(parents) else parents, []
            data = []
            for i in range(len(inputs[0])):
                self.vary(
                    binding, tuple([own[i]] for own in inputs), tuple(p[i : i + 1] for p in known)
                )
                contributions += [
                    one._replace(rows=one.rows + i) for one in binding.call.contributions
                ]
                data += [one._replace(rows=one.rows + i) for one in binding.call.data]
            binding.call.contributions, binding.call.data = contributions, data
            return list(inputs)
        family = [own[0] for own in inputs]
        require_fit(family, binding, space_for(family, binding))
        binding.call.contributions, binding.call.data = [], []
        if common := min(map(len, family)):
            heads = tuple([one[:common]] for one in family)
            for one, (head,) in zip(family, self.vary(binding, heads, parents), strict=False):
                one[:common] = head
            if binding.component.swaps_tails and not isinstance(family[0], np.ndarray):
                family[0][common:], family[1][common:] = family[1][common:], family[0][common:]
        return list(inputs)

    def _root(self, history: History, rng: "np.random.Generator") -> Binding:
        kind, state = self.component.kind, history.state
        aliases = {kind: self.alias} if self.alias in ALIASES.values() else {}
        env = replace(self.env, rng=rng, history=history, aliases=aliases)
        env.evaluate, env.toolbox = self._evaluate, self
        if (lineage := current(self.lineage)).driven:
            env.noisy, env.objectives, env.batch = lineage.noisy, lineage.objectives, lineage.batch
        if state.setdefault(f"alias of {kind}", self.alias) == self.alias:
            return bind(env, None, state)
        root = bind(env, None, state.setdefault(f"toolbox.{self.alias}", {}))
        root.path = self.alias  # a second operator of a kind has a state of its own
        return root

    def _evaluate(self, x: Any) -> Population:
        lineage, own = current(self.lineage), self._binding
        if isinstance(x, list):
            trials = [
                as_child(clone(one), clone(self.models[0])) if self.models else clone(one)
                for one in x
            ]
        else:
            sort = "permutation" if lineage.has_orderings else "numbers"
            trials = self.individuals_from(x, own.sort if own and self.table else sort)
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


def make_individuals(container: Any, x: Array, space: Space | None) -> list[Any]:
    return [container(genes) for genes in as_lists(x, space)]


def give_data(individual: Any, data: State, history: History) -> None:
    """Set a component's data as attributes, and note those that are not the user's own."""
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
