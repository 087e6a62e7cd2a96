"""Children in the making, as DEAP's individuals. Our operators get them all at once."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from deap_ext.contracts.variation import RowBrood, call
from deap_ext.mechanics.arrays import Array, Indices, Mask, keep_memory_for
from deap_ext.mechanics.population import without_genes
from deap_ext.mechanics.twins import changed_rows, same_individual
from deap_ext.toolbox.bridge import cloner
from deap_ext.toolbox.cloning import blank_copies, clone, is_plain, is_tree, overwrite
from deap_ext.toolbox.fitness import inherit_fitness
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.members import Members
from deap_ext.toolbox.operators import Mate, Mutate, Variation, as_child, undecorated
from deap_ext.toolbox.tables import BOUNDED, Table, read_table

_GENES_AT_ONCE = 2000  # so that rows are still in the cache when they are copied into children


class IndividualBrood:
    """A child is its parent itself until something must change it. Then it is a copy."""

    def __init__(self, toolbox: Any, lineage: Lineage, parents: Members) -> None:
        self.parents, self._toolbox, self._lineage = parents, toolbox, lineage
        self._clone = cloner(toolbox)
        self._children = list(parents.individuals)
        self._is_copy = [False] * len(parents)
        self._in_doubt: set[int] = set()  # an operator had them, and may have left them the same
        # While our operators work on rows: the table, each child's row in it, and the rows now.
        self._table: Table | None = None
        self._sources: Indices = np.empty(0, np.intp)
        self._x: Array = np.empty(0)
        self._space: Any = None
        self._keeps_sort = True  # whether rows that were bits or orderings still are

    def cross(self, pairs: Indices) -> None:
        ours = undecorated(self._toolbox, "mate", Mate)
        if ours and ours[1].acts_on != "individuals":
            self._rows_for(*ours).cross(pairs)
        else:
            self._vary_individuals(self._toolbox.mate, ours, 2 * pairs, 2 * pairs + 1)

    def mutate(self, rows: Indices, watched: bool) -> Mask | None:
        ours = undecorated(self._toolbox, "mutate", Mutate)
        if ours and ours[1].acts_on != "individuals":
            changed = (brood := self._rows_for(*ours)).mutate(rows, watched)
            self._x = brood.x
            return changed
        self._write_rows()
        before = [clone(self._children[i]) for i in rows.tolist()] if watched else ()
        self._vary_individuals(self._toolbox.mutate, ours, rows)
        self._lineage.mutants.clear()  # the recipe reports them
        after = (self._children[i] for i in rows.tolist())
        return ~np.array(list(map(same_individual, after, before)), bool) if watched else None

    def children(self, rows: Indices | None = None) -> list[Any]:
        self._write_rows()
        parents, last, kept = self.parents.individuals, len(self.parents) - 1, []
        if rows is None and not self._in_doubt and all(self._is_copy):
            return self._children
        for i in range(len(parents)) if rows is None else rows.tolist():
            child = self._children[i]
            if not self._is_copy[i]:
                inherit_fitness(child := self._clone(child), parents[i])
            elif i in self._in_doubt:
                # Crossing may also have turned a child into its other parent.
                for parent in (parents[i], parents[min(i ^ 1, last)]):
                    if same_individual(child, parent):
                        inherit_fitness(child, parent)
                        break
            kept.append(child)
        return kept

    def _vary_individuals(self, entry: Any, ours: Any, *groups: Indices) -> None:
        self._write_rows()
        places = [group.tolist() for group in groups]
        if (
            not any(self._is_copy)
            and is_tree(self._children[0])
            and self._are_plain(self._children)
        ):
            self._copy_the_rest()
        given = [list(map(self._own, group)) for group in places]
        if ours:
            context = ours[0].context().of(ours[1])
            parents = tuple(without_genes(self.parents, group) for group in groups)
            made: Any = zip(*call(context, tuple(map(list, given)), parents), strict=True)
        else:
            made = map(entry, *given)
        for family, inputs, outputs in zip(zip(*places), zip(*given), made):  # noqa: B905
            children = list(map(as_child, inputs if outputs is None else outputs, inputs))
            if len(children) != len(inputs) or (not ours and outputs is inputs[0]):
                raise TypeError(
                    "toolbox.mate must return two individuals, and toolbox.mutate a tuple of one."
                )
            if (
                len(children) == 2 and children[0] is children[1]
            ):  # as gp.staticLimit may leave them
                children[0] = self._clone(children[0])
            for i, child in zip(family, children, strict=True):
                self._replace(i, child)
            self._in_doubt.update(family)

    def _own(self, i: int) -> Any:
        if not self._is_copy[i]:
            self._children[i], self._is_copy[i] = self._clone(self._children[i]), True
            self._in_doubt.add(i)
        return self._children[i]

    def _replace(self, i: int, child: Any) -> None:
        del child.fitness.values
        self._children[i], self._is_copy[i] = child, True
        if self._lineage.is_read:
            self._lineage.after_variation([child], [self.parents.individuals[i].fitness.wvalues])

    def _rows_for(self, operator: Variation, component: Any) -> RowBrood:
        table, space = self._table, operator.run.genes
        is_kept = component.acts_on in BOUNDED or self._keeps_sort
        if table is None or not (
            is_kept and space is self._space and table.fits(component.acts_on)
        ):
            self._write_rows()
            if (table := self._read(component, space)).shares_genes:
                for i in range(len(self._children)):
                    self._own(i)
                table = self._read(component, space)
            self._table, self._space, self._x = table, space, table.x.take(self._sources, axis=0)
        self._keeps_sort = component.acts_on in ("bits", "permutation") or (
            component.acts_on == "genes" and not table.fits("permutation")
        )
        context = operator.context_for(table, component)
        return RowBrood(context, self.parents, self._x, component, component)

    def _read(self, component: Any, space: Any) -> Table:
        places: dict[int, int] = {}  # selection repeats individuals; read each once
        self._sources = np.array(
            [places.setdefault(id(one), len(places)) for one in self._children]
        )
        distinct = list({id(one): one for one in self._children}.values())
        return read_table(distinct, component, space)

    def _write_rows(self) -> None:
        if (table := self._table) is None:
            return
        self._table, children = None, self._children
        changed = changed_rows(self._x, table.x.take(self._sources, axis=0)).nonzero()[0]
        keep_memory_for(self._x)
        rows, genes = changed.tolist(), self._genes(table, changed)
        # All the genes were just read, so they need no second look.
        if table.shares_genes or any(self._is_copy) or not self._are_plain(table.individuals):
            for i, own in zip(rows, genes, strict=True):
                overwrite(child := self._own(i), own)
                self._replace(i, child)
            return
        for i, child in zip(rows, blank_copies(children[0], genes), strict=True):
            children[i], self._is_copy[i] = child, True
            if self._lineage.is_read:
                self._replace(i, child)
        self._copy_the_rest()

    def _are_plain(self, individuals: Sequence[Any]) -> bool:
        """Say whether all are of one class, and nothing but their genes and a fitness."""
        first = individuals[0]
        is_uniform = len(set(map(type, individuals))) == 1 and self._clone is clone
        return is_uniform and is_plain(first) and set(map(len, map(vars, individuals))) == {1}

    def _copy_the_rest(self) -> None:
        rows = [i for i, is_copy in enumerate(self._is_copy) if not is_copy]
        originals = [self._children[i] for i in rows]
        for i, original, child in zip(rows, originals, blank_copies(self._children[0], originals)):  # noqa: B905
            inherit_fitness(child, original)
            self._children[i], self._is_copy[i] = child, True

    def _genes(self, table: Table, rows: Indices) -> Iterator[Any]:
        step = _GENES_AT_ONCE // max(1, self._x.shape[1]) + 1
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            yield from table.genes(self._x.take(some, axis=0), self._sources[some].tolist())
