"""Finding what a function depends on: the functions that it calls, and the data that it reads."""

import array
import contextlib
import inspect
import random
import sys
import sysconfig
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, MutableMapping
from functools import cache, cached_property, partial, partialmethod
from numbers import Number
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from deap_ext.inspection.attributes import attributes_of

_DEEPEST = 32
_MOST_KEYS = 50  # a larger dict is one piece of data, and not a set of settings
DATA_TYPES = (Number, str, list, tuple, dict, set, frozenset, deque, np.ndarray, array.array)


class Dependency(NamedTuple):
    """A function or a piece of data, under a name that is the same in every process.

    `holder` is the dict that has it under `key`, if it is a keyword or an object's attribute.
    """

    name: str
    value: Any
    holder: MutableMapping[str, Any] | None = None
    key: str = ""
    owner: Any = None  # the object whose attribute it is
    needs_mention: bool = False  # it counts only if some code that is reached names its key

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

    It looks into partials, closures, decorators and the user's objects and classes, and follows
    the global names in the user's own code.
    """
    seen, counts = set() if seen is None else seen, Counter[str]()
    waiting = deque([(Dependency("", function), _DEEPEST)])
    mentioned, unmentioned = set[str](), defaultdict[str, list[tuple[Dependency, int]]](list)
    while waiting:
        found, depth = waiting.popleft()
        if found.needs_mention and found.key not in mentioned:
            unmentioned[found.key].append((found, depth))
            continue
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
        if is_users_function(found.value):
            mentioned.update(names := _names(found.value.__code__))
            waiting.extend(one for name in names for one in unmentioned.pop(name, ()))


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
    if isinstance(value, BuiltinMethodType) and isinstance(value.__self__, DATA_TYPES):
        return [Dependency(found.name, value.__self__)]
    if isinstance(value, FunctionType):
        return _named_in(value)
    if isinstance(value, ModuleType) and is_users(value.__name__):
        own = ((key, one) for key, one in vars(value).items() if not key.startswith("__"))
        return [Dependency(f"{found.name}.{k}", one, key=k, needs_mention=True) for k, one in own]
    if cls is dict and 0 < len(value) <= _MOST_KEYS and found.holder is None:
        is_settings = all(type(key) is str for key in value)
        return (
            [Dependency(f"{found.name}[{k!r}]", v) for k, v in value.items()]
            if is_settings
            else None
        )
    if cls in (list, tuple) and 0 < len(value) <= _MOST_KEYS and any(map(callable, value)):
        return [Dependency(f"{found.name}[{i}]", one) for i, one in enumerate(value)]
    if isinstance(value, type):
        members = _members(value)
        return [one._replace(needs_mention=not one.key.startswith("__")) for one in members] or None
    return None if isinstance(value, (*DATA_TYPES, ModuleType)) else _attributes(found)


def _attributes(found: Dependency) -> list[Dependency] | None:
    """Return what an object holds, or None for a library's object that we leave closed."""
    value, cls = found.value, type(found.value)
    attributes, prefix = getattr(value, "__dict__", {}), f"{cls.__name__}."
    if callable(value) and ("__wrapped__" in vars(cls) or "__wrapped__" in attributes):
        return [Dependency(found.name, value.__wrapped__)]
    if (cls.__module__, cls.__name__) == ("argparse", "Namespace"):  # it has the run's flags too
        return [one._replace(needs_mention=True) for one in _entries(prefix, attributes, value)]
    if is_users(cls.__module__) or cls.__module__.startswith("deap.") or cls is SimpleNamespace:
        holder, members = attributes_of(value), _members(cls)
        if members and not holder:  # an empty entry shows where its later attributes will go
            return [Dependency(prefix, None, holder, owner=value), *members]
        return [*_entries(prefix, holder, value), *members] or None
    wrapped = filter(is_users_function, attributes.values() if callable(value) else ())
    return [Dependency(found.name, one) for one in wrapped] or None  # as `np.vectorize` has


def _members(cls: type) -> list[Dependency]:
    """Return the methods and the data of a class, as far as the user wrote it."""
    found = []
    for owner in (one for one in cls.__mro__ if is_users(one.__module__)):
        for key, member in vars(owner).items():
            if inspect.isfunction(function := _undecorated(member)):
                if not key.startswith("__r"):  # printing and pickling change no value
                    found.append(Dependency(cls.__name__, function, key=key))
            elif not key.startswith("__") and not inspect.ismemberdescriptor(member):
                name = f"class {cls.__name__}.{key}"
                found.append(Dependency(name, member, key=key, needs_mention=True))
    return found


def _undecorated(member: Any) -> Any:
    if isinstance(member, (staticmethod, classmethod)):
        return member.__func__
    if isinstance(member, (cached_property, partialmethod)):
        return member.func
    return member.fget if isinstance(member, property) else member


def _entries(prefix: str, holder: MutableMapping[str, Any], owner: Any = None) -> list[Dependency]:
    return [Dependency(prefix + key, value, holder, key, owner) for key, value in holder.items()]


def is_users_function(value: Any) -> bool:
    return isinstance(value, FunctionType) and is_users(value.__module__)


def _named_in(function: FunctionType) -> list[Dependency]:
    named, names, found = dict(closed_over(function)), [], []
    if is_users(function.__module__):
        names = _names(function.__code__)
        named |= {key: function.__globals__[key] for key in names if key in function.__globals__}
        last = function.__code__.co_varnames[: function.__code__.co_argcount][::-1]
        named |= dict(zip(last, (function.__defaults__ or ())[::-1], strict=False))
        named |= function.__kwdefaults__ or {}
        attributes = _entries(f"{function.__name__}.", vars(function), function)
        found += [one for one in attributes if not one.key.startswith("__")]
    for name, value in named.items():
        if not _is_from_library(value) and not hasattr(type(value), "unregister"):
            found.append(Dependency(name, value))
            continue
        # Of a toolbox or a library, only the attributes that the code mentions count.
        is_module = isinstance(value, ModuleType)
        for key in names:
            if key in vars(value) and (not is_module or inspect.isfunction(vars(value)[key])):
                found.append(Dependency(f"{name}.{key}", vars(value)[key]))
    return found


def _is_from_library(value: Any) -> bool:
    """Say whether a value is a module or a class that the user did not write."""
    if isinstance(value, ModuleType):
        return not is_users(value.__name__)
    return isinstance(value, type) and not is_users(value.__module__)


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
