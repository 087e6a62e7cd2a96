"""Individuals that are sequences of anything, as rows of codes and back."""

import contextlib
import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.contracts.sorts import are_permutations
from deap_ext.mechanics.arrays import Array
from deap_ext.toolbox.cloning import IMMUTABLE


class GeneCodes:
    """Equal genes of one type share a code. A gene that can change has a code to itself."""

    is_bounded = computed = False

    def __init__(self, individuals: Sequence[Any]) -> None:
        self.individuals = individuals
        self._genes: list[Any] = []
        codes: dict[Any, int] = {}
        rows = []
        for individual in map(_listed, individuals):
            rows.append(row := [codes.setdefault(_exact_key(g), len(codes)) for g in individual])
            for code, gene in zip(row, individual, strict=True):
                if code == len(self._genes):
                    self._genes.append(gene)
        self.x: Array = np.array(rows, dtype=float)
        self.shares_genes = not IMMUTABLE.issuperset(map(type, self._genes))
        self._given: set[int] = set()

    def fits(self, sort: str) -> bool:
        return sort == "genes"

    def genes(self, x: Array, sources: Sequence[int]) -> list[list[Any]]:
        take = self._unshared if self.shares_genes else self._genes.__getitem__
        return [list(map(take, row)) for row in x.astype(np.intp).tolist()]

    def _unshared(self, code: int) -> Any:
        if code in self._given:
            return copy.deepcopy(self._genes[code])
        self._given.add(code)
        return self._genes[code]


class ItemCodes:
    """Orderings. An item's code is its place among the sorted items, if they can be sorted."""

    is_bounded = computed = False

    def __init__(self, individuals: Sequence[Any]) -> None:
        self.individuals, self._rows = individuals, list(map(_listed, individuals))
        self.shares_genes = not IMMUTABLE.issuperset(map(type, self._rows[0]))
        x = _coded(self._rows)
        if x is None:  # clones hold copies of the items, which may compare by identity
            x = _coded([list(map(_content_key, row)) for row in self._rows])
        self._is_sound = x is not None
        self.x: Array = np.empty(0) if x is None else x

    def fits(self, sort: str) -> bool:
        return sort == "permutation" and self._is_sound

    def genes(self, x: Array, sources: Sequence[int]) -> list[list[Any]]:
        places = np.take_along_axis(self.x[list(sources)].argsort(axis=1), x.astype(np.intp), 1)
        return [
            list(map(self._rows[i].__getitem__, row))
            for row, i in zip(places.tolist(), sources, strict=True)
        ]


def _coded(rows: list[list[Any]]) -> Array | None:
    items = rows[0]
    with contextlib.suppress(TypeError, ValueError):
        items = sorted(items)
    try:
        code = {item: i for i, item in enumerate(items)}.__getitem__
        x = np.array([list(map(code, row)) for row in rows], dtype=float)
    except (KeyError, TypeError):
        return None
    return x if are_permutations(x).all() else None


def _listed(individual: Any) -> list[Any]:
    # A copy of an array, since its rows would be views.
    return list(np.array(individual) if isinstance(individual, np.ndarray) else individual)


def _exact_key(gene: Any) -> Any:
    if (kind := type(gene)) not in IMMUTABLE:
        return id(gene)
    return kind, gene.hex() if isinstance(gene, float) else gene


def _content_key(item: Any) -> str:
    return repr(item.tolist() if isinstance(item, np.ndarray) else getattr(item, "__dict__", item))
