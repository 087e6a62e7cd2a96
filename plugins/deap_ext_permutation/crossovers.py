"""Crossovers of orderings. A child keeps a segment of one parent, and the other gives the rest."""

from abc import abstractmethod
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Context, Indices
from deap_ext_permutation.places import segment, taken


class _AroundSegment(deap_ext.Crossover):
    acts_on = "permutation"

    def __call__(self, a: Indices, b: Indices, context: Context) -> tuple[Indices, Indices]:
        first, last = segment(a, context)
        return self._child(a, b, first, last), self._child(b, a, first, last)

    @abstractmethod
    def _child(self, keeper: Indices, other: Indices, first: Indices, last: Indices) -> Indices: ...


class Order(_AroundSegment):
    """Order crossover (OX): the other items follow the segment, in the other parent's order."""

    reference = "Davis, 1985"

    def _child(self, keeper: Indices, other: Indices, first: Indices, last: Indices) -> Indices:
        d = keeper.shape[1]
        # Rows are turned so that they begin after the segment, and so end with it.
        turn = np.arange(d) + (last + 1)
        turn -= d * (turn >= d)
        child, donors = taken(keeper, turn), taken(other, turn)
        is_free = np.arange(d) < d - (last - first + 1)
        child[is_free] = donors[taken(_by_item(child, is_free), donors)]
        return _by_item(turn, child)


class PartiallyMatched(_AroundSegment):
    """Partially matched crossover (PMX): the other items keep their places where they can."""

    reference = "Goldberg and Lingle, 1985"

    def _child(self, keeper: Indices, other: Indices, first: Indices, last: Indices) -> Indices:
        places = np.arange(keeper.shape[1])
        inside = (places >= first) & (places <= last)
        is_taken, stand_in = _by_item(keeper, inside), _by_item(keeper, other)
        child = np.where(inside, keeper, other)
        rows, columns = np.nonzero(~inside)
        while (clashes := is_taken[rows, child[rows, columns]]).any():
            rows, columns = rows[clashes], columns[clashes]
            child[rows, columns] = stand_in[rows, child[rows, columns]]
        return child


def _by_item(x: Indices, values: "np.typing.NDArray[Any]") -> "np.typing.NDArray[Any]":
    """Return a table whose entry `[i, x[i, j]]` is `values[i, j]`."""
    table = np.empty(x.size, values.dtype)
    table[x + np.arange(0, x.size, x.shape[1])[:, None]] = values
    return table.reshape(x.shape)
