"""Telling that a child is unchanged, so that its value is known without an evaluation."""

import array
import math
import operator
import sys
from collections import deque
from typing import Any

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, Mask
from deap_ext.mechanics.space import Space

_DEEPEST = 20  # past this, or in a cycle, an individual simply counts as changed
_SCALARS = (int, str, bytes, np.integer, np.bool_)


def changed_rows(after: Array, before: Array) -> Mask:
    changed: Mask = (after != before).any(axis=1)
    return changed


def same_individual(first: Any, second: Any, depth: int = 0) -> bool:
    """Say whether no objective could tell two individuals apart. If in doubt, it could.

    This is stricter than ==, which overlooks types, a dict's order and attributes.
    """
    if first is second:
        return True
    if type(first) is not type(second) or depth > _DEEPEST:
        return False
    if isinstance(first, _tree_nodes()):  # a resumed tree holds copies of its set's nodes
        fields = ("name", "value", "ret")
        return all(same_individual(getattr(first, f, 0), getattr(second, f, 0)) for f in fields)
    if not _same_content(first, second, depth + 1):
        return False
    mine, theirs = getattr(first, "__dict__", {}), getattr(second, "__dict__", {})
    return mine.keys() == theirs.keys() and all(
        name == "fitness" or same_individual(value, theirs[name], depth + 1)
        for name, value in mine.items()
    )


def _tree_nodes() -> tuple[type, ...]:
    gp = sys.modules.get("deap.gp")
    return () if gp is None else (gp.Primitive, gp.Terminal)


def _same_content(first: Any, second: Any, depth: int) -> bool:
    if isinstance(first, (float, np.floating)):
        return bool(first == second) and math.copysign(1, first) == math.copysign(1, second)
    if isinstance(first, _SCALARS):
        return bool(first == second)
    if getattr(first, "__slots__", None):
        return False
    if isinstance(first, (list, tuple, deque)):
        return len(first) == len(second) and (
            all(map(operator.is_, first, second))
            or all(a is b or same_individual(a, b, depth) for a, b in zip(first, second))  # noqa: B905
        )
    if isinstance(first, dict):
        return _same_content(list(first.items()), list(second.items()), depth)
    if isinstance(first, (set, frozenset)):
        return _same_content(in_order(first), in_order(second), depth)
    if isinstance(first, np.ndarray):
        if (first.dtype, first.shape) != (second.dtype, second.shape):
            return False
        if first.dtype.hasobject:
            return _same_content(list(first.flat), list(second.flat), depth)
        return bool(first.tobytes() == second.tobytes())
    return isinstance(first, array.array) and first.tobytes() == second.tobytes()


def in_order(items: Any) -> list[Any]:
    """Return a set's items in an order that does not depend on how the set came about."""
    kinds = set(map(type, items))
    return sorted(items, key=None if kinds <= {int} or kinds == {str} else repr)


class TwinFinder:
    """Finds the candidates that are members already. Fingerprints keep the cost near linear."""

    def __init__(self, space: Space) -> None:
        scale = np.maximum(np.maximum(-space.low, space.up), 1e-300)
        self._weights = np.sin(np.arange(1.0, space.dim + 1) ** 2) / scale
        self._last: tuple[Array, Array] = np.empty(0), np.empty(0)

    def _fingerprints(self, x: Array) -> Array:
        # einsum, unlike BLAS, sums a row in the same order wherever the row stands.
        sums: Array = np.einsum("ij,j->i", x, self._weights)
        return sums

    def __call__(self, candidates: Array, members: Array) -> tuple[Indices, Indices]:
        """Return the candidates that equal a member, and that member for each."""
        known = self._last[1] if members is self._last[0] else self._fingerprints(members)
        new = self._fingerprints(candidates)
        self._last = candidates, new  # a generational algorithm makes these the next members
        order = known.argsort()
        ranked = known[order]
        places = ranked.searchsorted(new)
        rows = (ranked.take(places, mode="clip") == new).nonzero()[0]
        if not len(rows):
            return rows, rows
        twins = order[places[rows]]
        mine, theirs = candidates.take(rows, 0), members.take(twins, 0)
        if mine.tobytes() == theirs.tobytes():
            return rows, twins
        same = ~changed_rows(mine, theirs)
        return rows[same], twins[same]
