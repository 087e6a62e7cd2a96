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
from functools import cache, lru_cache, partial
from hashlib import blake2b
from numbers import Number
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from deap_ext.space.data import OUTPUTS

DATA_TYPES = (Number, str, list, tuple, dict, set, frozenset, deque, np.ndarray, array.array)
_DEEPEST = 20  # past this, or in a cycle, an individual simply counts as changed
_DEEPEST_HASHED = 100  # what lies deeper counts by its type alone
_FLAT = frozenset({int, float, bool, str, type(None)})
_BOOKKEEPING = frozenset({"fitness", "history_index"})  # DEAP's own attributes of an individual
_SCALARS = (int, str, bytes, np.integer, np.bool_)
_Split: TypeAlias = tuple[bytes, list[Any]]  # an object's own bytes, and the objects that it holds


def same_individual(first: Any, second: Any, depth: int = 0) -> bool:
    """Return True if both have the same types, genes and attributes. Return False when unsure.

    This is stricter than ==, which overlooks types, a dict's order and attributes.
    """
    if first is second:
        return True
    cls = type(first)
    if cls is not type(second) or depth > _DEEPEST:
        return False
    if cls in _FLAT:
        return bool(first == second) and (first != 0 or repr(first) == repr(second))  # for -0.0
    if isinstance(first, node_classes()):  # a resumed tree holds copies of its set's nodes
        return (
            same_individual(getattr(first, "name", 0), getattr(second, "name", 0))
            and same_individual(getattr(first, "value", 0), getattr(second, "value", 0))
            and same_individual(getattr(first, "ret", 0), getattr(second, "ret", 0))
        )
    if not _same_content(first, second, depth + 1):
        return False
    mine = _without_outputs(getattr(first, "__dict__", {}))
    theirs = _without_outputs(getattr(second, "__dict__", {}))
    if mine.keys() != theirs.keys():
        return False
    for name, value in mine.items():
        if name != "fitness" and not same_individual(value, theirs[name], depth + 1):
            return False
    return True


def _without_outputs(attributes: Any) -> Any:
    """An individual's outputs come of its evaluation, as its fitness does."""
    if OUTPUTS not in attributes:
        return attributes
    return {k: v for k, v in attributes.items() if k != OUTPUTS and k not in attributes[OUTPUTS]}


def is_tree(individual: Any) -> bool:
    return isinstance(individual, getattr(sys.modules.get("deap.gp"), "PrimitiveTree", ()))


def node_classes() -> Any:
    gp = sys.modules.get("deap.gp")
    return () if gp is None else (gp.Primitive, gp.Terminal)


def _same_content(first: Any, second: Any, depth: int) -> bool:
    if isinstance(first, (list, tuple, deque)):
        if len(first) != len(second) or getattr(first, "__slots__", None):
            return False
        if all(map(operator.is_, first, second)):
            return True
        for mine, theirs in zip(first, second):  # noqa: B905
            if mine is not theirs and not same_individual(mine, theirs, depth):
                return False
        return True
    if isinstance(first, (float, np.floating)):
        return bool(first == second) and math.copysign(1, first) == math.copysign(1, second)
    if isinstance(first, _SCALARS):
        return bool(first == second)
    if getattr(first, "__slots__", None):
        return False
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
    reader = _Reader(most, reads)
    reader.feed(value)
    return reader.hasher.digest()


class _Reader:
    """Hashes each object's type, its own bytes, and then what it holds.

    Checkpoints store digests, so the bytes that are hashed must never change.
    """

    def __init__(self, most: float, reads: Callable[[Any], bool] | None) -> None:
        self.hasher = blake2b(digest_size=16)
        self._left, self._reads = most, reads
        self._reads_all = most == math.inf and reads is None
        self._enclosing: set[int] = set()  # the ids of the containers around the present object

    def feed(self, item: Any) -> None:
        update, enclosing = self.hasher.update, self._enclosing
        update(type(item).__name__.encode())
        self._left -= 1
        if self._left < 0 or id(item) in enclosing or len(enclosing) > _DEEPEST_HASHED:
            return
        if self._reads and not self._reads(item):
            return
        cls: Any = item.__class__  # of a proxy, that of what it stands for
        content, parts = _splitter(cls)(item, self._left)
        update(len(content).to_bytes(8) + content)
        if not parts:
            return
        enclosing.add(id(item))
        nodes = node_classes() if self._reads_all and len(enclosing) <= _DEEPEST_HASHED else ()
        for part in parts:
            if isinstance(part, nodes):  # a short cut, since trees repeat a few nodes many times
                cls = type(part)
                update(_hashed_for_node(cls, part.name, repr(getattr(part, "value", ""))))
            else:
                self.feed(part)
        enclosing.discard(id(item))


@lru_cache(maxsize=1024)
def _hashed_for_node(cls: type, name: str, value: str) -> bytes:
    """Return all the bytes that `feed` would hash for a tree's node."""
    content = f"{name} {value}".encode()
    return cls.__name__.encode() + len(content).to_bytes(8) + content


@lru_cache(maxsize=256)
def _splitter(cls: type) -> Callable[[Any, float], _Split]:
    """Return the function that splits an instance, given how much may still be read."""
    if cls in _FLAT or issubclass(cls, (np.generic, bytes, Number, PurePath, range)):
        return lambda item, _: (repr(item).encode(errors="replace"), [])
    if issubclass(cls, node_classes()):
        return lambda item, _: (f"{item.name} {getattr(item, 'value', '')!r}".encode(), [])
    if issubclass(cls, (type, ModuleType)):
        return lambda item, _: (f"{item.__name__} None None".encode(), [])
    if issubclass(cls, (FunctionType, MethodType, partial, *_generator_classes())):
        return lambda item, _: (_pickled(item), [])
    is_container = issubclass(cls, (list, tuple, deque, set, frozenset, dict))
    return _split_container if is_container else _split_object


def _split_container(item: Any, _: float) -> _Split:
    held = in_order(item) if isinstance(item, (set, frozenset)) else list(item)
    if isinstance(item, dict):
        held += item.values()
    if _FLAT.issuperset(map(type, held)):
        return marshal.dumps(held, 2), _attributes(item)  # version 2 ignores which are shared
    return b"%d" % len(held), held + _attributes(item)


def _split_object(item: Any, most: float) -> _Split:
    attributes = _attributes(item)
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


def _attributes(item: Any) -> list[Any]:
    """Return a list with the dict of the attributes that count, or an empty one if none do."""
    attributes = getattr(item, "__dict__", None)
    if not attributes or _BOOKKEEPING.issuperset(attributes):
        return []
    counted = {k: v for k, v in _without_outputs(attributes).items() if k not in _BOOKKEEPING}
    return [counted] if counted else []


def _pickled(item: Any) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(item, pickle.DEFAULT_PROTOCOL))
    except Exception:
        return b"%d" % id(item)  # nothing is known of it, so it equals only itself


def is_generator(value: Any) -> bool:
    return isinstance(value, _generator_classes())


def _generator_classes() -> tuple[type, ...]:
    return random.Random, np.random.Generator, np.random.RandomState  # NumPy loads these late


def slot_names(cls: type) -> list[str]:
    return [
        name
        for base in cls.__mro__
        if "__slots__" in vars(base)
        for name, member in vars(base).items()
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
