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
from deap_ext.space.arrays import Indices, Mask, State, taken
from deap_ext.space.layout import has_variables
from deap_ext.space.members import copy_descent
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of
from deap_ext.toolbox.lineage import TrackedChild, current
from deap_ext.toolbox.operators import Operator, make_individuals, root_of
from deap_ext.toolbox.rows import read_point

_REMEMBERED_GENERATIONS = 8  # of survivors, since several populations may take turns


class MakePopulation(Operator):
    def __call__(self, n: int | None = None, **overrides: Any) -> list[Any]:
        container = overrides.pop("container", self.container)
        own = self.binding(overrides)
        assert own.caller is not None
        initializer, root = own.component, root_of(own)
        own.caller.space = None if initializer.acts_on == "permutation" else self.env.genes
        size = initializer.natural_size(root.of(initializer)) if n is None else n
        if (size := whole_number("n", size, 0)) == 0:
            return []
        if initializer.acts_on == "permutation" and not getattr(initializer, "items", None):
            own.caller.space = self.env.genes  # which then says how many items there are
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
        members, is_survival = self.members(individuals), self.component.kind == "survival"
        if is_survival:
            members._children, pool = self._children(individuals, k), current(self.lineage).pool
            if pool is not None and list(map(id, individuals)) == list(
                map(id, individuals_of(pool))
            ):
                copy_descent(members, pool)  # if decorated
        chosen = taken(members.individuals, self.choose(members, int(k), overrides).tolist())
        if is_survival:
            self._survivors.append(chosen)
        return list(chosen)

    def choose(self, members: Population, k: int, overrides: State) -> Indices:
        self.models, self.table = individuals_of(members), None
        component = (own := self.binding(overrides)).component
        is_survival = component.kind == "survival"
        k = min(k, len(members)) if is_survival else k
        rows: Indices = root_of(own).select(component, members, k)
        if is_survival and component.by_fronts:  # as selNSGA2 does, for selTournamentDCD
            for i, distance in zip(rows.tolist(), members.crowding[rows].tolist(), strict=True):
                self.models[i].fitness.crowding_dist = distance
        return rows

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
    def _vary_with_history(self, binding: Binding, inputs: tuple[list[Any], ...]) -> Any:
        if not hasattr(inputs[0][0], "fitness"):
            return self.vary(binding, inputs, ())
        # An operator that gets the individuals themselves may delete their fitness.
        known = self._heritage(inputs) if binding.sort == "individuals" else None
        children = self.vary(binding, inputs, partial(self._parents, inputs, known))
        for path, _, changed in binding.call.contributions:
            heritage = known or self._heritage(inputs)
            for (child,), flags, values in zip(children, changed, heritage, strict=False):
                if values and flags.size:
                    tried = TrackedChild(path, child, bool(flags.any()), values)
                    current(self.lineage).line.tried.append(tried)
        return children

    def _heritage(self, inputs: tuple[list[Any], ...]) -> list[tuple[float, ...]]:
        return current(self.lineage).heritage([own[0] for own in inputs])

    def _parents(self, inputs: tuple[list[Any], ...], heritage: Any) -> tuple[Population, ...]:
        lineage, rows = current(self.lineage), [[one] for one in heritage or self._heritage(inputs)]
        return tuple(map(lineage.with_index, map(lineage.members, inputs, rows), rows))

    def _with_data(self, binding: Binding, children: Sequence[list[Any]]) -> tuple[Any, ...]:
        for one in binding.call.data:
            one.add_to(updates := dict[int, State](), one.rows)
            self.set_data(children[one.array][0], updates.get(0, {}))
        return tuple(own[0] for own in children)


class Mate(Variation):
    def __call__(self, ind1: Any, ind2: Any, *others: Any, **overrides: Any) -> tuple[Any, ...]:
        binding = self.binding(overrides)
        inputs: tuple[list[Any], ...] = ([ind1], [ind2])
        if others or self.has_n_parents:
            inputs += tuple([one] for one in others)
            if (m := n_parents_of(binding.component)) != len(inputs):
                raise TypeError(
                    f"{self.__name__} has n_parents={m}, and got {len(inputs)}. DEAP's loops cross "
                    "pairs: call deap_ext.evolve, with no decorator on toolbox.mate."
                )
        self.models = inputs[0]
        if self.needs_history:
            return self._with_data(binding, self._vary_with_history(binding, inputs))
        made = self.vary(binding, inputs, ())
        is_usual = len(made) == 2 and not binding.call.data
        return (made[0][0], made[1][0]) if is_usual else self._with_data(binding, made)


class Mutate(Variation):
    def __call__(self, individual: Any, **overrides: Any) -> tuple[Any, ...]:
        binding, self.models = self.binding(overrides), (given := [individual])
        if self.needs_history:
            made = self._vary_with_history(binding, (given,))
        else:
            made = self.vary(binding, (given,), ())
        return self._with_data(binding, made) if binding.call.data else (made[0][0],)


class Evaluate(Operator):
    def __call__(self, individual: Any) -> tuple[float, ...]:
        is_formed = has_variables(self.component.bounds)
        value = self.component(
            individual if is_formed else read_point(individual, self.env.variables)[0]
        )
        return tuple(value) if isinstance(value, list) else (value,)
