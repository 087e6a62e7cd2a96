"""A generation's children while they are crossed and mutated, as DEAP's individuals or as rows."""

from contextlib import suppress
from functools import cached_property
from itertools import chain, count
from typing import Any, NamedTuple, Self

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
from deap_ext.toolbox.cloning import are_plain, as_child, clone, cloner, overwrite, plain_copies
from deap_ext.toolbox.conventions import Variation
from deap_ext.toolbox.fitness import individuals_of, inherit_fitness
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.operators import give_data, undecorated
from deap_ext.toolbox.rows import PlainTable, Table, table_of
from deap_ext.toolbox.tree_nodes import (
    has_trees,
    is_from_deap_gp,
    may_have_ephemerals,
    unshare_constants,
)


class _Distinct(NamedTuple):
    """A list without its repeats. `individuals[places[i]]` is the list's item `i`."""

    individuals: list[Any]
    places: Indices


class _Rows:
    """The children as rows of one sort. Row `i` of `x` began as row `places[i]` of the table."""

    def __init__(self, table: Table, sort: str, places: Indices) -> None:
        self.table = table
        self.sort = sort
        self.places = places
        self.x = table.x.take(places, axis=0)

    def adapt_to(self, sort: str, space: Space | None) -> bool:
        """Prepare the rows for another operator. Return False if they must be read anew for it."""
        if type(self.table) is not PlainTable:
            return sort == self.sort
        if self.table.space is not space:
            return False
        if (self.sort, sort) == ("bits", "genes"):
            self.x = self.x.astype(float, copy=False)
            return True
        if self.sort == "genes" and sort in ("numbers", "bits"):
            are_floats = type(self.table.individuals[0][0]) is float
            return are_floats if sort == "numbers" else not are_floats and are_bits(self.x)
        return sort == self.sort

    def changed_genes(self) -> dict[int, Any]:
        """Return the new genes of the children that differ from their parents, by their indices."""
        changed = changed_rows(self.x, self.table.x.take(self.places, axis=0)).nonzero()[0]
        genes = self.table.genes(self.x.take(changed, axis=0), self.places[changed].tolist())
        return dict(zip(changed.tolist(), genes, strict=True))


class IndividualBrood:
    """The `Brood` of a toolbox. Operators on rows share one reading and one writing of the genes.

    Args:
        parents: One for each child. Selection repeats individuals, and each is read only once.
        distinct: The parents without repeats, if those are known already.
        indices: The parents' indices in the population, if those are known already.
        children: The individuals to work on, in place. By default they are copies of the parents.

    Attributes:
        updates: The data that operators have set, by the child's index.
    """

    def __init__(
        self,
        lineage: Lineage,
        parents: list[Any],
        distinct: _Distinct | None = None,
        indices: Indices | None = None,
        children: list[Any] | None = None,
    ) -> None:
        self.chosen = parents
        self.updates: dict[int, State] = {}
        self._lineage = lineage
        self._toolbox = lineage.toolbox
        self._clone = cloner(lineage.toolbox)
        self._distinct_parents = distinct
        self._indices = indices
        self._members: Population | None = None  # the parents, once their values are wanted
        self._children = children or []  # none until they are needed as individuals
        self._rows: _Rows | None = None  # while operators work on rows
        self._are_plain = False
        self._touched: set[int] = set()  # those that an operator has had as individuals

    @classmethod
    def of_members(cls, lineage: Lineage, population: Population, chosen: Indices) -> Self:
        """Start a child from each of the `chosen` members."""
        everyone = individuals_of(population)
        places = np.zeros(len(everyone), np.intp)
        places[chosen] = 1
        used = places.nonzero()[0]
        places[used] = np.arange(len(used))
        distinct = _Distinct(taken(everyone, used.tolist()), places.take(chosen))
        return cls(lineage, taken(everyone, chosen.tolist()), distinct, chosen)

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def indices(self) -> Indices:
        if self._indices is None:
            self._indices = self._lineage.places_of(self.chosen)
        return self._indices

    def parents(self) -> Population:
        """Return each child's parent, with the data that the child has by now."""
        if self._members is None:
            self._members = self._lineage.members(self.chosen)
            mark_index(self._members, self.indices)
        # DEAP's own operators change a child's attributes directly.
        updates = {i: attributes_of(self._children[i]) for i in self._touched}
        for i, data in self.updates.items():
            updates[i] = updates.get(i, {}) | data
        return with_updates(self._members, {i: data for i, data in updates.items() if data})

    def cross(self, groups: tuple[Indices, ...]) -> int:
        binding = self._row_binding("mate")
        if binding and self._rows:
            return cross_rows(binding, self._rows.x, groups, self)
        return self._vary_individuals("mate", *groups)

    def mutate(self, rows: Indices) -> None:
        binding = self._row_binding("mutate")
        if binding and self._rows:
            self._rows.x = mutate_rows(binding, self._rows.x, rows, self)
            return
        history = self._lineage.history
        children = self._as_individuals()
        before = [] if history.outcomes is None else [clone(children[i]) for i in rows.tolist()]
        self._vary_individuals("mutate", rows)
        if before:
            changed = ~np.array(list(map(same_individual, taken(children, rows), before)))
            parents = without_genes(self.parents(), rows)
            history.attempts.append(Attempt(MUTANTS, rows, changed, parents))

    def children(self, rows: Indices | None = None) -> list[Any]:
        children = self._as_individuals()
        touched = self._touched if rows is None else self._touched.intersection(rows.tolist())
        if touched:
            self._restore_fitness(touched)
        self._lineage.place_attempts(children)
        if rows is None:
            return children
        self._lineage.history.keep_attempts(rows, len(children))
        return [children[i] for i in rows.tolist()]

    def _restore_fitness(self, indices: set[int]) -> None:
        """Give those of these children that equal a parent its fitness, to save an evaluation."""
        parents = self.chosen + self.chosen[-1:]  # the last may have no mate
        children = self._children
        # Child 0 mates with 1, 2 with 3, and so on, so `i ^ 1` is the other parent.
        if self._are_plain and isinstance(parents[0], list):
            # `in` rules out most children at the speed of C, unless they hold what has no ==.
            with suppress(TypeError, ValueError):
                indices = {i for i in indices if children[i] in (parents[i], parents[i ^ 1])}
        for i in indices:
            for parent in (parents[i], parents[i ^ 1]):
                if same_individual(children[i], parent):
                    inherit_fitness(children[i], parent)
                    break

    def _row_binding(self, alias: str) -> Binding | None:
        """If this is an operator of ours on rows, read the rows and return its binding."""
        if (ours := undecorated(self._toolbox, alias, Variation)) is None:
            return None
        operator, keywords = ours
        binding = operator.binding(keywords)
        if (sort := binding.sort) == "individuals":
            return None
        space = None if sort in WHOLE else operator.env.genes
        if self._rows is None or not self._rows.adapt_to(sort, space):
            self._rows = self._read_rows(sort, space)
        if self._rows is None:
            return None
        operator.table = self._rows.table
        operator.models = self.chosen
        binding.space = self._rows.table.space
        return binding

    def _read_rows(self, sort: str, space: Space | None) -> _Rows | None:
        if self._rows is not None:
            self._as_individuals()
        if self._children:
            distinct = _distinct(self._children)
        else:
            distinct = self._distinct_parents or _distinct(self.chosen)
        table = table_of(distinct.individuals, sort, space, self._lineage.items)
        if table is None:
            return None
        if table.shares_genes and not self._children:
            self._as_individuals()  # so that no child shares a mutable gene with its parent
            return self._read_rows(sort, space)
        return _Rows(table, sort, distinct.places)

    def _as_individuals(self) -> list[Any]:
        """Return the children as individuals, with their genes and data up to date."""
        rows, self._rows = self._rows, None
        new_genes = rows.changed_genes() if rows else {}
        if self._children:
            self._write(new_genes)
        else:
            self._copy_parents(rows.table if rows else None, new_genes)
        for i, data in self.updates.items():
            give_data(self._children[i], data, self._lineage.history)
        return self._children

    def _copy_parents(self, table: Table | None, new_genes: dict[int, Any]) -> None:
        parents = self.chosen
        if self._clone is clone:
            distinct = table.individuals if table else _without_repeats(parents)
            self._are_plain = are_plain(distinct, genes_are_plain=type(table) is PlainTable)
        if self._are_plain:
            self._children = plain_copies(parents, new_genes)
            return
        self._children = list(map(self._clone, parents))
        for child, parent in zip(self._children, parents, strict=True):
            inherit_fitness(child, parent)
        self._write(new_genes)

    def _write(self, new_genes: dict[int, Any]) -> None:
        for i, genes in new_genes.items():
            overwrite(self._children[i], genes)
            del self._children[i].fitness.values

    def _vary_individuals(self, alias: str, *groups: Indices) -> int:
        """Call an operator on individuals. Return how many of the first groups are children."""
        children = self._as_individuals()
        places = [group.tolist() for group in groups]
        given = [[children[i] for i in group] for group in places]
        n_varied = len(groups)
        if ours := undecorated(self._toolbox, alias, Variation):
            operator, keywords = ours
            binding = operator.binding(keywords)
            operator.models = given[0]
            varied = vary_in_brood(operator.vary, binding, tuple(map(list, given)), groups, self)
            n_varied = len(varied)
            made: Any = zip(*varied, *given[n_varied:], strict=True)
        else:
            made = map(self._prepared_entry(alias, list(chain(*places))), *given)
        for family, inputs, outputs in zip(zip(*places), zip(*given), made):  # noqa: B905
            is_usual = type(outputs) in (tuple, list) and len(outputs) == len(inputs)
            if not (is_usual and outputs[0] is inputs[0] and outputs[-1] is inputs[-1]):
                for i, child in zip(family, self._returned(alias, outputs, inputs), strict=True):
                    children[i] = child
        for i in chain(*places):
            del children[i].fitness.values
        self._touched.update(*places)
        return n_varied

    def _prepared_entry(self, alias: str, indices: list[int]) -> Any:
        """Get these children ready for DEAP's or the user's operator, and return that operator."""
        if not hasattr(self._toolbox, alias):
            raise ValueError(f"The toolbox has no {alias!r}, and a controller has raised its rate.")
        entry = getattr(self._toolbox, alias)
        if self.updates:
            for i in indices:
                self.updates.pop(i, None)  # the child has them, and the operator may change them
        if self._lineage.keeps_history:
            # One of ours behind a decorator may ask for the parents' values.
            values = [parent.fitness.wvalues for parent in self.chosen]
            self._lineage.after_variation(self._children, values)
        # DEAP's operators change no node, but `evaluate` may tune the ephemeral constants.
        if has_trees(self._children[0]) and (not is_from_deap_gp(entry) or self._has_ephemerals):
            for i in indices:
                unshare_constants(self._children[i])
        return entry

    @cached_property
    def _has_ephemerals(self) -> bool:
        return may_have_ephemerals(_without_repeats(self.chosen))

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


def _without_repeats(individuals: list[Any]) -> list[Any]:
    return list({id(individual): individual for individual in individuals}.values())


def _distinct(individuals: list[Any]) -> _Distinct:
    ids = list(map(id, individuals))
    by_id = dict(zip(ids, individuals, strict=True))
    place_of = dict(zip(by_id, count()))
    places = np.fromiter(map(place_of.__getitem__, ids), np.intp, len(ids))
    return _Distinct(list(by_id.values()), places)
