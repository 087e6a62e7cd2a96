"""Comparing and hashing individuals and data by what they hold."""

import array
import contextlib
import inspect
import marshal
import math
import operator
import pickle
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from hashlib import blake2b
from numbers import Number
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from deap_ext.space.data import OUTPUTS

DATA_TYPES = (Number, str, list, tuple, dict, set, frozenset, deque, np.ndarray, array.array)
_DEEPEST = 20  # past this, or in a cycle, an individual simply counts as changed
_FLAT = frozenset({int, float, bool, str, type(None)})
_BOOKKEEPING = ("fitness", "history_index")  # DEAP's own attributes of an individual
_SCALARS = (int, str, bytes, np.integer, np.bool_)


def same_individual(first: Any, second: Any, depth: int = 0) -> bool:
    """Return True if both have the same types, genes and attributes. Return False when unsure.

    This is stricter than ==, which overlooks types, a dict's order and attributes.
    """
    if first is second:
        return True
    if type(first) is not type(second) or depth > _DEEPEST:
        return False
    if isinstance(first, node_classes()):  # a resumed tree holds copies of its set's nodes
        fields = ("name", "value", "ret")
        return all(same_individual(getattr(first, f, 0), getattr(second, f, 0)) for f in fields)
    if not _same_content(first, second, depth + 1):
        return False
    mine = _without_outputs(getattr(first, "__dict__", {}))
    theirs = _without_outputs(getattr(second, "__dict__", {}))
    return mine.keys() == theirs.keys() and all(
        name == "fitness" or same_individual(value, theirs[name], depth + 1)
        for name, value in mine.items()
    )


def _without_outputs(attributes: Any) -> Any:
    """An individual's outputs come of its evaluation, as its fitness does."""
    if OUTPUTS not in attributes:
        return attributes
    return {k: v for k, v in attributes.items() if k != OUTPUTS and k not in attributes[OUTPUTS]}


def node_classes() -> Any:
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
    if isinstance(item, node_classes()):
        return f"{item.name} {getattr(item, 'value', '')!r}".encode(), []
    if isinstance(item, (type, ModuleType)):
        return f"{item.__name__} None None".encode(), []  # checkpoints hold digests of this text
    if isinstance(item, (FunctionType, MethodType, partial)) or is_generator(item):
        return _pickled(item), []
    own = _without_outputs(getattr(item, "__dict__", {}))
    named = {k: v for k, v in own.items() if k not in _BOOKKEEPING}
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
    return _pickled(item), []


def _pickled(item: Any) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(item, pickle.DEFAULT_PROTOCOL))
    except Exception:
        return b"%d" % id(item)  # nothing is known of it, so it equals only itself


def is_generator(value: Any) -> bool:
    return isinstance(value, (random.Random, np.random.Generator, np.random.RandomState))


def slot_names(cls: type) -> list[str]:
    return [
        name
        for base in cls.__mro__
        for name, member in (vars(base).items() if "__slots__" in vars(base) else ())
        if inspect.ismemberdescriptor(member)
    ]


def is_users_module(module: str | None) -> bool:
    """Say whether a module is the user's own, and neither installed nor a part of Python."""
    if (name := module or "").startswith("deap_ext") or name in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    is_installed = "-packages" in file or file.startswith(_standard_library())
    return name == "__main__" or not is_installed


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")
