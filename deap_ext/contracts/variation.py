"""Calling a crossover or mutation: inputs in its own form, children checked and repaired."""

from typing import Any

import numpy as np

from deap_ext.contracts.returns import as_individuals, as_pair, as_rows
from deap_ext.contracts.sorts import WHOLE, require_sort
from deap_ext.contracts.view import View
from deap_ext.mechanics.arrays import Array, Indices, Mask
from deap_ext.mechanics.population import Population, with_genes, without_genes
from deap_ext.mechanics.repair import RETRIES, repair
from deap_ext.mechanics.space import Space
from deap_ext.mechanics.twins import changed_rows

Parents = tuple[Population, ...]
_FLOAT = np.dtype(float)


def vary_rows(caller: View, operator: Any, inputs: tuple[Array, ...], parents: Parents) -> Any:
    """Return an array of repaired children for each array of `inputs`."""
    context, space, mode = caller.of(operator), caller._space, caller._run.repair
    children = call(context, inputs, parents)
    if space is not None:
        if mode == "retry":
            _retry(context, children, inputs, parents, space)
        for i, x in enumerate(inputs):
            children[i] = repair(children[i], x, space, mode)
    return children


def call(context: View, inputs: tuple[Any, ...], parents: Parents) -> list[Any]:
    """Return the unrepaired children of the context's operator, for rows or for individuals."""
    operator: Any = context._component
    sort, n = operator.acts_on, len(inputs[0])
    if operator.needs_history:
        rows = [np.empty((n, 0))] * len(inputs) if sort == "individuals" else inputs
        context._parents = tuple(
            with_genes(parents[i], x) if parents else Population(x, np.full(n, np.nan))
            for i, x in enumerate(rows)
        )
    given = [x.astype(np.intp, copy=False) for x in inputs] if sort in WHOLE else inputs
    made = operator(*given, context)
    children = [made] if len(inputs) == 1 else list(as_pair(made, operator))
    for i, one in enumerate(children):
        if sort == "individuals":
            children[i] = as_individuals(one, n, operator)
        elif type(one) is not np.ndarray or one.dtype is not _FLOAT or one.shape != inputs[0].shape:
            children[i] = as_rows(one, n, inputs[0].shape[1], operator)
        if sort != "numbers" and sort != "individuals":
            require_sort(children[i], inputs, operator)
    return children


def _retry(
    context: View, children: list[Array], inputs: tuple[Array, ...], parents: Parents, space: Space
) -> None:
    for _ in range(RETRIES):
        escaped: list[Any] = [~space.inside(child).all(axis=1) for child in children]
        if not len(rows := np.flatnonzero(np.any(escaped, axis=0))):
            break
        again = call(context, tuple(x[rows] for x in inputs), tuple(p[rows] for p in parents))
        for i, out in enumerate(escaped):
            children[i] = children[i].copy()
            children[i][out] = again[i][out[rows]]


class RowBrood:
    """Children in the making, as rows. They start as `x`, which is theirs to change."""

    __slots__ = ("context", "crossover", "mutation", "parents", "x")

    def __init__(
        self, context: View, parents: Population, x: Array, crossover: Any, mutation: Any
    ) -> None:
        self.context, self.parents, self.x = context, parents, x
        self.crossover, self.mutation = crossover, mutation

    def cross(self, pairs: Indices) -> None:
        if (crossover := self.crossover) is None:
            return
        left, right = self.x[::2], self.x[1::2]
        parents = self._parents(2 * pairs, 2 * pairs + 1) if crossover.needs_history else ()
        inputs = left.take(pairs, axis=0), right.take(pairs, axis=0)
        left[pairs], right[pairs] = vary_rows(self.context, crossover, inputs, parents)

    def mutate(self, rows: Indices, watched: bool) -> Mask | None:
        if (mutation := self.mutation) is None:
            return None
        everyone = len(rows) == len(self.x)  # which saves two copies
        before = self.x if everyone else self.x.take(rows, axis=0)
        parents = self._parents(rows) if mutation.needs_history else ()
        (after,) = vary_rows(self.context, mutation, (before,), parents)
        changed = changed_rows(after, before) if watched else None
        if everyone:
            self.x = after
        else:
            self.x[rows] = after
        return changed

    def children(self, rows: Indices | None = None) -> Array:
        return self.x if rows is None else self.x.take(rows, axis=0)

    def _parents(self, *groups: Indices) -> Parents:
        return tuple(without_genes(self.parents, rows) for rows in groups)
