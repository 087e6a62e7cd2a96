"""Comparing and hashing individuals and data by what they hold."""

import array
import contextlib
import marshal
import math
import operator
import pickle
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from deap_ext.inspection.attributes import slot_names
from deap_ext.inspection.functions import closed_over, is_generator, is_users

_DEEPEST = 20  # past this, or in a cycle, an individual simply counts as changed
_FLAT = frozenset({int, float, bool, str, type(None)})
_BOOKKEEPING = ("fitness", "history_index")  # DEAP's own attributes of an individual
_SCALARS = (int, str, bytes, np.integer, np.bool_)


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


def _tree_nodes() -> Any:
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


def digest(value: Any, most: float = math.inf, reads: Callable[[Any], bool] | None = None) -> bytes:
    """Return 16 bytes that are the same for equal content, in any process.

    After `most` containers, and in a larger array, only a sample is read. An object for which
    `reads` is false counts by its type alone.
    """
    hasher = blake2b(digest_size=16)
    inside: set[int] = set()

    def feed(item: Any) -> None:
        nonlocal most
        hasher.update(type(item).__name__.encode())
        if (most := most - 1) < 0 or id(item) in inside or len(inside) > 5 * _DEEPEST:
            return
        if reads and not reads(item):
            return
        inside.add(id(item))
        own, parts = _parts(item, most)
        hasher.update(len(own).to_bytes(8) + own)
        for part in parts:
            feed(part)
        inside.discard(id(item))

    feed(value)
    return hasher.digest()


def _parts(item: Any, most: float) -> tuple[bytes, list[Any]]:
    """Return an object's own bytes, and the objects that it holds."""
    if type(item) in _FLAT or isinstance(item, (np.generic, bytes, Number, PurePath, range)):
        return repr(item).encode(errors="replace"), []
    if isinstance(item, _tree_nodes()):
        return f"{item.name} {getattr(item, 'value', '')!r}".encode(), []
    if isinstance(item, (type, ModuleType, FunctionType, CodeType, MethodType, partial)):
        return _parts_of_code(item)
    if is_generator(item):
        return pickle.dumps(item), []
    named = {k: v for k, v in getattr(item, "__dict__", {}).items() if k not in _BOOKKEEPING}
    attributes = [named] if named else []
    if isinstance(item, (list, tuple, deque, set, frozenset, dict)):
        held = in_order(item) if isinstance(item, (set, frozenset)) else list(item)
        if isinstance(item, dict):
            held += item.values()
        if _FLAT.issuperset(map(type, held)):
            return marshal.dumps(held, 2), attributes  # version 2 ignores which objects are shared
        return b"%d" % len(held), held + attributes
    if isinstance(item, array.array) or hasattr(item, "__array__"):
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            table = np.asarray(item)
            layout, extra = f"{table.dtype}{table.shape}".encode(), attributes
            if not isinstance(item, (np.ndarray, array.array)):
                extra = list(getattr(item, "axes", ()))  # a data frame's attributes are caches
            sample = table.flat[:: 1 + int(table.size // (most + 1))]
            if table.dtype.hasobject:
                return layout, [sample.tolist(), *extra]
            return layout + sample.tobytes(), extra
    slots = slot_names(type(item))
    if slots or hasattr(item, "__dict__"):
        return b"", [*attributes, *(getattr(item, name, None) for name in slots)]
    try:
        return pickle.dumps(item), []
    except Exception:
        return b"%d" % id(item), []  # nothing is known of it, so it equals only itself


def _parts_of_code(item: Any) -> tuple[bytes, list[Any]]:
    if isinstance(item, partial):
        return b"", [item.func, item.args, item.keywords]
    if isinstance(item, MethodType):  # a library's object may be a generator, which moves on
        owner = [item.__self__] if is_users(type(item.__self__).__module__) else []
        return b"", [item.__func__, *owner]
    if isinstance(item, CodeType):
        return item.co_code, [item.co_names, item.co_consts]
    if not isinstance(item, FunctionType):
        return f"{item.__name__} None None".encode(), []  # checkpoints hold digests of this text
    held = [item.__code__, item.__defaults__, item.__kwdefaults__]
    return item.__name__.encode(), [*held, *(value for _, value in closed_over(item))]
