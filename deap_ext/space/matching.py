"""Finding which of a `Choice`'s options, or of a `Permutation`'s items, a value stands for."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np


def places_among(values: Sequence[Any], items: Sequence[Any]) -> list[int | None]:
    """Place each value at an unused item: that very object, or else a copy, or else an equal."""
    places: list[int | None] = [None] * len(values)
    free = set(range(len(items)))
    for key in (id, lambda item: (type(item), _hashable(item)), _hashable):
        by_key = defaultdict(list)
        for i in sorted(free, reverse=True):
            by_key[key(items[i])].append(i)
        for j, value in enumerate(values):
            if places[j] is None and (candidates := by_key.get(key(value))):
                places[j] = candidates.pop()
                free.discard(places[j])
    for j in [j for j, place in enumerate(places) if place is None]:
        places[j] = next((i for i in sorted(free) if _are_equal(items[i], values[j])), None)
        if places[j] is None:
            break
        free.discard(places[j])
    return places


def restored(saved: Any, items: Sequence[Any]) -> Any:
    """Return the item, or the list of them, that a value from a file stands for.

    A file has lists for tuples, and names for objects. What matches no item stays as it is.
    """
    by_text = {}
    for place, item in enumerate(items):
        name = getattr(item, "__name__", type(item).__name__)
        for form in (_as_lists(item), repr(item), name, f"{name} {place}"):
            by_text[repr(form)] = item
    if (text := repr(_as_lists(saved))) in by_text:
        return by_text[text]
    if isinstance(saved, list):
        return [by_text.get(repr(_as_lists(entry)), entry) for entry in saved]
    return saved


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, (list, tuple)) else value


def _hashable(value: Any) -> Any:
    try:
        hash(value)
    except TypeError:
        if isinstance(value, np.ndarray):
            return repr(value.tolist())
        return repr(value) if isinstance(value, (list, dict)) else id(value)
    return value


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    try:
        return bool(first == second)
    except (TypeError, ValueError):
        return False
