"""DEAP's `varAnd` and `varOr`: who is crossed and who is mutated, be they rows or objects."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from deap_ext.contracts.run import Run
from deap_ext.mechanics.arrays import Indices, Mask
from deap_ext.mechanics.population import Population, without_genes
from deap_ext.mechanics.sampling import pick


class Brood(Protocol):
    """Children in the making. Each starts as a copy of the parent in its place."""

    @property
    def parents(self) -> Population: ...

    def cross(self, pairs: Indices) -> None:
        """Cross children 2i and 2i + 1, for each i of `pairs`."""

    def mutate(self, rows: Indices, watched: bool) -> Mask | None:
        """Mutate these children. If `watched`, return which of them that changed."""

    def children(self, rows: Indices | None = None) -> Any:
        """Return the finished children, or some of them."""


def var_and(run: Run, brood: Brood, cxpb: float, mutpb: float) -> Any:
    """Cross neighbours, and then mutate. A child may undergo both, or neither."""
    n = len(brood.parents)
    if len(pairs := pick(run.rng, n // 2, cxpb)):
        brood.cross(pairs)
    mutants = pick(run.rng, n, mutpb)
    _mutate(run, brood, mutants, mutants)
    return brood.children()


def var_or(
    run: Run, brood_of: Callable[[Indices], Brood], n: int, k: int, cxpb: float, mutpb: float
) -> Any:
    """Make `k` children of `n` random parents, each by crossover, by mutation or by copying."""
    draws = run.rng.random(k)
    crossed = (draws < cxpb) & (n > 1)
    pairs = int(np.count_nonzero(crossed))
    # The brood holds the pairs first, and then the parents of the other children.
    chosen = run.rng.integers(n, size=k + pairs)
    if pairs:
        mothers = chosen[: 2 * pairs : 2]
        chosen[1 : 2 * pairs : 2] = (mothers + run.rng.integers(1, n, size=pairs)) % n
    rows = np.empty(k, np.intp)
    rows[crossed], rows[~crossed] = np.arange(0, 2 * pairs, 2), np.arange(2 * pairs, k + pairs)
    brood = brood_of(chosen)
    if pairs:
        brood.cross(np.arange(pairs))
    mutants = ((draws >= cxpb) & (draws < cxpb + mutpb)).nonzero()[0]
    _mutate(run, brood, rows[mutants], mutants)
    return brood.children(rows)


def _mutate(run: Run, brood: Brood, rows: Indices, places: Indices) -> None:
    """Mutate the brood's `rows`, which will have these `places` among the children."""
    if len(rows) and (changed := brood.mutate(rows, run.history.outcomes is not None)) is not None:
        run.history.note_mutants(places, changed, without_genes(brood.parents, rows))
