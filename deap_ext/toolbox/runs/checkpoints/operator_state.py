"""What a toolbox remembers: its entries' keywords, and its operators' attributes."""

import array
import copy
import itertools
import random
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Number
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.global_random import GLOBAL_GENERATORS
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State
from deap_ext.space.content import DATA_TYPES, is_generator, is_users_module
from deap_ext.toolbox.cloning import become
from deap_ext.toolbox.decorators import closed_over, layers_of
from deap_ext.toolbox.operators import Operator
from deap_ext.toolbox.runs.checkpoints.attributes import attributes_of
from deap_ext.toolbox.runs.checkpoints.storage import Storage

_CONTAINERS = (list, dict, set, deque, np.ndarray, array.array)
_NOT_OPERATORS = ("map", "clone", "decode", "encode", "register", "evaluate")


class _Holder(NamedTuple):
    """A partial's keywords, or an object's attributes. Its variables are named `prefix + key`."""

    prefix: str
    variables: MutableMapping[str, Any]
    owner: Any = None  # the object, for attributes
    defaults: Mapping[str, Any] = {}  # a component's parameters, which keywords may override


class _Variable(NamedTuple):
    holder: _Holder
    key: str
    value: Any


class OperatorState:
    """Notices what has changed since the start, so that a checkpoint can hold it."""

    def __init__(self, toolboxes: Mapping[str, Any], saved_anyway: Sequence[Any] = ()) -> None:
        self._toolboxes, self._saved_anyway = toolboxes, saved_anyway
        self._start = {name: _digest(one.value) for name, one in self._variables().items()}

    def changed(self) -> dict[str, _Variable]:
        variables = self._variables().items()
        return {
            name: one
            for name, one in variables
            if _is_iterator(one.value) or _digest(one.value) != self._start.get(name)
        }

    def dump(self, storage: Storage) -> State:
        """Return what has changed, and the names of what a checkpoint cannot hold of that."""
        changed = self.changed()
        kept = {n: (one.key, one.value) for n, one in changed.items() if _fits(one.value, storage)}
        return {"kept": Bundle(kept), "lost": [name for name in changed if name not in kept]}

    def load(self, saved: State) -> None:
        holders = {
            one.prefix: one.variables for one in _holders(self._toolboxes, self._saved_anyway)
        }
        variables, lost = self._variables(), list(saved["lost"])
        for name, (key, value) in unbundled(saved["kept"]).items():
            known = variables.get(name)
            holder = known.holder.variables if known else holders.get(name.removesuffix(key))
            if known and is_generator(known.value):
                _wind_to(known.value, value)  # in place, since others may share it
            elif holder is None:
                lost.append(name)
            elif not (isinstance(value, _CONTAINERS) and become(holder.get(key), value)):
                holder[key] = value
            self._start.pop(name, None)
        warn_of_lost(lost, "which a resume cannot restore")

    def _variables(self) -> dict[str, _Variable]:
        variables = _variables_of(_holders(self._toolboxes, self._saved_anyway))
        excluded = set(map(id, self._saved_anyway))
        return {
            name: one
            for name, one in variables.items()
            if (id(one.value) not in excluded or not isinstance(one.value, _CONTAINERS))
            and (".evaluate: " not in name or _steers_objective(one))
        }


class OwnCopies:
    """One island's copies of the operators' attributes and generators. The objective has none.

    With `may_change`, a callback may alter the originals, and the island then follows.
    """

    def __init__(self, toolbox: Any, may_change: bool) -> None:
        self._toolbox, self._may_change = toolbox, may_change
        self._values: dict[str, tuple[str, Any]] = {}  # by name: the key, and the island's value
        self._copied: dict[str, tuple[bytes, bytes]] = {}  # the digests of an original and its copy

    def changed(self) -> dict[str, tuple[str, Any]]:
        return {name: own for name, own in self._values.items() if not self._is_as_copied(name)}

    def load(self, changed: Mapping[str, tuple[str, Any]]) -> None:
        kept = {name: own for name, own in self._values.items() if self._is_as_copied(name)}
        self._values = kept | {**changed}
        self._copied = {name: self._copied[name] for name in kept.keys() - changed.keys()}

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Put the copies where the originals are, until the block ends."""
        holders = _holders({"toolbox": self._toolbox}, (), with_objective=False)
        before, originals = [dict(one.variables) for one in holders], _variables_of(holders)
        self._copy(originals)
        by_prefix = {holder.prefix: holder for holder in holders}
        for name, (key, value) in self._values.items():
            known = originals.get(name)
            if holder := known.holder if known else by_prefix.get(name.removesuffix(key)):
                holder.variables[key] = value
        try:
            yield
        finally:
            for name, one in _variables_of(holders).items():
                is_new = name not in originals or originals[name].value is not one.value
                if is_new and not callable(one.value):
                    self._values[name] = one.key, one.value
            for holder, content in zip(holders, before, strict=True):
                holder.variables.clear()
                holder.variables.update(content)

    def _copy(self, originals: dict[str, _Variable]) -> None:
        # A copied table of methods must stay bound to the operator itself.
        shared = [*GLOBAL_GENERATORS.values(), *(one.holder.owner for one in originals.values())]
        copies = {id(one): one for one in shared}
        own = {name: one for name, one in originals.items() if _is_per_island(one)}
        for name in own.keys() & self._copied.keys() if self._may_change else ():
            if _digest(own[name].value) != self._copied[name][0] and self._is_as_copied(name):
                del self._values[name]
        copies |= {id(own[name].value): self._values[name][1] for name in own.keys() & self._values}
        changed = {
            id(own[name].value) for name in own.keys() & self._values.keys() - self._copied.keys()
        }
        for name in [name for name in own if name not in self._values]:
            self._values[name] = own[name].key, copy.deepcopy(original := own[name].value, copies)
            if id(original) not in changed:  # under another name
                self._copied[name] = _digest(original), _digest(self._values[name][1])

    def _is_as_copied(self, name: str) -> bool:
        return name in self._copied and _digest(self._values[name][1]) == self._copied[name][1]


def warn_of_lost(lost: Sequence[str], consequence: str) -> None:
    if lost:
        warnings.warn(
            f"The run changes {', '.join(lost)}, {consequence}. If that steers the search, keep it "
            "in the dict that you pass as state=, or in an attribute of a callable object.",
            RuntimeWarning,
            stacklevel=2,
        )


def _holders(
    toolboxes: Mapping[str, Any], skipped: Sequence[Any], with_objective: bool = True
) -> list[_Holder]:
    """Find each holder once, at the first entry that leads to it."""
    seen, found = set(map(id, (*skipped, *GLOBAL_GENERATORS.values()))), list[_Holder]()
    entries = [
        (f"{label}.{alias}: ", entry)
        for label, toolbox in toolboxes.items()
        for alias, entry in vars(toolbox).items()
        if callable(entry) and alias not in _NOT_OPERATORS
    ]
    objectives = [(f"{k}.evaluate: ", getattr(v, "evaluate", None)) for k, v in toolboxes.items()]
    for name, entry in entries + objectives * with_objective:
        found += _holders_in(name, entry, seen)
    return found


def _holders_in(name: str, entry: Any, seen: set[int]) -> Iterator[_Holder]:
    for layer in layers_of(entry):
        histories = [one for one in closed_over(layer) if type(one).__name__ == "History"]
        for value in (getattr(layer, "__self__", layer), *histories):
            if id(value) in seen or (holder := _holder_of(name, value)) is None:
                continue
            seen.add(id(value))
            yield holder
            for inner in list(holder.variables.values()):
                if callable(inner) or _has_attributes(inner):
                    yield from _holders_in(name, inner, seen)


def _holder_of(name: str, value: Any) -> _Holder | None:
    if isinstance(value, partial):
        defaults: State = dict(value.func.component) if isinstance(value.func, Operator) else {}
        return _Holder(name, value.keywords, None, defaults | {"its function": value.func})
    if is_generator(value):  # the entry is one of its methods
        return _Holder(name, {}, None, {"rng": value})
    if isinstance(value, FunctionType) and is_users_module(value.__module__):
        return _Holder(f"{name}{value.__name__}.", vars(value), value)
    if _has_attributes(value):
        return _Holder(f"{name}{type(value).__name__}.", attributes_of(value), value)
    return None


def _has_attributes(value: Any) -> bool:
    """Say whether it is an object of the user's, or one of DEAP's such as a History."""
    if isinstance(value, (type, *DATA_TYPES)):
        return False
    module = type(value).__module__
    is_deaps = module.startswith(("deap.tools", "deap.cma", "deap.benchmarks"))
    return is_deaps or (is_users_module(module) and not hasattr(value, "unregister"))


def _variables_of(holders: list[_Holder]) -> dict[str, _Variable]:
    found: dict[str, _Variable] = {}
    for holder in holders:
        for key, value in {**holder.defaults, **holder.variables}.items():
            names = (holder.prefix + key + f" ({n})" * (n > 1) for n in itertools.count(1))
            if not key.startswith("__") and not any(value is g for g in GLOBAL_GENERATORS.values()):
                found[next(n for n in names if n not in found)] = _Variable(holder, key, value)
    return found


def _is_per_island(one: _Variable) -> bool:
    if is_generator(one.value):
        return one.key in one.holder.variables
    return one.holder.owner is not None and isinstance(one.value, _CONTAINERS)


def _steers_objective(one: _Variable) -> bool:
    """An objective's integers and lists are mostly counters and logs, which steer nothing."""
    if is_generator(one.value) or isinstance(one.value, (float, np.ndarray)):
        return True
    if one.holder.owner is None:
        return isinstance(one.value, (Number, str, tuple))
    return type(one.holder.owner).__module__.startswith("deap.")


def _is_iterator(value: Any) -> bool:
    """There is no telling how far one has come."""
    is_pythons = type(value).__module__ in ("builtins", "itertools")
    return is_pythons and isinstance(value, Iterator) and type(value) is not itertools.repeat


def _digest(value: Any) -> bytes:
    from deap_ext.workers.fingerprint import fingerprint  # which loads cloudpickle

    if isinstance(value, DATA_TYPES) or is_generator(value):
        return fingerprint(value, with_code=False)
    return str(getattr(value, "__name__", type(value).__name__)).encode()


def _wind_to(generator: Any, saved: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(saved.getstate())
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(saved.get_state(legacy=False))
    else:
        generator.bit_generator.state = saved.bit_generator.state


def _fits(value: Any, storage: Storage) -> bool:
    if callable(value) or _is_iterator(value):
        return False
    try:
        storage.require_storable(value)
    except CheckpointError:
        return False
    return True
