"""Looking through partials and decorators, to find the operator that a toolbox's entry calls."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

DEEPEST = 6


def closed_over(function: Any) -> Iterator[Any]:
    """Yield what a decorator's wrapper holds on to, among which is the decorated function."""
    for cell in getattr(function, "__closure__", None) or ():
        with contextlib.suppress(ValueError):  # the cell is still empty
            yield cell.cell_contents


def layers_of(entry: Any, with_arguments: bool = False, depth: int = DEEPEST) -> Iterator[Any]:
    """Yield an entry, the callables that it wraps, and theirs.

    With `with_arguments`, the functions that were registered as a partial's arguments count too.
    """
    yield entry
    if isinstance(entry, partial):
        inner = [entry.func, *(*entry.args, *entry.keywords.values()) * with_arguments]
    else:
        inner = [*closed_over(entry), getattr(entry, "__wrapped__", None)]
    for one in filter(callable, inner if depth else ()):
        yield from layers_of(one, with_arguments, depth - 1)
