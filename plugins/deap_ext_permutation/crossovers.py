"""Crossovers of orderings. A child keeps a segment of one parent, and the other gives the rest.

Both children are made at once, from an array of the shape (2, pairs, items).
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import deap_ext
from deap_ext import Context, Indices
from deap_ext_permutation.places import row_starts, segment


class Order(deap_ext.Crossover):
    """Order crossover (OX): the other items follow the segment, in the other parent's order."""

    reference = "Davis, 1985"
    acts_on = "permutation"

    def __call__(self, a: Indices, b: Indices, context: Context) -> tuple[Indices, Indices]:
        (first, last), both = segment(a, context), np.array((a, b))
        starts, places = row_starts(both), _turns(a.shape[1])[last[:, 0]]
        # Rows are turned so that they begin after the segment, and so end with it.
        turn = places + starts
        children, is_free = both.take(turn), (places < first) | (places > last)
        is_wanted = np.empty(both.size, bool)  # by row and item
        is_wanted[children + starts] = is_free
        donors = children[::-1]
        children[np.array((is_free, is_free))] = donors[is_wanted.take(donors + starts)]
        both.ravel()[turn] = children
        return both[0], both[1]


class PartiallyMatched(deap_ext.Crossover):
    """Partially matched crossover (PMX): the other items keep their places where they can."""

    reference = "Goldberg and Lingle, 1985"
    acts_on = "permutation"

    def __call__(self, a: Indices, b: Indices, context: Context) -> tuple[Indices, Indices]:
        (first, last), both = segment(a, context), np.array((a, b))
        places, starts = np.arange(a.shape[1]), row_starts(both)
        inside = (places >= first) & (places <= last)
        # An item is numbered by its row too, so that one flat table serves all rows.
        own, others = both + starts, both[::-1] + starts
        stand_in = np.empty(both.size, np.intp)
        stand_in[own] = np.where(inside, others, own)
        children = np.where(inside, own, others).ravel()
        clashes = np.flatnonzero(~inside & (stand_in[others] != others))
        while len(clashes):
            children[clashes] = items = stand_in[children[clashes]]
            clashes = clashes[stand_in[items] != items]
        both = children.reshape(both.shape) - starts
        return both[0], both[1]


@lru_cache(maxsize=16)
def _turns(d: int) -> Indices:
    """Return a table whose row i lists the places from i + 1 round to i."""
    return sliding_window_view(np.arange(1, 2 * d) % d, d)
