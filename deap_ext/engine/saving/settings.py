"""Whether a checkpoint belongs to this run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from deap_ext.errors import CheckpointError, show
from deap_ext.mechanics.arrays import State

Optional = Callable[[str], bool]


def require_same_run(path: Path | None, saved: State, current: State, optional: Optional) -> None:
    """Name each setting that differs. The file may lack those that are `optional`."""
    different = [key for key, value in saved.items() if not _same(current.get(key), value)]
    if None in (saved.get("problem"), current.get("problem")):  # a plain function has no such name
        different = [key for key in different if key != "problem"]
    different += [
        key
        for key in current
        if key not in saved and current[key] is not None and not optional(key)
    ]
    for overriding in ("written by", "problem", "algorithm", "objectives"):
        if overriding in different:
            different = [overriding]
    if different:
        found = "; ".join(_difference(key, saved.get(key), current.get(key)) for key in different)
        raise another_run(path, found)


def another_run(path: Path | None, difference: str) -> CheckpointError:
    return CheckpointError(
        f"{path} belongs to another run: {difference}. "
        "Resume with the same settings, or give another checkpoint path."
    )


def _same(first: Any, second: Any) -> bool:
    return bool(first == second) or repr(first) == repr(second)  # the second is for NaN


def _difference(name: str, saved: Any, current: Any) -> str:
    if isinstance(saved, list) and isinstance(current, list) and len(saved) == len(current):
        i = next(i for i in range(len(saved)) if not _same(saved[i], current[i]))
        name, saved, current = f"{name}[{i}]", saved[i], current[i]
    return f"{name} is {show(saved)} there and {show(current)} here"
