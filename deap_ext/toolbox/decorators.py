"""Looking through partials and decorators, to find the operator that a toolbox's entry calls."""

import contextlib
import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any

DEEPEST = 6
UNDECORATED = "_undecorated"  # an entry's attribute: its function before `toolbox.decorate`


def closed_over(function: Any) -> Iterator[Any]:
    """Yield what a decorator's wrapper holds on to, among which is the decorated function."""
    for cell in getattr(function, "__closure__", None) or ():
        with contextlib.suppress(ValueError):  # the cell is still empty
            yield cell.cell_contents


def layers_of(
    entry: Any, with_arguments: bool = False, depth: int = DEEPEST, only_decorators: bool = False
) -> Iterator[Any]:
    """Yield an entry, the callables that it wraps, and theirs.

    With `with_arguments`, the functions that were registered as a partial's arguments count too.
    With `only_decorators`, those that an ordinary function merely calls do not.
    """
    yield entry
    if isinstance(entry, partial):
        inner = [entry.func, *(*entry.args, *entry.keywords.values()) * with_arguments]
    elif only_decorators and not _takes_any_arguments(entry):
        inner = [getattr(entry, "__wrapped__", None)]
    else:
        inner = [*closed_over(entry), getattr(entry, "__wrapped__", None)]
    for one in filter(callable, inner if depth else ()):
        yield from layers_of(one, with_arguments, depth - 1, only_decorators)


def with_undecorated(entry: Any) -> list[Any]:
    """Return an entry and, if an extended toolbox has decorated it, the function it had before."""
    function = vars(entry).get(UNDECORATED) if isinstance(entry, partial) else None
    return [entry] if function is None else [entry, function]


def _takes_any_arguments(function: Any) -> bool:
    """Return True for a function with `*args`, which is how a decorator's wrapper is written."""
    if not inspect.isfunction(function):
        return False
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    return any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters)
