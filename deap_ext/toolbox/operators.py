"""Components behind DEAP's calling conventions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deap_ext.contracts.component import documentation, walk
from deap_ext.contracts.context import Context, root_context
from deap_ext.contracts.run import Run
from deap_ext.contracts.variation import call, vary_rows
from deap_ext.engine.searching.setup import check_fit
from deap_ext.errors import not_allowed, whole_number
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.layout import has_variables
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.space import Space
from deap_ext.registry.building import build
from deap_ext.registry.names import name_of
from deap_ext.toolbox.cloning import overwrite
from deap_ext.toolbox.fitness import is_evaluated
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.members import Members
from deap_ext.toolbox.number_table import as_lists, read_point, read_reals
from deap_ext.toolbox.scope import current, scope
from deap_ext.toolbox.stream import Stream
from deap_ext.toolbox.tables import BOUNDED, Table, read_table, require_fit


class Operator:
    """A component in a toolbox. Keywords in a call override its parameters, as in DEAP."""

    # Slots, because Toolbox.register copies a function's __dict__.
    __slots__ = (
        *("__dict__", "_contexts", "_last", "_stream"),
        *("component", "lineage", "name", "needs_history", "run"),
    )

    def __init__(self, component: Any, run: Run, lineage: Lineage, stream: Stream) -> None:
        self.component, self.run, self.lineage, self._stream = component, run, lineage, stream
        check_fit(run, self._checked())
        self._contexts: dict[bool, Context] = {}
        self.name = name_of(component)
        self.needs_history = any(part.needs_history for part in walk(component))
        self._last: tuple[dict[str, Any], Any] = {}, component
        self.__doc__ = documentation(type(component))

    def context(self, bounded: bool = True) -> Context:
        """Return a context with the history and the generator that hold at this moment."""
        history, rng = self.lineage.history, self._stream.rng
        if (now := scope.get()) is not None:
            history, rng = current(self.lineage).history, now.rng or rng
        context = self._contexts.get(bounded)
        if context is None or context.state is not history.state or context.rng is not rng:
            run = replace(self.run, rng=rng, history=history) if bounded else Run(rng, None, None)
            run.history = history
            context = self._contexts[bounded] = root_context(run)
        return context

    def configured(self, overrides: dict[str, Any]) -> Any:
        if not overrides:
            return self.component
        last, built = self._last
        if overrides.keys() != last.keys() or any(v is not last[k] for k, v in overrides.items()):
            self._last = dict(overrides), (built := build(self.component, overrides))
        return built

    def members(self, individuals: Sequence[Any]) -> Members:
        """Return evaluated individuals as a Population, for a component that ranks them."""
        if not len(individuals):
            raise not_allowed("population", individuals, "at least one individual")
        by_fronts = getattr(self.component, "by_fronts", False) or current(self.lineage).by_fronts
        members = Members(individuals, by_fronts)
        if np.isnan(members.objectives).any() and not all(map(is_evaluated, individuals)):
            raise ValueError(f"{self.name} needs evaluated individuals, and some have no fitness.")
        return members

    def _checked(self) -> Any:
        return self.component


class MakePopulation(Operator):
    __slots__ = ("container",)
    container: Any

    def __call__(self, n: int | None = None, **overrides: Any) -> list[Any]:
        container = overrides.pop("container", self.container)
        initializer = self.configured(overrides)
        context = self.context(initializer.acts_on != "permutation")
        size = initializer.natural_size(context.of(initializer)) if n is None else n
        if (size := whole_number("n", size, 0)) == 0:
            return []
        made: Any = context.initialize(initializer, size)
        if initializer.acts_on in BOUNDED:
            return make_individuals(container, made, self.run.genes)
        if initializer.acts_on != "individuals":
            made = made.astype(np.int64).tolist()
            if isinstance(items := getattr(initializer, "items", None), Sequence):
                made = [[items[code] for code in row] for row in made]
        return list(map(container, made))


def make_individuals(container: Any, x: Array, space: Space | None) -> list[Any]:
    return [container(genes) for genes in as_lists(x, space)]


class Select(Operator):
    """A selection or a survival."""

    def __call__(self, individuals: Sequence[Any], k: int, **overrides: Any) -> list[Any]:
        if whole_number("k", k, 0) == 0:
            return []
        chosen = self.choose(self.configured(overrides), self.members(individuals), int(k))
        return chosen.individuals

    def choose(self, component: Any, members: Members, k: int) -> Members:
        if component.kind != "survival":
            return members[self.context().select(component, members, k)]
        chosen = members[rows := self.context().select(component, members, min(k, len(members)))]
        if component.by_fronts:  # as selNSGA2 does, for selTournamentDCD
            for one, distance in zip(chosen.individuals, members.crowding[rows].tolist()):  # noqa: B905
                one.fitness.crowding_dist = distance
        return chosen


class Variation(Operator):
    def context_for(self, table: Table, component: Any) -> Context:
        table.computed |= component.acts_on == "numbers"
        return self.context(table.is_bounded and component.acts_on in BOUNDED)

    def _vary(self, individuals: tuple[Any, ...], overrides: dict[str, Any]) -> tuple[Any, ...]:
        component = self.configured(overrides) if overrides else self.component
        parents = self._parents(individuals) if self.needs_history else ()
        if component.acts_on == "individuals":
            require_fit(individuals, component, None)
            made = call(self.context().of(component), tuple([one] for one in individuals), parents)
            return tuple(map(as_child, (one for (one,) in made), individuals))
        space = self.run.genes
        if component.acts_on == "numbers" and (x := read_reals(individuals, space)) is not None:
            # The usual case in a stock loop, where every call is for one individual or two.
            inputs = (x[:1], x[1:]) if len(individuals) == 2 else (x,)
            for i, rows in enumerate(vary_rows(self.context(), component, inputs, parents)):
                individuals[i][:] = rows[0].tolist()
            return individuals
        table = read_table(individuals, component, space)
        inputs = (table.x[:1], table.x[1:]) if len(individuals) == 2 else (table.x,)
        made = vary_rows(self.context_for(table, component), component, inputs, parents)
        for i, rows in enumerate(made):
            overwrite(individuals[i], table.genes(rows, (i,))[0])
        return individuals

    def _parents(self, individuals: Sequence[Any]) -> tuple[Population, ...]:
        if not hasattr(individuals[0], "fitness"):
            return ()
        lineage = current(self.lineage)
        return tuple(
            Members.inheriting([one], [lineage.heritage(one)], lineage.by_fronts)
            for one in individuals
        )


def as_child(made: Any, given: Any) -> Any:
    """An operator may return bare content, such as a set. It then goes into the clone it got."""
    if made is given or hasattr(made, "fitness") or not hasattr(given, "fitness"):
        return made
    overwrite(given, made)
    return given


class Mate(Variation):
    def __call__(self, ind1: Any, ind2: Any, **overrides: Any) -> tuple[Any, ...]:
        return self._vary((ind1, ind2), overrides)


class Mutate(Variation):
    def __call__(self, individual: Any, **overrides: Any) -> tuple[Any, ...]:
        return self._vary((individual,), overrides)


class Evaluate(Operator):
    def __call__(self, individual: Any) -> tuple[float, ...]:
        is_formed = has_variables(self.component.bounds)
        value = self.component(
            individual if is_formed else read_point(individual, self.run.variables)[0]
        )
        return tuple(value) if isinstance(value, list) else (value,)


def undecorated(toolbox: Any, alias: str, cls: type[Operator]) -> tuple[Any, Any] | None:
    """Return the operator and its component, if the entry is one of ours with no decorator."""
    entry = getattr(toolbox, alias, None)
    if isinstance(entry, partial) and isinstance(entry.func, cls) and not entry.args:
        return entry.func, entry.func.configured(entry.keywords)
    return None
