"""Comparing what the user has given with what a checkpoint was written with."""

from collections.abc import Callable, Sequence
from numbers import Number
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.constraints import Constraint
from deap_ext.errors import CheckpointError, show
from deap_ext.space.arrays import State
from deap_ext.space.content import DATA_TYPES, digest, is_users_module

_MOST_HASHED = 2_000_000  # entries of one argument; of more, a sample is hashed


def require_same_run(
    path: Path | None, saved: State, current: State, optional: Callable[[str], bool]
) -> None:
    """Name each setting that differs. The file may lack those that are `optional`."""
    different = [key for key, value in saved.items() if not _same(current.get(key), value)]
    if None in (saved.get("problem"), current.get("problem")):  # a plain function has no such name
        different = [key for key in different if key != "problem"]
    different += [
        key
        for key in current
        if key not in saved and current[key] is not None and not optional(key)
    ]
    # Each of these would make many other settings differ, so it is named alone.
    for overriding in ("written by", "problem", "algorithm", "objectives"):
        if overriding in different:
            different = [overriding]
    if different:
        found = "; ".join(_difference(key, saved.get(key), current.get(key)) for key in different)
        raise CheckpointError(
            f"{path} belongs to another run: {found}. "
            "Resume with the same settings. Or give another checkpoint path, and this one as "
            "start_from (--start-from) to begin from its best points."
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, str) and first.partition(" +")[0] == second:
        return True  # a fingerprint that now covers more than the file's does
    return bool(first == second) or repr(first) == repr(second)  # the second is for NaN


def _difference(name: str, saved: Any, current: Any) -> str:
    """Name the first entry that differs, however deep it lies."""
    entries: list[tuple[Any, Any, Any]] = []
    if isinstance(saved, dict) and isinstance(current, dict):
        entries = [(key, saved.get(key), current.get(key)) for key in saved | current]
    elif isinstance(saved, (list, tuple)) and isinstance(current, (list, tuple)):
        if len(saved) == len(current):
            entries = list(zip(range(len(saved)), saved, current, strict=True))
        elif show(saved) == show(current):
            return f"{name} has {len(saved)} entries there and {len(current)} here"
    for key, there, here in entries:
        if not _same(there, here):
            variable = there.get("name") if isinstance(there, dict) else None
            return _difference(f"{name}[{variable or key!r}]", there, here)
    if show(saved) == show(current):  # it has cut off the part that differs
        return f"{name} is {saved!r} there and {current!r} here"
    return f"{name} is {show(saved)} there and {show(current)} here"


def digests_of(
    args: Sequence[Any], objects: Sequence[Any], constraints: Sequence[Constraint]
) -> State:
    """Return digests of `args`, of a space's objects and of the constraints' limits, by name."""
    named = {f"args[{i}]": arg for i, arg in enumerate(args)} | {"the space": list(objects)}
    for c in constraints:
        named |= {f"{c.name}'s lb": c.low, f"{c.name}'s ub": c.up, f"{c.name}'s A": c.matrix}
        named[f"{c.name}'s name"] = c.output
        named |= {f"{c.name}'s args[{i}]": arg for i, arg in enumerate(c.args)}
    digests = {}
    for name, value in named.items():
        # Format 3 hashed only these kinds as we do, so the others go by a name that it lacks.
        is_flat = isinstance(value, (Number, str, np.ndarray))
        key = name if is_flat else f"what {name} holds"
        digests[key] = digest(value, _MOST_HASHED, _is_data).hex()
    return digests


def _is_data(value: Any) -> bool:
    """A function, or a library's object such as a logger or a connection, counts by its type."""
    if isinstance(value, (*DATA_TYPES, bytes, range, PurePath)) or hasattr(value, "__array__"):
        return True
    return not callable(value) and is_users_module(type(value).__module__)
