"""Deterministic crowding."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Indices, Population


class Crowding(deap_ext.Survival):
    """Deterministic crowding: a child replaces the parent that it is like, if it is better.

    Two siblings are paired with their two parents so that the sum of the distances is least. A lone
    child meets the nearer of its parents, and one whose parent is not there the nearest member. If
    that leaves too many, as in scheme="comma", those nearest to a better one go.
    """

    reference = 'Mahfoud, "Crowding and preselection revisited", 1992'
    needs_rows = True

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        x, keys, children = population.x, population.keys, np.flatnonzero(population.is_child)
        holders = {place: place for place in np.flatnonzero(~population.is_child).tolist()}
        if holders:
            rivals = _rivals(x, children, population.parent, population.mate, list(holders))
            for child, rival in zip(children.tolist(), rivals.tolist(), strict=True):
                if keys[child] < keys[holders[rival]]:
                    holders[rival] = child
        stay = np.array(list(holders.values()) or children, np.intp)
        if len(stay) > k:
            stay = stay[keys[stay].argsort(kind="stable")]
            gaps = [
                _distances(x[stay[:i]], x[one]).min(initial=np.inf) for i, one in enumerate(stay)
            ]
            return stay[np.argsort(np.negative(gaps), kind="stable")[:k]]
        return np.concatenate([stay, population.order[~np.isin(population.order, stay)]])[:k]


def _rivals(x: Array, children: Indices, parent: Indices, mate: Indices, old: list[int]) -> Indices:
    """Return the member that each child challenges."""
    own, other = parent[children], np.where(mate < 0, parent, mate)[children]
    lead = _distances(x[children], x[own]) - _distances(x[children], x[other])
    i = 0
    while i + 1 < len(children):
        if are_siblings := own[i] == other[i + 1] != other[i] == own[i + 1]:
            lead[i : i + 2] = lead[i] + lead[i + 1]
        i += 1 + bool(are_siblings)
    rivals: Indices = np.where(lead <= 0, own, other)
    for i in np.flatnonzero(own < 0).tolist():
        rivals[i] = old[_distances(x[old], x[children[i]]).argmin()]
    return rivals


def _distances(a: Array, b: Array) -> Array:
    distances: Array = np.linalg.norm(a - b, axis=-1)
    return distances
