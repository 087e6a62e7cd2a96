"""Each kind of operator with DEAP's calling convention, such as `mate(ind1, ind2)`."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.components.binding import Binding
from deap_ext.components.returns import WHOLE, acts_on, n_parents_of
from deap_ext.errors import whole_number
from deap_ext.space.arrays import Indices, State, taken
from deap_ext.space.layout import has_variables
from deap_ext.space.members import copy_descent, mark_children, mark_index
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import individuals_of
from deap_ext.toolbox.lineage import Values, current
from deap_ext.toolbox.operators import Inputs, Operator, make_individuals, root_of
from deap_ext.toolbox.rows import read_point

_REMEMBERED_GENERATIONS = 8  # of survivors, since several populations may take turns


class MakePopulation(Operator):
    def __call__(self, n: int | None = None, **overrides: Any) -> list[Any]:
        container = overrides.pop("container", self.container)
        binding = self.binding(overrides)
        assert binding.caller is not None
        initializer, root = binding.component, root_of(binding)
        makes_orderings = initializer.acts_on == "permutation"
        binding.caller.space = None if makes_orderings else self.env.genes
        size = initializer.natural_size(root.of(initializer)) if n is None else n
        if (size := whole_number("n", size, 0)) == 0:
            return []
        if makes_orderings and not getattr(initializer, "items", None):
            binding.caller.space = self.env.genes  # which then says how many items there are
        made: Any = root.initialize(initializer, size)
        if initializer.acts_on not in (*WHOLE, "individuals"):
            return make_individuals(container, made, self.env.genes)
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


class Select(Operator):
    """A selection or a survival."""

    __slots__ = ("_survivors",)

    def __call__(self, individuals: Sequence[Any], k: int, **overrides: Any) -> list[Any]:
        if whole_number("k", k, 0) == 0:
            return []
        members = self.members(individuals)
        is_survival = self.component.kind == "survival"
        if is_survival:
            self._mark_children(members, k)
        chosen = taken(members.individuals, self.choose(members, int(k), overrides).tolist())
        if is_survival:
            self._survivors.append(chosen)
        return list(chosen)

    def choose(self, members: Population, k: int, overrides: State) -> Indices:
        self.models, self.table = individuals_of(members), None
        binding = self.binding(overrides)
        component = binding.component
        is_survival = component.kind == "survival"
        k = min(k, len(members)) if is_survival else k
        rows: Indices = root_of(binding).select(component, members, k)
        if is_survival and component.by_fronts:  # as selNSGA2 does, for selTournamentDCD
            for i, distance in zip(rows.tolist(), members.crowding[rows].tolist(), strict=True):
                self.models[i].fitness.crowding_dist = distance
        return rows

    def _mark_children(self, members: Population, k: int) -> None:
        """Tell a survival which members are children and, if `evolve` knows, whose they are."""
        if not hasattr(self, "_survivors"):
            self._survivors: deque[Sequence[Any]] = deque(maxlen=_REMEMBERED_GENERATIONS)
        lineage = current(self.lineage)
        ids = list(map(id, individuals_of(members)))
        if lineage.pool is not None and ids == list(map(id, individuals_of(lineage.pool))):
            copy_descent(members, lineage.pool)  # `evolve` is calling us through a decorator
            return
        parents = set(map(id, lineage.known_parents(chain.from_iterable(self._survivors))))
        if not parents:
            mark_children(members, np.arange(len(ids)) >= k)  # as in `parents + children`
            return
        is_child = []
        for key in ids:
            is_child.append(key not in parents)
            parents.discard(key)  # DEAP's varOr hands on a parent itself as a child
        mark_children(members, np.array(is_child))


class Variation(Operator):
    """A crossover or a mutation. Its `inputs` have a list of one individual for each parent."""

    def _vary_with_history(self, binding: Binding, inputs: Inputs, n_kept: int) -> Any:
        """Let the operator see its parents' values, and track the first `n_kept` children."""
        if not hasattr(inputs[0][0], "fitness"):
            return self.vary(binding, inputs, ())
        # An operator that gets the individuals themselves may delete their fitness.
        parent_values = self._passed_on_values(inputs) if binding.sort == "individuals" else None
        children = self.vary(binding, inputs, partial(self._parents, inputs, parent_values))
        for path, _, changed in binding.call.contributions:
            parent_values = parent_values or self._passed_on_values(inputs)
            for (child,), flags, values in zip(
                children[:n_kept], changed, parent_values, strict=False
            ):
                if values and flags.size:
                    current(self.lineage).track(path, child, bool(flags.any()), values)
        return children

    def _passed_on_values(self, inputs: Inputs) -> list[Values]:
        return current(self.lineage).passed_on_values([parent for (parent,) in inputs])

    def _parents(
        self, inputs: Inputs, parent_values: list[Values] | None
    ) -> tuple[Population, ...]:
        """Return what `context.parents` shows: the parents' values, and their places if known."""
        lineage = current(self.lineage)
        places = lineage.places_by_values()
        parents = []
        for group, values in zip(
            inputs, parent_values or self._passed_on_values(inputs), strict=True
        ):
            parents.append(lineage.members(group, [values]))
            if id(values) in places:
                mark_index(parents[-1], np.array([places[id(values)]], np.intp))
        return tuple(parents)

    def _hand_out_data(self, binding: Binding, children: Sequence[list[Any]]) -> None:
        """Give the children what the operator has passed to `context.set_data`."""
        for data in binding.call.data:
            updates: dict[int, State] = {}
            data.add_to(updates, data.rows)
            self.set_data(children[data.array][0], updates.get(0, {}))


class Mate(Variation):
    def __call__(self, ind1: Any, ind2: Any, *others: Any, **overrides: Any) -> tuple[Any, ...]:
        binding = self.binding(overrides)
        self.models = first = [ind1]
        if others or self.has_n_parents:
            return self._cross_group(binding, [ind1, ind2, *others])
        if self.needs_history:
            children = self._vary_with_history(binding, (first, [ind2]), 2)
        else:
            children = self.vary(binding, (first, [ind2]), ())
        if binding.call.data:
            self._hand_out_data(binding, children)
        return children[0][0], children[1][0]

    def _cross_group(self, binding: Binding, given: list[Any]) -> tuple[Any, ...]:
        """Call a crossover that has `n_parents`, with that many individuals or with a pair.

        DEAP's loops only cross pairs, so a pair is completed with random members of the current
        generation. Until a generation is known, the pair itself has to stand in for it.
        """
        n_parents = n_parents_of(binding.steered_component())
        drawn = []
        if len(given) == 2 < n_parents:
            members = current(self.lineage).current_members() or given
            places = binding.env.rng.integers(len(members), size=n_parents - 2)
            drawn = [clone(members[i]) for i in places.tolist()]
        elif len(given) != n_parents:
            raise TypeError(f"{self.__name__} has n_parents={n_parents}, and got {len(given)}.")
        inputs = tuple([parent] for parent in given + drawn)
        if self.needs_history:
            groups = self._vary_with_history(binding, inputs, len(given))
        else:
            groups = self.vary(binding, inputs, ())
        self._hand_out_data(binding, groups)
        children = [child for (child,) in groups]
        if drawn:  # the loop expects a pair, so a parent that has no child stays as it is
            children = [*children, given[1]][:2]
        return tuple(children)


class Mutate(Variation):
    def __call__(self, individual: Any, **overrides: Any) -> tuple[Any, ...]:
        binding = self.binding(overrides)
        self.models = given = [individual]
        if self.needs_history:
            children = self._vary_with_history(binding, (given,), 1)
        else:
            children = self.vary(binding, (given,), ())
        if binding.call.data:
            self._hand_out_data(binding, children)
        return (children[0][0],)


class Evaluate(Operator):
    def __call__(self, individual: Any) -> tuple[float, ...]:
        if has_variables(self.component.bounds):
            value = self.component(individual)
        else:
            value = self.component(read_point(individual, self.env.variables)[0])
        return tuple(value) if isinstance(value, list) else (value,)
