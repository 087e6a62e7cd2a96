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
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.global_random import GENERATOR_NAMES, GLOBAL_GENERATORS
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State
from deap_ext.space.content import DATA_TYPES, is_generator, is_users_module
from deap_ext.toolbox.cloning import copy_into
from deap_ext.toolbox.decorators import closed_over, layers_of
from deap_ext.toolbox.operators import Operator
from deap_ext.toolbox.runs.checkpoints.attributes import writable_attributes
from deap_ext.toolbox.runs.checkpoints.storage import Storage

_CONTAINERS = (list, dict, set, deque, np.ndarray, array.array)
_NOT_OPERATORS = ("map", "clone", "decode", "encode", "register", "evaluate")

_Saved: TypeAlias = tuple[str, Any]  # a variable's key and value, as a checkpoint holds them


class _Entry(NamedTuple):
    """Where a toolbox holds a function, such as `toolbox[1]` and `mutate`."""

    toolbox: str
    alias: str

    @property
    def is_objective(self) -> bool:
        return self.alias == "evaluate"


class _Holder(NamedTuple):
    """A partial's keywords, or the attributes of an object or a function, that an entry uses."""

    entry: _Entry
    variables: MutableMapping[str, Any]
    owner: Any = None  # the object or function, for attributes
    defaults: Mapping[str, Any] = {}  # a component's parameters, which keywords may override

    def name_of(self, key: str) -> str:
        """Return a variable's name in checkpoints and warnings: "toolbox.mutate: Walk.steps"."""
        if self.owner is not None:
            named = self.owner if isinstance(self.owner, FunctionType) else type(self.owner)
            key = f"{named.__name__}.{key}"
        return f"{self.entry.toolbox}.{self.entry.alias}: {key}"


class _Variable(NamedTuple):
    holder: _Holder
    key: str
    value: Any


class OperatorState:
    """Notices what has changed since the start, so that a checkpoint can hold it."""

    def __init__(self, toolboxes: Mapping[str, Any], saved_elsewhere: Sequence[Any] = ()) -> None:
        self._toolboxes, self._saved_elsewhere = toolboxes, saved_elsewhere
        self._start = {name: _digest(found.value) for name, found in self._variables().items()}

    def changed_in_operators(self) -> list[str]:
        """Return the names of the changed variables, without the objective's."""
        changed = self._changed()
        return [name for name in changed if not changed[name].holder.entry.is_objective]

    def dump(self, storage: Storage) -> State:
        """Return the changed variables, and the names of those that a checkpoint cannot hold."""
        changed = self._changed()
        kept = {
            name: (variable.key, variable.value)
            for name, variable in changed.items()
            if _is_storable(variable.value, storage)
        }
        return {"kept": Bundle(kept), "lost": [name for name in changed if name not in kept]}

    def load(self, saved: State) -> None:
        holders, variables = _holders(self._toolboxes, self._saved_elsewhere), self._variables()
        lost = list(saved["lost"])
        for name, (key, value) in unbundled(saved["kept"]).items():
            known = variables.get(name)
            holder = known.holder if known else _holder_of_new(name, key, holders)
            if known and is_generator(known.value):
                _set_state(known.value, value)  # in place, since others may share it
            elif holder is None:
                lost.append(name)
            elif not (
                isinstance(value, _CONTAINERS) and copy_into(holder.variables.get(key), value)
            ):
                holder.variables[key] = value
            self._start.pop(name, None)
        warn_of_lost(lost, "which a resume cannot restore")

    def _changed(self) -> dict[str, _Variable]:
        return {
            name: variable
            for name, variable in self._variables().items()
            if _is_iterator(variable.value) or _digest(variable.value) != self._start.get(name)
        }

    def _variables(self) -> dict[str, _Variable]:
        variables = _variables_of(_holders(self._toolboxes, self._saved_elsewhere))
        excluded = {id(value) for value in self._saved_elsewhere if isinstance(value, _CONTAINERS)}
        return {
            name: variable
            for name, variable in variables.items()
            if id(variable.value) not in excluded
            and (not variable.holder.entry.is_objective or _steers_objective(variable))
        }


class _Digests(NamedTuple):
    original: bytes
    copy: bytes


class OperatorCopies:
    """One island's copies of the operators' attributes and generators. The objective has none.

    With `may_change`, a callback may alter an original. An unchanged copy of it is then made anew.
    """

    def __init__(self, toolbox: Any, may_change: bool) -> None:
        self._toolbox, self._may_change = toolbox, may_change
        self._values: dict[str, _Saved] = {}
        self._copied: dict[str, _Digests] = {}  # as they were when the copy was made

    def changed(self) -> dict[str, _Saved]:
        return {name: saved for name, saved in self._values.items() if not self._is_as_copied(name)}

    def load(self, changed: Mapping[str, _Saved]) -> None:
        kept = {name: saved for name, saved in self._values.items() if self._is_as_copied(name)}
        self._values = {**kept, **changed}
        self._copied = {name: self._copied[name] for name in kept.keys() - changed.keys()}

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Put the copies where the originals are, until the block ends."""
        holders = _holders({"toolbox": self._toolbox}, (), with_objective=False)
        before = [dict(holder.variables) for holder in holders]
        originals = _variables_of(holders)
        self._make_missing_copies(originals)
        for name, (key, value) in self._values.items():
            known = originals.get(name)
            if holder := known.holder if known else _holder_of_new(name, key, holders):
                holder.variables[key] = value
        try:
            yield
        finally:
            for name, (_, key, value) in _variables_of(holders).items():
                is_new = name not in originals or originals[name].value is not value
                if is_new and not callable(value):
                    self._values[name] = key, value
            for holder, content in zip(holders, before, strict=True):
                holder.variables.clear()
                holder.variables.update(content)

    def _make_missing_copies(self, originals: dict[str, _Variable]) -> None:
        wanted = {name: found for name, found in originals.items() if _is_per_island(found)}
        if self._may_change:
            for name in wanted.keys() & self._copied.keys():
                is_altered = _digest(wanted[name].value) != self._copied[name].original
                if is_altered and self._is_as_copied(name):
                    del self._values[name]
        # These are not copied: a table of methods must stay bound to the operator itself.
        owners = [variable.holder.owner for variable in originals.values()]
        memo = {id(shared): shared for shared in (*GLOBAL_GENERATORS.values(), *owners)}
        # An object with several names has a single copy, which the island may have changed.
        changed_ids = set()
        for name in wanted.keys() & self._values.keys():
            _, memo[id(wanted[name].value)] = self._values[name]
            if name not in self._copied:
                changed_ids.add(id(wanted[name].value))
        for name, (_, key, original) in wanted.items():
            if name not in self._values:
                duplicate = copy.deepcopy(original, memo)
                self._values[name] = key, duplicate
                if id(original) not in changed_ids:
                    self._copied[name] = _Digests(_digest(original), _digest(duplicate))

    def _is_as_copied(self, name: str) -> bool:
        _, value = self._values[name]
        return name in self._copied and _digest(value) == self._copied[name].copy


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
    functions = {
        _Entry(label, alias): function
        for label, toolbox in toolboxes.items()
        for alias, function in vars(toolbox).items()
        if callable(function) and alias not in _NOT_OPERATORS
    }
    if with_objective:  # last, so that what it shares with an operator counts as the operator's
        for label, toolbox in toolboxes.items():
            functions[_Entry(label, "evaluate")] = getattr(toolbox, "evaluate", None)
    seen = set(map(id, (*skipped, *GLOBAL_GENERATORS.values())))
    return [found for entry in functions for found in _holders_in(entry, functions[entry], seen)]


def _holders_in(entry: _Entry, function: Any, seen: set[int]) -> Iterator[_Holder]:
    for layer in layers_of(function):
        histories = [held for held in closed_over(layer) if type(held).__name__ == "History"]
        for value in (getattr(layer, "__self__", layer), *histories):
            if id(value) in seen or (holder := _as_holder(entry, value)) is None:
                continue
            seen.add(id(value))
            yield holder
            for inner in list(holder.variables.values()):
                if callable(inner) or _has_attributes(inner):
                    yield from _holders_in(entry, inner, seen)


def _as_holder(entry: _Entry, value: Any) -> _Holder | None:
    if isinstance(value, partial):
        defaults: State = dict(value.func.component) if isinstance(value.func, Operator) else {}
        return _Holder(entry, value.keywords, defaults=defaults | {"its function": value.func})
    if is_generator(value):  # the entry is one of its methods
        return _Holder(entry, {}, defaults={"rng": value})
    is_users_function = isinstance(value, FunctionType) and is_users_module(value.__module__)
    if is_users_function or _has_attributes(value):
        return _Holder(entry, writable_attributes(value), owner=value)
    return None


def _holder_of_new(name: str, key: str, holders: list[_Holder]) -> _Holder | None:
    """Return the holder of a variable that the run created, and that does not exist here yet."""
    return next((holder for holder in reversed(holders) if holder.name_of(key) == name), None)


def _has_attributes(value: Any) -> bool:
    """Say whether it is an object of the user's, or one of DEAP's such as a History."""
    if isinstance(value, (type, *DATA_TYPES)):
        return False
    module = type(value).__module__
    is_deaps = module.startswith(("deap.tools", "deap.cma", "deap.benchmarks"))
    return is_deaps or (is_users_module(module) and not hasattr(value, "unregister"))


def _variables_of(holders: list[_Holder]) -> dict[str, _Variable]:
    """Return the variables by name. A name that is taken gets a number, such as " (2)"."""
    found: dict[str, _Variable] = {}
    for holder in holders:
        for key, value in {**holder.defaults, **holder.variables}.items():
            if key.startswith("__") or id(value) in GENERATOR_NAMES:
                continue
            name, number = holder.name_of(key), 1
            while name in found:
                number += 1
                name = f"{holder.name_of(key)} ({number})"
            found[name] = _Variable(holder, key, value)
    return found


def _is_per_island(variable: _Variable) -> bool:
    if is_generator(variable.value):
        return variable.key in variable.holder.variables
    return variable.holder.owner is not None and isinstance(variable.value, _CONTAINERS)


def _steers_objective(variable: _Variable) -> bool:
    """An objective's integers and lists are mostly counters and logs, which steer nothing."""
    if is_generator(variable.value) or isinstance(variable.value, (float, np.ndarray)):
        return True
    if variable.holder.owner is None:
        return isinstance(variable.value, (Number, str, tuple))
    return type(variable.holder.owner).__module__.startswith("deap.")


def _is_iterator(value: Any) -> bool:
    """Return True for Python's iterators, whose position can be neither compared nor saved."""
    is_pythons = type(value).__module__ in ("builtins", "itertools")
    return is_pythons and isinstance(value, Iterator) and type(value) is not itertools.repeat


def _digest(value: Any) -> bytes:
    from deap_ext.workers.fingerprint import fingerprint  # which loads cloudpickle

    if isinstance(value, DATA_TYPES) or is_generator(value):
        return fingerprint(value, with_code=False)
    if isinstance(value, Operator):  # to ask for its name would make a worker import every plugin
        value = type(value.component)
    return str(getattr(value, "__name__", type(value).__name__)).encode()


def _set_state(generator: Any, saved: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(saved.getstate())
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(saved.get_state(legacy=False))
    else:
        generator.bit_generator.state = saved.bit_generator.state


def _is_storable(value: Any, storage: Storage) -> bool:
    if callable(value) or _is_iterator(value):
        return False
    try:
        storage.require_storable(value)
    except CheckpointError:
        return False
    return True
