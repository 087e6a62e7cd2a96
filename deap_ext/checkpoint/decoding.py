"""The way back from `encoding`. It runs no code from the data, unless pickle is allowed."""

import array
import base64
import random
from collections import OrderedDict, defaultdict, deque
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.encoding import AS_TEXT, CONTAINERS, FUNCTIONS, TAG
from deap_ext.space.members import attach_data, keep_front_keys, with_objectives
from deap_ext.space.population import Population

_UNNUMBERED = {"float", "int", "tuple", "frozenset", "bytes", "scalar", "item", "same", *AS_TEXT}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class Decoder:
    def __init__(self, arrays: list[Any], classes: Classes) -> None:
        self._arrays, self._classes = arrays, classes
        self._met: list[Any] = []

    def decode(self, data: Any) -> Any:
        if not isinstance(data, (list, dict)):
            return data
        tag = data.get(TAG) if isinstance(data, dict) else None
        if tag in _UNNUMBERED:
            return self._value(tag, data["value"])  # type: ignore[call-overload]
        number = len(self._met)
        self._met.append(None)
        if isinstance(data, list):
            made: Any = self._each(data)
        elif tag is None:
            made = {key: self.decode(item) for key, item in data.items()}
        elif tag == "instance":
            name, content, attributes = data["value"]
            base = object if (content := self.decode(content)) is None else type(content)
            made = self._met[number] = _instance(self._classes.named(name, base), content)
            if attributes := self.decode(attributes):
                vars(made).update(attributes)
        else:
            made = self._object(tag, data["value"])
        self._met[number] = made
        return made

    def _each(self, items: list[Any]) -> list[Any]:
        return list(map(self.decode, items))

    def _value(self, tag: str, data: Any) -> Any:
        match tag:
            case "float":
                return float(data)
            case "int":
                return int(data, 16)
            case "tuple":
                return tuple(self._each(data))
            case "frozenset":
                return frozenset(self._each(data))
            case "bytes":
                return base64.b64decode(data)
            case "scalar":
                return np.array(self.decode(data[1]), dtype=data[0])[()]
            case "item":
                return self.decode(data)[()]
            case "same":
                return self._met[data]
        return AS_TEXT[tag](data)

    def _object(self, tag: str, data: Any) -> Any:
        match tag:
            case "dict":
                return dict(map(self._each, data))
            case "set":
                return set(self._each(data))
            case "floats":
                return np.frombuffer(self.decode(data), "<f8").tolist()
            case "vector":
                return np.array(self.decode(data[1]), dtype=data[0])
            case "array":
                return self._arrays[data]
            case "objects":
                shape, items = self._each(data)
                return np.fromiter(items, object, len(items)).reshape(shape)
            case "typed":
                return array.array(*self._each(data))
            case "deque":
                return deque(*self._each(data))
            case "defaultdict":
                return defaultdict(*self._each(data))
            case "population":
                return Population(*self._each(data))
            case "members" | "margins" | "data":
                members, more = self._each(data)
                if tag == "data":
                    attach_data(members, more)
                else:
                    setattr(members, "individuals" if tag == "members" else "margins", more)
                return members
            case "objectives":
                x, table, broken, ranking, maximize, keys = self._each(data)
                if isinstance(ranking, bool):  # as in format 2
                    ranking = "fronts" if ranking else "in turn"
                members = with_objectives(x, table, broken, ranking, maximize)
                if keys is not None:
                    keep_front_keys(members, keys)
                return members
            case "random":
                (generator := random.Random(0)).setstate(self.decode(data))
                return generator
            case "generator":
                return _generator(*self._each(data))
            case "function":
                return FUNCTIONS[data]
            case "class":
                return self._classes.named(data)
            case "node":
                return self._classes.node(self._each(data))
            case "pickle":
                return self._classes.unpickled(self._arrays[data].tobytes())
        raise ValueError(f"unknown tag {tag!r}")


def _generator(state: dict[str, Any], sequence: dict[str, Any]) -> "np.random.Generator":
    if (name := state["bit_generator"]) not in _BIT_GENERATORS:
        raise ValueError(f"unknown generator {name!r}")
    source = getattr(np.random, name)(np.random.SeedSequence(**sequence))
    source.state = state
    return np.random.Generator(source)


def _instance(cls: Any, content: Any) -> Any:
    """Return an instance with this content, without calling the class's own constructor."""
    base: Any = next((base for base in CONTAINERS if issubclass(cls, base)), object)
    if base is np.ndarray:
        return content.view(cls)
    if base is array.array:
        return array.array.__new__(cls, content.typecode, content)
    if base in (tuple, frozenset):
        return base.__new__(cls, content)
    made = base.__new__(cls)
    if base in (dict, OrderedDict):
        for key, item in content.items():
            base.__setitem__(made, key, item)
    elif base is deque:
        deque.__init__(made, content, content.maxlen)
    elif base is not object:
        base.__init__(made, content)
    return made
