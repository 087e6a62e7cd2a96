"""What a run changes in the toolbox itself: an operator's attributes, a `History`, keywords."""

import array
import copy
import itertools
import random
import re
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Number
from types import MethodType
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.encoding import Bundle, Encoder, unbundled
from deap_ext.components.global_random import GLOBAL_GENERATORS
from deap_ext.engine.description import short_digest
from deap_ext.errors import CheckpointError
from deap_ext.inspection.data import data_digest, library_digest
from deap_ext.inspection.functions import Dependency, dependencies
from deap_ext.space.arrays import State
from deap_ext.toolbox.cloning import become
from deap_ext.toolbox.operators import Operator

_MOST_WATCHED = 100_000  # entries of one piece of data; of more, a sample is compared
_COPIED = (list, dict, set, deque, np.ndarray, array.array)


class OperatorState:
    """Notices what has changed since the start, so that a checkpoint can hold it.

    Keywords, generators and the attributes of operator objects are put back on a resume. Other
    variables that a function closes over may be anyone's, so those are named in a warning instead.
    """

    def __init__(
        self, toolboxes: Mapping[str, Any], step: Any, saved_anyway: Sequence[Any]
    ) -> None:
        self._toolboxes, self._step, self._saved_anyway = toolboxes, step, saved_anyway
        self._start, self._carried = self.digests(), set[str]()

    def digests(self) -> dict[str, bytes]:
        return {name: _digest(one) for name, one in self._variables().items()}

    def dump(self, classes: Classes | None) -> State:
        """Return what has changed. With `classes`, only what a checkpoint can hold is kept."""
        kept, lost = {}, []
        for name, one in self._variables().items():
            if _is_iterator(one.value):  # there is no telling how far it has come
                lost.append(name)
            elif name in self._carried or _digest(one) != self._start.get(name):
                self._carried.add(name)
                has_place = _has_place(one, is_island=classes is None)
                if has_place and not callable(one.value) and _is_storable(one.value, classes):
                    kept[name] = one.key, one.value
                else:
                    lost.append(name)
        return {"kept": Bundle(kept), "lost": lost}

    def load(self, saved: State) -> list[str]:
        """Put back what was kept, and return the names of what cannot be."""
        variables, lost = self._variables(), list(saved["lost"])
        holders = {
            name.removesuffix(one.key): one.holder
            for name, one in variables.items()
            if one.holder is not None
        }
        for name, (key, value) in unbundled(saved["kept"]).items():
            holder = (
                variables[name].holder if name in variables else holders.get(name.removesuffix(key))
            )
            if name in variables and variables[name].is_generator:
                _wind_to(variables[name].value, value)  # in place, since others may share it
            elif holder is None:
                lost.append(name)
            elif not (
                isinstance(value, (list, dict, set, deque, np.ndarray))
                and become(holder.get(key), value)
            ):
                holder[key] = value
            self._carried.add(name)
        self._carried.update(lost)
        return lost

    @contextmanager
    def on_copies(self) -> Iterator[None]:
        """Let the operators work on copies of their data, so that each island has its own."""
        before: list[tuple[Any, State]] = []
        try:
            self._copy_data(before)
            yield
        finally:
            for holder, content in reversed(before):
                holder.clear()
                holder.update(content)

    def _copy_data(self, before: list[tuple[Any, State]]) -> None:
        """Put copies in place of the originals, and add what each holder had to `before`."""
        copies = {id(generator): generator for generator in GLOBAL_GENERATORS.values()}
        made: set[int] = set()
        while True:  # data that several operators share is found at one of them at a time
            variables = self._variables()
            held = [one for one in variables.values() if one.holder is not None]
            holders = {id(one.holder): one.holder for one in held}
            before += [(holder, dict(holder or {})) for holder in holders.values()]
            originals = [one for one in held if _is_per_island(one) and id(one.value) not in made]
            if not originals:
                break
            # A copied table of methods must stay bound to the operator itself.
            copies |= {id(one.owner): one.owner for one in held}
            for one in originals:
                assert one.holder is not None
                one.holder[one.key] = twin = copy.deepcopy(one.value, copies)
                made.add(id(twin))
        if made:  # an original may now be found under another name, which is no change
            self._start = {name: _digest(one) for name, one in variables.items()}

    def _variables(self) -> dict[str, Dependency]:
        seen = set(map(id, (*self._saved_anyway, *GLOBAL_GENERATORS.values())))
        entries = {
            f"{label}.{alias}": entry
            for label, toolbox in self._toolboxes.items()
            for alias, entry in vars(toolbox).items()
            if callable(entry) and alias not in ("map", "clone", "decode", "encode", "register")
        }
        objectives = {
            name: entries.pop(name) for name in list(entries) if name.endswith(".evaluate")
        }
        seen |= set(map(id, objectives.values()))
        found: dict[str, Dependency] = {}
        for name, entry in entries.items():
            found |= {f"{name}: {one.name}": one for one in _reached(entry, seen)}
        for one in dependencies(self._step, seen) if self._step else ():
            found[f"step: {one.name}"] = one._replace(holder=None)
        for name, entry in objectives.items():
            seen.discard(id(entry))
            found |= {
                f"{name}: {one.name}": one
                for one in dependencies(entry, seen)
                if _steers_objective(one, entry)
            }
        return {name: one for name, one in found.items() if not _holds_primitives(one)}


def warn_of_lost(lost: Sequence[str], consequence: str) -> None:
    if lost:
        names = ", ".join(re.sub(r": ( \(\d+\))?$", "", name) for name in lost)
        warnings.warn(
            f"The run changes {names}, {consequence}. If that steers the search, keep it in the "
            "dict that you pass as state=, or in an attribute of a callable object.",
            RuntimeWarning,
            stacklevel=2,
        )


def _reached(entry: Any, seen: set[int]) -> Iterator[Dependency]:
    if isinstance(entry, partial) and isinstance(entry.func, Operator):
        component = entry.func.component
        seen.add(id(entry))
        yield Dependency("", type(component))
        for key, value in (dict(component) | entry.keywords).items():
            yield Dependency(key, value, entry.keywords, key)
    else:
        yield from dependencies(entry, seen)


def _holds_primitives(one: Dependency) -> bool:
    """A primitive set's `context` has the functions that trees call, which must not be copied."""
    return one.key == "context" and hasattr(one.owner, "addPrimitive")


def _is_iterator(value: Any) -> bool:
    is_pythons = type(value).__module__ in ("builtins", "itertools")
    return is_pythons and isinstance(value, Iterator) and type(value) is not itertools.repeat


def _has_place(one: Dependency, is_island: bool) -> bool:
    """Say whether a value can be put back. An island cannot put back what all of them share."""
    if not is_island:
        return one.holder is not None or one.is_generator
    return one.holder is not None and (_is_per_island(one) or not isinstance(one.value, _COPIED))


def _is_per_island(one: Dependency) -> bool:
    return one.is_generator or (one.owner is not None and isinstance(one.value, _COPIED))


def _steers_objective(one: Dependency, entry: Any) -> bool:
    """An objective's integers and lists are mostly counters and logs, which steer nothing."""
    is_keyword = one.holder is getattr(entry, "keywords", ()) and isinstance(
        one.value, (Number, str, tuple)
    )
    is_deaps = type(one.owner).__module__.startswith("deap.")
    return is_keyword or is_deaps or one.is_generator or isinstance(one.value, (float, np.ndarray))


def _wind_to(generator: Any, saved: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(saved.getstate())
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(saved.get_state(legacy=False))
    else:
        generator.bit_generator.state = saved.bit_generator.state


def _digest(one: Dependency) -> bytes:
    if not one.is_code:
        # A table of methods has not changed when their object has: restoring it would bind them
        # to a copy.
        own = data_digest(
            one.value, _MOST_WATCHED, lambda x: not isinstance(x, (MethodType, partial))
        )
        return own + library_digest(one.value, _MOST_WATCHED)
    code = getattr(one.value, "__code__", None)
    return (short_digest(code) if code else getattr(one.value, "__name__", "")).encode()


def _is_storable(value: Any, classes: Classes | None) -> bool:
    try:
        if classes is not None:
            Encoder(classes).encode(Bundle(value))
    except CheckpointError:
        return False
    return True
