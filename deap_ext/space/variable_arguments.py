"""Checking what users give to a variable: its bounds, size, options and values."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, show, whole_number
from deap_ext.space.arrays import Array, as_floats

MOST_GENES = 1_000_000  # of one variable, and the options of one choice


def shape_of(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    return (size,) if isinstance(size, int) else tuple(size)


def read_count(name: str, value: Any) -> int:
    if (count := whole_number(name, value, 1)) > MOST_GENES:
        raise not_allowed(name, value, f"at most {MOST_GENES:,}")
    return count


def read_bound(name: str, value: Any, read: Callable[[str, Any], Any]) -> Any:
    """Return a number, or an array as nested tuples, so that the variable can be hashed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, (list, tuple)):
        return read(name, value)
    entries = tuple(read_bound(name, entry, read) for entry in value)
    if not entries or as_floats(entries) is None:
        raise not_allowed(name, value, "a number, or an array of numbers")
    return entries


def read_size(size: Any, low: Any, up: Any) -> Any:
    """Return None, a length or a shape. By default it is that of the bounds."""
    shape: tuple[int, ...] = ()
    if size is not None:
        lengths = size if isinstance(size, (list, tuple)) else [size]
        shape = tuple(read_count("size", length) for length in lengths)
    try:
        found = np.broadcast_shapes(shape, np.shape(low), np.shape(up))
    except ValueError:
        found = None
    if found is None or (size is not None and (found != shape or not shape)):
        fitting = f"a shape that fits those of low and up, {np.shape(low)} and {np.shape(up)}"
        raise not_allowed("size", size, fitting)
    read_count("size", math.prod(found))
    return found[0] if len(found) == 1 else found or None


def read_list(name: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, (set, frozenset, Mapping)) or not isinstance(given, Iterable):
        raise not_allowed(name, given, "a list, since a run records places in it")
    items = tuple(islice(given, MOST_GENES + 1))
    if not 0 < len(items) <= MOST_GENES:
        raise not_allowed(name, given, f"a list of at least one, and at most {MOST_GENES:,}")
    return items


def read_distinct(name: str, given: Any) -> tuple[Any, ...]:
    items, seen = read_list(name, given), set()
    for item in items:
        key: Any = type(item), item
        try:
            hash(key)
        except TypeError:
            key = repr(item) if isinstance(item, (list, dict)) else id(item)
        if key in seen:
            raise not_allowed(name, given, f"distinct, but {show(item)} is repeated")
        seen.add(key)
    return items


def read_numbers(value: Any, name: str, size: Any, low: Any, up: Any, whole: bool) -> Array:
    """Return a variable's value as an array, if it has this size and lies within these bounds."""
    numbers, shape = as_floats(value), shape_of(size)
    if numbers is not None and numbers.shape == shape:
        inside = (numbers >= low) & (numbers <= up)
        if inside.all() and not (whole and (numbers % 1).any()):
            return numbers
    noun = "whole number" if whole else "number"
    what = f"{' x '.join(map(str, shape))} {noun}s" if shape else f"a {noun}"
    ends = (show(end) if isinstance(end, tuple) else f"{end:g}" for end in (low, up))
    raise not_allowed(name, value, f"{what} from {' to '.join(ends)}")
