"""Children in the making, as DEAP's individuals. Our operators get them all at once."""

from itertools import chain
from typing import Any

import numpy as np

from deap_ext.components.context import Context
from deap_ext.components.returns import WHOLE, are_bits
from deap_ext.components.run import MUTANTS, Attempt
from deap_ext.components.variation import RowBrood, note_attempts
from deap_ext.errors import show
from deap_ext.inspection.content import same_individual
from deap_ext.ranking.population import Population, without_genes
from deap_ext.space.arrays import Indices, changed_rows, taken
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import are_plain, as_child, clone, cloner, overwrite, plain_copies
from deap_ext.toolbox.conventions import Variation
from deap_ext.toolbox.fitness import individuals_of, inherit_fitness
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.operators import undecorated
from deap_ext.toolbox.rows import Table, table_of

# After an operator of the first sort, one of the second can go on with the same rows.
_FOLLOWS = {("genes", "bits"), ("genes", "numbers"), ("bits", "genes"), ("numbers", "genes")}


class IndividualBrood:
    """The parents are read into rows once, if our operators need rows, and written back once."""

    def __init__(self, lineage: Lineage, parents: Population) -> None:
        self.parents, self._lineage, self._toolbox = parents, lineage, lineage.toolbox
        self._originals, self._clone = individuals_of(parents), cloner(lineage.toolbox)
        self._children: list[Any] = []  # none until they are needed as individuals
        self._are_plain = False
        self._touched: set[int] = set()  # an operator had them, and may have left them the same
        # While our operators work on rows: the table, each child's row in it, and the rows now.
        self._table: Table | None = None
        self._sort, self._sources, self._x = "", np.empty(0, np.intp), np.empty(0)

    def cross(self, pairs: Indices) -> None:
        if context := self._as_rows("mate"):
            RowBrood(self.parents, self._x, context, None).cross(pairs)
        else:
            self._vary_individuals("mate", 2 * pairs, 2 * pairs + 1)

    def mutate(self, rows: Indices) -> None:
        if context := self._as_rows("mutate"):
            (brood := RowBrood(self.parents, self._x, None, context)).mutate(rows)
            self._x = brood.x
            return
        history, children = self._lineage.history, self._as_individuals()
        before = [] if history.outcomes is None else [clone(children[i]) for i in rows.tolist()]
        self._vary_individuals("mutate", rows)
        if before:
            changed = ~np.array(list(map(same_individual, taken(children, rows), before)))
            history.attempts.append(
                Attempt(MUTANTS, rows, changed, without_genes(self.parents, rows))
            )

    def children(self, rows: Indices | None = None) -> list[Any]:
        children, parents = self._as_individuals(), self._originals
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

    def _as_rows(self, alias: str) -> Context | None:
        """Have the children as rows, and return the operator's context, if it works on rows."""
        if (ours := undecorated(self._toolbox, alias, Variation)) is None:
            return None
        operator, context = ours[0], ours[0].context(ours[1])
        if (sort := context._sort) == "individuals":
            return None
        table, space = self._table, None if sort in WHOLE else operator.run.genes
        follows = sort == self._sort or (
            (self._sort, sort) in _FOLLOWS and type(table) is Table and self._fits(sort)
        )
        if table is None or not follows or (table.space is not space and type(table) is Table):
            table = self._read(sort, space)
        if table is None:
            return None
        operator.table, operator.models, context._space = table, self._originals, table.space
        return context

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
        current = self._children or self._originals
        distinct, sources = _distinct(current)
        table = table_of(distinct, sort, space, self._lineage.items)
        if table is not None and table.shares_genes and not self._children:
            self._as_individuals()  # each child needs genes of its own
            return self._read(sort, space)
        if table is not None:
            self._table, self._sort, self._sources = table, sort, sources
            self._x = table.x.take(sources, axis=0)
        return table

    def _as_individuals(self) -> list[Any]:
        """Return the children as individuals of their own, with any rows written into them."""
        table, self._table = self._table, None
        rows, genes = [], []
        if table is not None:
            changed = changed_rows(self._x, table.x.take(self._sources, axis=0)).nonzero()[0]
            rows = changed.tolist()
            genes = table.genes(self._x.take(changed, axis=0), self._sources[changed].tolist())
        if not self._children:
            parents = self._originals
            distinct = (
                table.individuals if table else list({id(one): one for one in parents}.values())
            )
            self._are_plain = self._clone is clone and are_plain(distinct, type(table) is Table)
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

    def _vary_individuals(self, alias: str, *groups: Indices) -> None:
        children, lineage = self._as_individuals(), self._lineage
        places = [group.tolist() for group in groups]
        given = [[children[i] for i in group] for group in places]
        if ours := undecorated(self._toolbox, alias, Variation):
            context, ours[0].models, parents = ours[0].context(ours[1]), given[0], self.parents
            inputs = tuple(map(list, given))
            varied = ours[0].vary(context, inputs, lambda: tuple(parents[rows] for rows in groups))
            note_attempts(context, groups, parents)
            made: Any = zip(*varied, strict=True)
        else:
            if lineage.is_read:  # one of ours behind a decorator may ask for the parents' values
                lineage.after_variation(children, [one.fitness.wvalues for one in self._originals])
            made = map(getattr(self._toolbox, alias), *given)
        for family, inputs, outputs in zip(zip(*places), zip(*given), made):  # noqa: B905
            is_usual = type(outputs) is tuple and len(outputs) == len(inputs)
            if not (is_usual and outputs[0] is inputs[0] and outputs[-1] is inputs[-1]):
                for i, child in zip(family, self._returned(alias, outputs, inputs), strict=True):
                    children[i] = child
        for i in chain(*places):
            del children[i].fitness.values
        self._touched.update(*places)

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


def _distinct(individuals: list[Any]) -> tuple[list[Any], Indices]:
    """Return each individual once, since selection repeats them, and where each has gone."""
    distinct, places, sources = list[Any](), dict[int, int](), []
    for one in individuals:
        sources.append(place := places.setdefault(id(one), len(distinct)))
        if place == len(distinct):
            distinct.append(one)
    return distinct, np.array(sources, np.intp)
