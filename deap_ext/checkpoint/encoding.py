"""A run's state as JSON and arrays, with every value's type and every shared object kept."""

import array
import base64
import copy
import math
import operator
import random
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes, Unsupported
from deap_ext.space.members import attach_data, attached_data, known_front_keys, ranking_rule
from deap_ext.space.population import Population

TAG = "$"
CONTAINERS = (list, tuple, OrderedDict, dict, set, frozenset, deque, array.array, np.ndarray)
AS_TEXT = {"complex": complex, "fraction": Fraction, "decimal": Decimal}

FUNCTIONS = {"eq": operator.eq, "array_equal": np.array_equal}  # a hall of fame holds one
_LARGEST_INLINE_ARRAY = 32
_AS_THEY_ARE = frozenset({type(None), bool, str})
_TEXT_TAGS: dict[type, str] = {cls: tag for tag, cls in AS_TEXT.items()}


@dataclass
class Bundle:
    """Objects that may refer to each other. If one of them needs pickle, all go in one pickle."""

    content: Any


class Encoder:
    """Objects that can change are numbered as they are met, and met again only as that number."""

    def __init__(self, classes: Classes) -> None:
        self.arrays: list[Any] = []
        self._classes = classes
        self._met: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id its own
        self._unfinished: set[int] = set()
        self._in_bundle = False

    def encode(self, value: Any) -> Any:
        """Return strict JSON data for `value`, and put its larger arrays in `arrays`."""
        kind = type(value)
        if kind in _AS_THEY_ARE:
            return value
        if kind is float:
            return value if math.isfinite(value) else _tagged("float", repr(value))
        if kind is int:
            return value if value.bit_length() < 1024 else _tagged("int", hex(value))
        if kind is tuple or kind is frozenset:
            return _tagged(kind.__name__, self._each(value))
        if kind in _TEXT_TAGS:
            return _tagged(_TEXT_TAGS[kind], str(value))
        if kind is bytes:
            return _tagged("bytes", base64.b64encode(value).decode())
        if isinstance(value, np.generic):
            if _is_inline(value.dtype):
                return _tagged("scalar", [value.dtype.name, self.encode(value.item())])
            return _tagged("item", self.encode(np.asarray(value)))
        if kind is Bundle:
            return self._bundle(value.content)
        if id(value) in self._met:
            if id(value) in self._unfinished:
                raise Unsupported(f"A checkpoint cannot hold a {kind.__name__} inside itself.")
            return _tagged("same", self._met[id(value)][0])
        self._met[id(value)] = len(self._met), value
        self._unfinished.add(id(value))
        data = self._object(value, kind)
        self._unfinished.discard(id(value))
        return data

    def _each(self, values: Iterable[Any]) -> list[Any]:
        return list(map(self.encode, values))

    def _object(self, value: Any, kind: type) -> Any:
        if kind is list:
            if len(value) > _LARGEST_INLINE_ARRAY and set(map(type, value)) == {float}:
                return _tagged("floats", self.encode(np.array(value, "<f8").tobytes()))
            return self._each(value)
        if kind is dict:
            if all(type(key) is str for key in value) and TAG not in value:
                return {key: self.encode(item) for key, item in value.items()}
            return _tagged("dict", list(map(self._each, value.items())))
        if kind is set:
            return _tagged("set", self._each(value))
        if kind is np.ndarray:
            return self._array(value)
        if kind is array.array:
            return _tagged("typed", self._each([value.typecode, value.tolist()]))
        if kind is deque:
            return _tagged("deque", self._each([list(value), value.maxlen]))
        if kind is defaultdict:
            return _tagged("defaultdict", self._each([value.default_factory, dict(value)]))
        if kind is Population:
            return self._population(value)
        if kind is random.Random:
            return _tagged("random", self.encode(value.getstate()))
        if kind is np.random.Generator and hasattr(value.bit_generator.seed_seq, "state"):
            # The seed sequence counts the generators that were spawned from this one.
            source = value.bit_generator
            return _tagged("generator", self._each([source.state, source.seed_seq.state]))
        if fields := self._classes.node_fields(value):
            return _tagged("node", self._each(fields))
        for known, function in FUNCTIONS.items():
            if value is function:
                return _tagged("function", known)
        if isinstance(value, type) and (name := self._classes.name_of(value)):
            return _tagged("class", name)
        return self._instance(value, kind)

    def _array(self, value: Any) -> Any:
        if value.dtype == object:
            return _tagged("objects", self._each([value.shape, list(value.flat)]))
        if value.dtype.hasobject or value.dtype.kind == "T":
            return self._other(value)
        if value.ndim <= 1 and value.size <= _LARGEST_INLINE_ARRAY and _is_inline(value.dtype):
            return _tagged("vector", [value.dtype.name, self.encode(value.tolist())])
        self.arrays.append(value)
        return _tagged("array", len(self.arrays) - 1)

    def _population(self, members: Population) -> Any:
        if members.individuals is not None:
            (bare := copy.copy(members)).individuals = None
            return _tagged("members", self._each([bare, Bundle(members.individuals)]))
        if (data := attached_data(members)) is not None:
            attach_data(bare := copy.copy(members), None)
            return _tagged("data", self._each([bare, data]))
        if members.margins is not None:
            (bare := copy.copy(members)).margins = None
            return _tagged("margins", self._each([bare, members.margins]))
        x, keys = vars(members).get("x"), known_front_keys(members)
        if (ranking := ranking_rule(members)) is None:
            fields = [x, members.values, members.violations, members.maximize]
            return _tagged("population", self._each(fields))
        fields = [x, members.objectives, members.violations, ranking]
        return _tagged("objectives", self._each([*fields, members.maximize, keys]))

    def _instance(self, value: Any, kind: type) -> Any:
        base: Any = next((cls for cls in CONTAINERS if isinstance(value, cls)), object)
        name = self._classes.name_of(kind)
        if name is None or not _is_whole(kind, base):
            return self._other(value)
        content = self.encode(_content(value, base))
        self._unfinished.discard(id(value))  # an attribute may lead back to it
        return _tagged("instance", [name, content, self.encode({**getattr(value, "__dict__", {})})])

    def _other(self, value: Any) -> Any:
        fault = Unsupported(
            f"A checkpoint cannot hold a {type(value).__name__}. It holds numbers, strings, None, "
            "containers, arrays, generators, dataclasses, Populations and DEAP's individuals, "
            "and GP trees if an entry of the toolbox has their set as `pset`."
        )
        if self._in_bundle:
            raise fault
        return self._pickled(value, fault)

    def _bundle(self, content: Any) -> Any:
        if self._in_bundle or id(content) in self._met:
            return self.encode(content)
        met, unfinished, arrays = dict(self._met), set(self._unfinished), len(self.arrays)
        self._in_bundle = True
        try:
            return self.encode(content)
        except Unsupported as fault:
            self._met, self._unfinished = met, unfinished
            del self.arrays[arrays:]
            self._met[id(content)] = len(met), content
            return self._pickled(content, fault)
        finally:
            self._in_bundle = False

    def _pickled(self, value: Any, fault: Unsupported) -> Any:
        self.arrays.append(np.frombuffer(self._classes.pickled(value, fault), np.uint8))
        return _tagged("pickle", len(self.arrays) - 1)


def _is_inline(dtype: "np.dtype[Any]") -> bool:
    return dtype.kind in "biuf" and dtype.itemsize <= 8 and dtype.isnative


def _is_whole(kind: type, base: type) -> bool:
    """Say whether a base container's content and a `__dict__` are all there is to an instance."""
    if issubclass(kind, (defaultdict, np.ma.MaskedArray)):
        return False
    if any(vars(cls).get("__slots__") for cls in kind.__mro__):
        return False
    if base is object:
        try:
            object.__new__(kind)
        except TypeError:  # it derives from a type that is written in C
            return False
    return True


def _content(value: Any, base: Any) -> Any:
    if base is np.ndarray:
        return np.array(value)
    if base is array.array:
        return array.array(value.typecode, value)
    if base is deque:
        return deque(value, value.maxlen)
    if issubclass(base, dict):
        return dict(base.items(value))
    return None if base is object else base(base.__iter__(value))


def _tagged(tag: str, content: Any) -> dict[str, Any]:
    return {TAG: tag, "value": content}


def unbundled(value: Any) -> Any:
    """Return a bundle's content, as saving and loading it would."""
    return value.content if isinstance(value, Bundle) else value
