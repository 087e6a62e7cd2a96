"""Noticing that a run is resumed with another objective."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from deap_ext.engine.saving.settings import another_run
from deap_ext.mechanics.arrays import State

_DEEPEST_CALL = 3


def fingerprint(function: Any, arguments: Iterable[Any] = ()) -> State:
    """Return digests of a function's code, of the code that it calls, and of its arguments."""
    data = list(arguments)
    while isinstance(function, partial):
        data += [*function.args, *function.keywords.values()]
        function = function.func
    code = sorted(set(_code_digests(function, _DEEPEST_CALL)))
    if not code and hasattr(function, "__name__") and not hasattr(function, "__func__"):
        code = [function.__name__]  # written in C
    return {"code": code, "data": digest(data)}


def digest(data: Any) -> str:
    """Return a short hash of numbers, text and arrays. Anything else counts by its type."""
    hasher = hashlib.sha256()
    for chunk in _chunks(data, depth=4):
        hasher.update(chunk)
    return hasher.hexdigest()[:16]


def require_same_problem(
    path: Path | None,
    saved: Sequence[State] | None,
    current: Sequence[State],
    known: Sequence[float],
    evaluate: Callable[[], Sequence[float]],
) -> None:
    """If the functions look new, evaluate a point whose values are `known`, and compare.

    Code alone cannot decide, since a wrapper or a mended bug leaves the problem the same.
    """
    if saved is None or all(map(_are_related, saved, current)):
        return
    # A function that does not repeat its own values cannot be told from another.
    if not _agree(now := evaluate(), known) and _agree(now, evaluate()):
        shown = [", ".join(f"{value:.10g}" for value in values) for values in (known, now)]
        raise another_run(
            path,
            "the objective or a constraint is another function. Its best point has the value "
            f"and violation {shown[0]} there and {shown[1]} here",
        )


def closed_over(function: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each variable that a function closes over."""
    cells = getattr(function, "__closure__", None) or ()
    for name, cell in zip(function.__code__.co_freevars if cells else (), cells, strict=True):
        with contextlib.suppress(ValueError):  # the cell is still empty
            yield name, cell.cell_contents


def _are_related(saved: State, current: State) -> bool:
    unknown = not (saved["code"] and current["code"])
    shared = unknown or not set(saved["code"]).isdisjoint(current["code"])
    return shared and bool(saved["data"] == current["data"])


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(
        math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-300) or (math.isnan(a) and math.isnan(b))
        for a, b in zip(first, second, strict=True)
    )


def _code_digests(function: Any, depth: int) -> Iterator[str]:
    if isinstance(function, FunctionType) and depth:
        yield digest(function.__code__)
        named = (function.__globals__.get(name) for name in function.__code__.co_names)
        for called in (*named, *dict(closed_over(function)).values()):
            yield from _code_digests(called, depth - 1)


def _chunks(data: Any, depth: int) -> Iterator[bytes]:
    if isinstance(data, CodeType):
        yield data.co_code
        yield from _chunks([data.co_names, data.co_consts], depth)
    elif data is None or isinstance(data, (int, float, str, bytes, np.generic)):
        yield repr(data).encode(errors="replace") + b","
    elif isinstance(data, (list, tuple, dict)) and depth:
        for item in data.items() if isinstance(data, dict) else data:
            yield from _chunks(item, depth - 1)
    elif isinstance(data, np.ndarray) or hasattr(data, "to_numpy"):
        array = np.asarray(data)
        yield repr(array.shape).encode() + (b"" if array.dtype.hasobject else array.tobytes())
    else:
        yield type(data).__name__.encode()
