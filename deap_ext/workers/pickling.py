"""Pickling for workers: cloudpickle, and what it gets wrong of a DEAP program."""

import contextlib
import functools
import importlib
import io
import pickle
import sys
import traceback
import uuid
import weakref
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

import cloudpickle
import numpy as np

from deap_ext.components.global_random import GENERATOR_NAMES, GLOBAL_GENERATORS
from deap_ext.space.content import digest, is_users_module

_CACHED_FUNCTION = type(functools.lru_cache(abs))
_ephemerals: dict[tuple[int, str], Any] = {}  # in a worker, by their id in the sender
_senders_ids: dict[type, int] = {}  # so that they arrive back there as the same classes
# A `creator` class has a token in every process, which tells it from a later one of its name.
_tokens: "weakref.WeakKeyDictionary[type, str]" = weakref.WeakKeyDictionary()
_classes: "weakref.WeakValueDictionary[str, type]" = weakref.WeakValueDictionary()


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    homes: Mapping[int, tuple[Any, ...]] = {}  # where a worker finds its own twin of an object

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in self.homes:
            return _at_home, self.homes[id(obj)], obj.__getstate__()
        if type(type(obj)).__name__ == "MetaCreator":  # cloudpickle is slow to find no special case
            return obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        if id(obj) in GENERATOR_NAMES:
            # `random.uniform` is a method of it, and a copy would escape the worker's seeding.
            return _global_generator, (GENERATOR_NAMES[id(obj)],)
        metaclass = type(obj).__name__ if isinstance(obj, type) else None
        if metaclass == "MetaCreator":
            if obj not in _tokens:
                _classes[_tokens.setdefault(obj, uuid.uuid4().hex)] = obj
            return _creator_class, (*obj.reduce_args, _tokens[obj])
        if type(obj) is functools.cached_property:  # before Python 3.12 it holds a lock
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        if metaclass == "MetaEphemeral":
            return _ephemeral_class, (_senders_ids.get(obj, id(obj)), obj.name, obj.func, obj.ret)
        if type(obj) is _CACHED_FUNCTION and (
            obj.__module__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            or "<locals>" in getattr(obj, "__qualname__", "")
        ):
            # Pickle would send only its name, which no worker can import.
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def dumps(value: Any, shared: Iterable[Any] = ()) -> bytes:
    """Pickle a value. Those `shared` objects that a module holds arrive as that module's own."""
    (pickler := Pickler(buffer := io.BytesIO())).homes = _homes(shared)
    pickler.dump(value)
    return buffer.getvalue()


def _homes(objects: Iterable[Any]) -> dict[int, tuple[Any, ...]]:
    """Find objects in the user's modules: as a global, or inside a list, dict or class there."""
    wanted = {
        id(item) for item in objects if not callable(item) or is_users_module(type(item).__module__)
    }
    by_value = {"__main__", "__mp_main__", *cloudpickle.list_registry_pickle_by_value()}
    homes: dict[int, tuple[Any, ...]] = {}
    for name, module in list(sys.modules.items()) if wanted else ():
        if name in by_value or not is_users_module(name) or not getattr(module, "__file__", None):
            continue
        for key, value in _members(module):
            for path, one in [((key,), value), *(((key, k), v) for k, v in _members(value, name))]:
                if id(one) in wanted and not isinstance(one, (type, Enum, np.ndarray, np.generic)):
                    homes.setdefault(id(one), (name, path, type(one)))
    return homes


def _members(holder: Any, module: str | None = None) -> list[tuple[Any, Any]]:
    if type(holder) in (list, tuple, dict):
        return list(holder.items() if type(holder) is dict else enumerate(holder))
    is_searched = module is None or (isinstance(holder, type) and holder.__module__ == module)
    return list(vars(holder).items()) if is_searched else []


def _at_home(module: str, path: tuple[Any, ...], cls: Any) -> Any:
    try:
        found: Any = importlib.import_module(module)
        for key in path:
            found = found[key] if type(found) in (list, tuple, dict) else getattr(found, key)
    except (ImportError, LookupError, AttributeError):
        found = None  # then no function there can compare it with the original either
    return found if type(found) is cls else cls.__new__(cls)


def dumps_error(error: BaseException) -> bytes:
    """Pickle an exception so that it arrives with its class, message, notes and traceback."""
    trace = "".join(traceback.format_exception(error))
    attributes = {name: value for name, value in vars(error).items() if _travels(value)}
    arguments = tuple(value if _travels(value) else repr(value) for value in error.args)
    for candidate in (error, _Rebuilt(type(error), arguments, attributes)):
        with contextlib.suppress(Exception):
            copy, _ = pickle.loads(packed := dumps((candidate, trace)))
            if candidate is not error or (type(copy), str(copy)) == (type(error), str(error)):
                return packed
    stand_in = RuntimeError(f"{type(error).__name__}: {error}")
    stand_in.__notes__ = getattr(error, "__notes__", [])
    return dumps((stand_in, trace))


def loads_error(packed: bytes) -> BaseException:
    unpacked: tuple[BaseException, str] = pickle.loads(packed)
    error, trace = unpacked
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return error


class WorkerTraceback(Exception):
    """Where an exception arose in a worker."""


class _Rebuilt:
    """Stands for an exception whose constructor does not take its own `args`."""

    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _exception, self._parts


def _exception(cls: Any, arguments: tuple[Any, ...], attributes: dict[str, Any]) -> Any:
    built_in = next(base for base in cls.__mro__ if base.__module__ == "builtins")
    error = built_in.__new__(cls, *arguments)
    built_in.__init__(error, *arguments)
    vars(error).update(attributes)
    return error


def _travels(value: Any) -> bool:
    try:
        pickle.loads(dumps(value))
    except Exception:
        return False
    return True


def _global_generator(name: str) -> Any:
    return GLOBAL_GENERATORS[name]


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _creator_class(name: str, base: type, attributes: dict[str, Any], token: str) -> Any:
    """Return the class that this process has for it. DEAP's own way would replace that."""
    from deap import creator

    if (known := _classes.get(token)) is None:
        own: Any = getattr(creator, name, None)
        is_twin = own is not None and own not in _tokens
        is_twin = is_twin and _outline(*own.reduce_args[1:]) == _outline(base, attributes)
        known = _classes[token] = own if is_twin else creator.meta_create(name, base, attributes)
        _tokens[known] = token
    return known


def _outline(base: type, attributes: dict[str, Any]) -> Any:
    data = {name: None if callable(one) else digest(one) for name, one in attributes.items()}
    return base.__name__, data, repr(getattr(attributes.get("fitness"), "weights", None))


def _ephemeral_class(identity: int, name: str, function: Any, returns: Any) -> Any:
    import warnings

    from deap import gp

    known: Any = gp.MetaEphemeral.cache.get(identity) or _ephemerals.get((identity, name))
    if known is None or known.name != name:
        with warnings.catch_warnings(action="ignore"):  # DEAP warns that pickle takes no lambda
            known = _ephemerals[identity, name] = gp.MetaEphemeral(name, function, returns)
        _senders_ids[known] = identity
    return known


def creator_classes() -> list[type]:
    """Return the classes of `creator` that can travel. An objective may look them up there."""
    defined = getattr(sys.modules.get("deap.creator"), "__dict__", {}).values()
    classes = [cls for cls in list(defined) if type(cls).__name__ == "MetaCreator"]
    return [cls for cls in classes if _travels(cls)]
