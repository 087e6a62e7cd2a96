"""Keeping DEAP's hall of fame right where DEAP alone would not."""

import copy
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.space.content import digest
from deap_ext.toolbox.fitness import individuals_of, members_of, violation_of


def update_hall(hall: Any, newcomers: Sequence[Any], by_total: bool) -> None:
    """Offer a hall of fame the feasible newcomers. `by_total` ranks by the sum over the cases."""
    eligible = list(filter(_is_eligible, newcomers))
    is_default = getattr(hall, "similar", None) is operator.eq
    first = eligible[0] if eligible else None
    if is_default and isinstance(first, np.ndarray) and not first.dtype.hasobject:
        hall.similar = np.array_equal
    try:
        _update(hall, eligible, by_total)
    except ValueError:  # == has no single truth value on the arrays inside an individual
        if not is_default:
            raise
        hall.similar = equal_genes
        _update(hall, eligible, by_total)


def _is_eligible(individual: Any) -> bool:
    # DEAP takes NaN to be better than anything, and knows nothing of our constraints.
    values = individual.fitness.wvalues
    return bool(values) and not any(map(math.isnan, values)) and not violation_of(individual)


def refill_hall(hall: Any, saved: Sequence[Any], by_total: bool) -> None:
    hall.clear()
    if by_total and getattr(hall, "maxsize", None):
        _fill_by_total(hall, saved)
        return
    for individual in reversed(saved):  # DEAP inserts an individual before its equals
        hall.insert(individual)


def equal_genes(first: Any, second: Any) -> bool:
    """Say what == would, if arrays at any depth compared as wholes."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(
            equal_genes(v, second[k]) for k, v in first.items()
        )
    if isinstance(first, np.ndarray) and not first.dtype.hasobject:
        return np.array_equal(first, second)
    if isinstance(first, (list, tuple, np.ndarray)):
        is_alike = isinstance(second, (list, tuple, np.ndarray)) and len(first) == len(second)
        return is_alike and all(map(equal_genes, first, second))
    try:
        return bool(first == second)
    except ValueError:  # an object, such as a dataclass, that compares its arrays
        return digest(first) == digest(second)


def _update(hall: Any, newcomers: list[Any], by_total: bool) -> None:
    if not by_total or not getattr(hall, "maxsize", None):
        hall.update(newcomers)
    elif pool := [*hall, *newcomers]:
        members = members_of(pool, "total")
        _fill_by_total(hall, individuals_of(members[members.order]))


def _fill_by_total(hall: Any, best_first: Sequence[Any]) -> None:
    """Fill the hall in this order. DEAP's `insert` would order them by the first case."""
    kept: list[Any] = []
    for entry in best_first:
        if len(kept) < hall.maxsize and not any(hall.similar(entry, other) for other in kept):
            kept.append(entry)
    old = set(map(id, hall.items))
    hall.items[:] = [entry if id(entry) in old else copy.deepcopy(entry) for entry in kept]
    hall.keys[:] = [entry.fitness for entry in reversed(hall.items)]
