"""Finding what a function depends on: the functions that it calls, and the data that it reads."""

import array
import contextlib
import inspect
import random
import sys
import sysconfig
from collections import Counter, deque
from collections.abc import Iterator
from functools import cache, partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

_DEEPEST = 8
_MOST_KEYS = 50  # a larger dict is one piece of data, and not a set of settings


class Dependency(NamedTuple):
    """A function or a piece of data, under a name that is the same in every process.

    `holder` is the dict that has it under `key`, if it is a keyword or an object's attribute.
    """

    name: str
    value: Any
    holder: dict[str, Any] | None = None
    key: str = ""
    owner: Any = None  # the object whose attribute it is

    @property
    def is_code(self) -> bool:
        return inspect.isroutine(self.value) or isinstance(self.value, type)

    @property
    def is_generator(self) -> bool:
        return is_generator(self.value)


def is_generator(value: Any) -> bool:
    return isinstance(value, (random.Random, np.random.Generator, np.random.RandomState))


def is_users(module: str | None) -> bool:
    """Say whether a module is the user's own, and neither installed nor a part of Python."""
    if (name := module or "").startswith("deap_ext") or name in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name == "__main__" or not (file.startswith(_libraries()) or "-packages" in file)


@cache
def _libraries() -> tuple[str, ...]:
    return tuple({sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")})


def dependencies(function: Any, seen: set[int] | None = None) -> Iterator[Dependency]:
    """Yield what a function holds or names, and so on. Objects whose id is `seen` are left out.

    It looks into partials, closures, decorators and callable objects, and follows the global
    names in the user's own code.
    """
    seen, counts = set() if seen is None else seen, Counter[str]()
    waiting = deque([(Dependency("", function), _DEEPEST)])
    while waiting:
        found, depth = waiting.popleft()
        if not isinstance(found.value, (Number, str, tuple, type(None))):
            if id(found.value) in seen:
                continue
            seen.add(id(found.value))
        held = _held_by(found) if depth else None
        if held is None or callable(found.value):
            counts[found.name] += 1
            repeat = counts[found.name]
            # An object that was looked into stands only for its class.
            value = found.value if held is None or found.is_code else type(found.value)
            yield found._replace(name=found.name + f" ({repeat})" * (repeat > 1), value=value)
        waiting.extend((one, depth - 1) for one in held or ())


def data_of(value: Any) -> Any:
    """Return what counts of a value. Of a library's object, that is its floats and arrays."""
    is_container = isinstance(value, (list, tuple, dict, set, frozenset, deque, range, array.array))
    if is_container or isinstance(value, (Number, str, bytes, PurePath)) or is_generator(value):
        return value
    if hasattr(value, "__array__") or hasattr(value, "model_fields_set"):  # or a component
        return value
    if hasattr(type(value), "component"):  # one of ours in a toolbox
        return value.component
    if hasattr(value, "get_params") and not isinstance(value, type):  # a scikit-learn model
        return repr(value)
    attributes = getattr(value, "__dict__", {}).values()
    return [type(value).__name__, *(v for v in attributes if isinstance(v, (float, np.ndarray)))]


def closed_over(function: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each variable that a function closes over."""
    cells = getattr(function, "__closure__", None) or ()
    for name, cell in zip(function.__code__.co_freevars if cells else (), cells, strict=True):
        with contextlib.suppress(ValueError):  # the cell is still empty
            yield name, cell.cell_contents


def _held_by(found: Dependency) -> list[Dependency] | None:
    """Return what a function or an object leads to, or None for plain data."""
    value, cls = found.value, type(found.value)
    if isinstance(value, partial):
        given = [Dependency(f"args[{i}]", one) for i, one in enumerate(value.args)]
        return [Dependency(found.name, value.func), *given, *_entries("", value.keywords)]
    if isinstance(value, MethodType):
        return [Dependency(found.name, value.__func__), Dependency(found.name, value.__self__)]
    if isinstance(value, FunctionType):
        return _named_in(value)
    if cls is dict and 0 < len(value) <= _MOST_KEYS and found.holder is None:
        is_settings = all(type(key) is str for key in value)
        return (
            [Dependency(f"{found.name}[{k!r}]", v) for k, v in value.items()]
            if is_settings
            else None
        )
    if cls in (list, tuple) and 0 < len(value) <= _MOST_KEYS and any(map(callable, value)):
        return [Dependency(f"{found.name}[{i}]", one) for i, one in enumerate(value)]
    if isinstance(value, (type, ModuleType, list, dict, set, np.ndarray, array.array)):
        return None
    if (
        callable(value)
        and not isinstance(value, FunctionType)
        and "__wrapped__" in {*vars(cls), *getattr(value, "__dict__", ())}
    ):
        return [Dependency(found.name, value.__wrapped__)]
    is_open = is_users(cls.__module__) or cls.__module__.startswith("deap.")
    if not (is_open or cls is SimpleNamespace) or not hasattr(value, "__dict__"):
        return None
    owners = [owner for owner in cls.__mro__ if is_users(owner.__module__)]
    methods = [one for owner in owners for one in vars(owner).values() if inspect.isfunction(one)]
    own = _entries(f"{cls.__name__}.", vars(value), value)
    return [*own, *(Dependency(cls.__name__, one) for one in methods if one.__name__[:3] != "__r")]


def _entries(prefix: str, holder: dict[str, Any], owner: Any = None) -> list[Dependency]:
    return [Dependency(prefix + key, value, holder, key, owner) for key, value in holder.items()]


def _named_in(function: FunctionType) -> list[Dependency]:
    named = dict(closed_over(function))
    names = _names(function.__code__) if is_users(function.__module__) else []
    if is_users(function.__module__):
        named |= {key: function.__globals__[key] for key in names if key in function.__globals__}
        last = function.__code__.co_varnames[: function.__code__.co_argcount][::-1]
        named |= dict(zip(last, (function.__defaults__ or ())[::-1], strict=False))
        named |= function.__kwdefaults__ or {}
    found = []
    for name, value in named.items():
        if not isinstance(value, (ModuleType, type)) and not hasattr(type(value), "unregister"):
            found.append(Dependency(name, value))
            continue
        # Of a module, a class or a toolbox, only the attributes that the code mentions count.
        is_library = isinstance(value, ModuleType) and not is_users(value.__name__)
        for key in names:
            if key in vars(value) and (not is_library or inspect.isfunction(vars(value)[key])):
                found.append(Dependency(f"{name}.{key}", vars(value)[key]))
    return found


def _names(code: CodeType) -> list[str]:
    inner = (
        name for const in code.co_consts if isinstance(const, CodeType) for name in _names(const)
    )
    return list(dict.fromkeys((*code.co_names, *inner)))


def decorated_by(function: Any, depth: int = 6) -> Iterator[Any]:
    """Yield the callables that a partial or a decorator holds on to, and theirs."""
    if isinstance(function, partial):
        held = [function.func]
    else:
        held = [value for _, value in closed_over(function) if callable(value)]
        held += [function.__wrapped__] if hasattr(function, "__wrapped__") else []
    for one in held if depth else ():
        yield one
        yield from decorated_by(one, depth - 1)
