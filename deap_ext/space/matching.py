"""Finding which of a `Choice`'s options, or of a `Permutation`'s items, a value stands for."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from deap_ext.space.cells import as_plain, unquoted, value_of_cell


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


def restored(cells: Sequence[Any], items: Sequence[Any]) -> list[Any]:
    """Return the item that each value from a file or a table stands for.

    A file has lists for tuples, and names for objects. What matches no item, or several that
    differ, stays as it is.
    """
    by_text = defaultdict(list)
    for place, item in enumerate(items):
        name = getattr(item, "__name__", type(item).__name__)
        by_text["exact", repr(as_plain(item, keeps_infinity=True))].append(item)
        for form in (item, str(item), repr(item), name, f"{name} {place}"):
            by_text["loose", repr(_loosely(form))].append(item)

    def item_of(cell: Any) -> Any:
        exact = unquoted(cell) if isinstance(cell, str) else as_plain(cell, keeps_infinity=True)
        found = by_text["exact", repr(exact)] or by_text["loose", repr(_loosely(cell))]
        is_clear = found and all(item is found[0] or _are_equal(item, found[0]) for item in found)
        return found[0] if is_clear else cell

    return list(map(item_of, cells))


def _loosely(cell: Any) -> Any:
    """Return a value without what a table may change: its type, case, spaces and last digits."""
    value = as_plain(value_of_cell(cell), keeps_infinity=True)
    if isinstance(value, dict):
        return {key: _loosely(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_loosely, value))
    if isinstance(value, float) or (type(value) is int and abs(value) < 1e12):
        return f"{value:.12g}"
    return normalize("NFC", value).casefold() if isinstance(value, str) else value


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
