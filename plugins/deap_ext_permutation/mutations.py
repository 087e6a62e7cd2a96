"""Mutations of orderings."""

import numpy as np

import deap_ext
from deap_ext import Context, Field, Indices
from deap_ext_permutation.places import segment, taken, two_places


class Swap(deap_ext.Mutation):
    """Two items change places. It suits assignments, where an item's place is what counts."""

    acts_on = "permutation"

    indpb: float | None = Field(
        default=None, ge=0, le=1, description="Swaps per item, on average; None is exactly one."
    )

    def __call__(self, x: Indices, context: Context) -> Indices:
        (n, d), mutants = x.shape, x.copy()
        swaps = np.ones(n, np.intp)
        if self.indpb is not None:
            swaps[:] = context.rng.binomial(d, self.indpb, n)
        for done in range(swaps.max(initial=0)):
            rows = (swaps > done).nonzero()[0][:, None]
            i, j = two_places(x[: len(rows)], context)
            mutants[rows, i], mutants[rows, j] = mutants[rows, j], mutants[rows, i]
        return mutants


class Invert(deap_ext.Mutation):
    """A segment is reversed: the 2-opt move. It suits tours, where neighbours are what counts."""

    acts_on = "permutation"

    def __call__(self, x: Indices, context: Context) -> Indices:
        (first, last), places = segment(x, context), np.arange(x.shape[1])
        inside = (places >= first) & (places <= last)
        return taken(x, np.where(inside, (first + last) - places, places))


class Insert(deap_ext.Mutation):
    """An item moves to another place. It suits schedules, where precedence is what counts."""

    acts_on = "permutation"

    def __call__(self, x: Indices, context: Context) -> Indices:
        (source, target), places = two_places(x, context), np.arange(x.shape[1])
        shifted = places + ((places >= source) & (places < target))
        shifted -= (places <= source) & (places > target)
        return taken(x, np.where(places == target, source, shifted))
