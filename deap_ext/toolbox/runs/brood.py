"""Children in the making, as DEAP's individuals. Our operators get them all at once."""

from itertools import chain, count
from typing import Any, Self, TypeAlias

import numpy as np

from deap_ext.components.binding import Binding
from deap_ext.components.environment import MUTANTS, Attempt
from deap_ext.components.returns import WHOLE, are_bits
from deap_ext.components.row_operators import cross_rows, mutate_rows, vary_in_brood
from deap_ext.components.variation import with_updates
from deap_ext.errors import show
from deap_ext.space.arrays import Indices, State, changed_rows, taken
from deap_ext.space.content import same_individual
from deap_ext.space.data import attributes_of
from deap_ext.space.members import mark_index, without_genes
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import (
    are_plain,
    as_child,
    clone,
    cloner,
    overwrite,
    plain_copies,
)
from deap_ext.toolbox.conventions import Variation
from deap_ext.toolbox.fitness import individuals_of, inherit_fitness
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.operators import give_data, undecorated
from deap_ext.toolbox.rows import PlainTable, Table, table_of
from deap_ext.toolbox.tree_nodes import has_trees, unshare_constants

# After an operator of the first sort, one of the second can go on with the same rows.
_FOLLOWS = {("genes", "bits"), ("genes", "numbers"), ("bits", "genes"), ("numbers", "genes")}
# Each individual of a list once, and the place among those of each one in the list.
_Distinct: TypeAlias = tuple[list[Any], Indices]


class IndividualBrood:
    """The parents are read into rows once, if our operators need rows, and written back once.

    Args:
        parents: One for each child. Selection repeats individuals, and each is read only once.
        distinct: What `_distinct` would find of them, if that is known already.
        indices: Their places in the population, likewise.
        children: The individuals to work on, in place. By default they are copies of the parents.
    """

    def __init__(
        self,
        lineage: Lineage,
        parents: list[Any],
        distinct: _Distinct | None = None,
        indices: Indices | None = None,
        children: list[Any] | None = None,
    ) -> None:
        self.chosen, self._lineage, self._toolbox = parents, lineage, lineage.toolbox
        self._distinct_parents, self._clone = distinct, cloner(lineage.toolbox)
        self._indices = indices
        self.updates: dict[int, State] = {}
        self._members: Population | None = None  # the parents, once their values are wanted
        self._children = children or []  # none until they are needed as individuals
        self._are_plain = False
        self._touched: set[int] = set()  # an operator had them, and may have left them the same
        # While our operators work on rows: the table, each child's row in it, and the rows now.
        self._table: Table | None = None
        self._sort, self._places, self._x = "", np.empty(0, np.intp), np.empty(0)

    @classmethod
    def of_members(cls, lineage: Lineage, population: Population, chosen: Indices) -> Self:
        places = np.zeros(len(everyone := individuals_of(population)), np.intp)
        places[chosen] = 1
        used = places.nonzero()[0]
        places[used] = np.arange(len(used))
        distinct = taken(everyone, used.tolist()), places.take(chosen)
        return cls(lineage, taken(everyone, chosen.tolist()), distinct, chosen)

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def indices(self) -> Indices:
        if self._indices is None:
            self._indices = self._lineage.places_of(self.chosen)
        return self._indices

    def parents(self) -> Population:
        if self._members is None:
            self._members = self._lineage.members(self.chosen)
            mark_index(self._members, self.indices)
        # DEAP's own operators change a child's attributes directly.
        changed = {i: attributes_of(self._children[i]) for i in self._touched}
        updates = {
            i: changed.get(i, {}) | self.updates.get(i, {}) for i in {*changed, *self.updates}
        }
        return with_updates(self._members, {i: own for i, own in updates.items() if own})

    def cross(self, groups: tuple[Indices, ...]) -> int:
        if binding := self._as_rows("mate"):
            return cross_rows(binding, self._x, groups, self)
        return self._vary_individuals("mate", *groups)

    def mutate(self, rows: Indices) -> None:
        if binding := self._as_rows("mutate"):
            self._x = mutate_rows(binding, self._x, rows, self)
            return
        history, children = self._lineage.history, self._as_individuals()
        before = [] if history.outcomes is None else [clone(children[i]) for i in rows.tolist()]
        self._vary_individuals("mutate", rows)
        if before:
            changed = ~np.array(list(map(same_individual, taken(children, rows), before)))
            parents = without_genes(self.parents(), rows)
            history.attempts.append(Attempt(MUTANTS, rows, changed, parents))

    def children(self, rows: Indices | None = None) -> list[Any]:
        children, parents = self._as_individuals(), self.chosen
        partners = parents + parents[-1:]  # the last one may have none
        are_lists = self._are_plain and isinstance(parents[0], list)
        for i in self._touched if rows is None else self._touched.intersection(rows.tolist()):
            # Crossing may also have turned a child into its other parent.
            child, family = children[i], (parents[i], partners[i ^ 1])
            try:
                if are_lists and child not in family:
                    continue  # which rules out most children at the speed of C
            except (TypeError, ValueError):  # an operator may have put anything in them
                pass
            for parent in family:
                if same_individual(child, parent):
                    inherit_fitness(child, parent)
                    break
        self._lineage.place_attempts(children)
        if rows is None:
            return children
        self._lineage.history.keep_attempts(rows, len(children))
        return [children[i] for i in rows.tolist()]

    def _as_rows(self, alias: str) -> Binding | None:
        """Have the children as rows, and return the operator's binding, if it works on rows."""
        if (ours := undecorated(self._toolbox, alias, Variation)) is None:
            return None
        operator, binding = ours[0], ours[0].binding(ours[1])
        if (sort := binding.sort) == "individuals":
            return None
        table, space = self._table, None if sort in WHOLE else operator.env.genes
        follows = sort == self._sort or (
            (self._sort, sort) in _FOLLOWS and type(table) is PlainTable and self._fits(sort)
        )
        if table is None or not follows or (table.space is not space and type(table) is PlainTable):
            table = self._read(sort, space)
        if table is None:
            return None
        operator.table, operator.models, binding.space = table, self.chosen, table.space
        return binding

    def _fits(self, sort: str) -> bool:
        assert self._table is not None
        are_floats = type(self._table.individuals[0][0]) is float
        if sort == "genes":
            self._x = self._x.astype(float, copy=False)
            return self._sort == "bits"  # computing may have made an integer among them a float
        return are_floats if sort == "numbers" else not are_floats and are_bits(self._x)

    def _read(self, sort: str, space: Space | None) -> Table | None:
        if self._table is not None:
            self._as_individuals()
        if self._children:
            distinct, self._places = _distinct(self._children)
        else:
            distinct, self._places = self._distinct_parents or _distinct(self.chosen)
        table = table_of(distinct, sort, space, self._lineage.items)
        if table is not None and table.shares_genes and not self._children:
            self._as_individuals()  # each child needs genes of its own
            return self._read(sort, space)
        if table is not None:
            self._table, self._sort, self._x = table, sort, table.x.take(self._places, axis=0)
        return table

    def _as_individuals(self) -> list[Any]:
        """Return the children as individuals of their own, with their genes and data up to date."""
        children = self._with_genes()
        for i, own in self.updates.items():
            give_data(children[i], own, self._lineage.history)
        return children

    def _with_genes(self) -> list[Any]:
        table, self._table = self._table, None
        rows, genes = [], []
        if table is not None:
            changed = changed_rows(self._x, table.x.take(self._places, axis=0)).nonzero()[0]
            rows = changed.tolist()
            genes = table.genes(self._x.take(changed, axis=0), self._places[changed].tolist())
        if not self._children:
            parents = self.chosen
            distinct = (
                table.individuals if table else list({id(one): one for one in parents}.values())
            )
            self._are_plain = self._clone is clone and are_plain(
                distinct, type(table) is PlainTable
            )
            if self._are_plain:
                self._children = plain_copies(parents, dict(zip(rows, genes, strict=True)))
                return self._children
            self._children = list(map(self._clone, parents))
            for child, parent in zip(self._children, parents, strict=True):
                inherit_fitness(child, parent)
        for i, own in zip(rows, genes, strict=True):
            overwrite(self._children[i], own)
            del self._children[i].fitness.values
        return self._children

    def _vary_individuals(self, alias: str, *groups: Indices) -> int:
        children, lineage, count = self._as_individuals(), self._lineage, len(groups)
        places = [group.tolist() for group in groups]
        given = [[children[i] for i in group] for group in places]
        if ours := undecorated(self._toolbox, alias, Variation):
            binding, ours[0].models = ours[0].binding(ours[1]), given[0]
            inputs = tuple(map(list, given))
            varied = vary_in_brood(ours[0].vary, binding, inputs, groups, self)
            count = len(varied)
            made: Any = zip(*varied, *given[count:], strict=True)
        elif not hasattr(self._toolbox, alias):
            raise ValueError(f"The toolbox has no {alias!r}, and a controller has raised its rate.")
        else:
            for i in chain(*places) if self.updates else ():
                self.updates.pop(i, None)  # the child has them, and the operator may change them
            if lineage.is_read:  # one of ours behind a decorator may ask for the parents' values
                lineage.after_variation(children, [one.fitness.wvalues for one in self.chosen])
            for child in chain(*given) if has_trees(children[0]) else ():
                unshare_constants(child)
            made = map(getattr(self._toolbox, alias), *given)
        for family, inputs, outputs in zip(zip(*places), zip(*given), made):  # noqa: B905
            is_usual = type(outputs) is tuple and len(outputs) == len(inputs)
            if not (is_usual and outputs[0] is inputs[0] and outputs[-1] is inputs[-1]):
                for i, child in zip(family, self._returned(alias, outputs, inputs), strict=True):
                    children[i] = child
        for i in chain(*places):
            del children[i].fitness.values
        self._touched.update(*places)
        return count

    def _returned(self, alias: str, outputs: Any, inputs: tuple[Any, ...]) -> list[Any]:
        """Return the children of an operator that did not simply hand back what it was given."""
        if outputs is None:
            return list(inputs)
        if outputs is inputs[0] or len(outputs := list(outputs)) < len(inputs):
            wanted = "two individuals" if alias == "mate" else "a tuple of one individual"
            raise TypeError(f"toolbox.{alias} must return {wanted}, not {show(outputs)}.")
        children = list(map(as_child, outputs, inputs))
        if len(children) == 2 and children[0] is children[1]:  # as gp.staticLimit may leave them
            children[0] = self._clone(children[0])
        return children


def _distinct(individuals: list[Any]) -> _Distinct:
    ids = list(map(id, individuals))
    distinct = dict(zip(ids, individuals, strict=True))
    places = dict(zip(distinct, count()))
    return list(distinct.values()), np.fromiter(map(places.__getitem__, ids), np.intp, len(ids))
