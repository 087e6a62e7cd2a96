"""A toolbox's operators and their parameters, to tell whether a resume is the same run."""

from collections.abc import Iterator
from functools import partial
from types import FunctionType
from typing import Any

from deap_ext.registry.names import name_of
from deap_ext.registry.parameters import options_of, plain
from deap_ext.space.arrays import State
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.decorators import MAX_DEPTH, closed_over
from deap_ext.toolbox.operators import Operator

DECORATED = " inside its decorators"


def describe_toolbox(toolbox: Any) -> State:
    settings: State = {}
    for alias in ("select", "survive", "mate", "mutate", "adapt", "inject"):
        entry = getattr(toolbox, alias, None)
        settings |= describe_entry(alias, entry)
        if wrapped := list(_wrapped_by(getattr(entry, "func", entry), MAX_DEPTH)):
            settings[alias + DECORATED] = [describe_entry(alias, function) for function in wrapped]
    return settings | describe_genes(toolbox)


def describe_genes(toolbox: Any) -> State:
    coder = Bridge.of(toolbox).coder
    return {"the meaning of the genes": coder and coder.record()}


def describe_entry(alias: str, function: Any) -> State:
    keywords: dict[Any, Any] = {}
    if isinstance(function, partial):
        function, keywords = function.func, dict(enumerate(function.args)) | function.keywords
    settings: State = {}
    if not isinstance(function, Operator):
        settings[alias] = plain(function)
    else:
        env = function.env
        keywords = options_of(function.component, lasting=True) | keywords
        settings[alias] = name_of(function.component, lasting=True)
        if env.variables is not None:
            settings |= env.variables.record() | {"repair": env.repair}
            settings["encoding"] = env.encoding and repr(env.encoding)
    return settings | {f"{alias}.{key}": plain(value) for key, value in keywords.items()}


def _wrapped_by(function: Any, depth: int) -> Iterator[Any]:
    """Yield the functions that a decorator holds on to, and theirs."""
    if not depth or isinstance(function, Operator):
        return
    held = list(closed_over(function))
    if not isinstance(function, (FunctionType, type)):
        held = list(getattr(function, "__dict__", {}).values())
    for value in held:
        if isinstance(value, (FunctionType, partial, Operator)):
            yield value
            yield from _wrapped_by(getattr(value, "func", value), depth - 1)
