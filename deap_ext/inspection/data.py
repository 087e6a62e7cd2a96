"""Digests of the data that a function reads, to tell later whether it has changed."""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable
from numbers import Number
from pathlib import PurePath
from typing import Any

import numpy as np

from deap_ext.inspection.functions import DATA_TYPES, is_generator, is_users_function
from deap_ext.space.content import digest

_PLAIN = (Number, str, bytes, list, tuple, dict, set, frozenset, np.ndarray)


def data_digest(value: Any, most: int, reads: Callable[[Any], bool] | None = None) -> bytes:
    """Digest what surely counts. Of a library's object, that is its floats and arrays."""
    if (content := _content(value)) is None:
        attributes = getattr(value, "__dict__", {}).values()
        numbers = (one for one in attributes if isinstance(one, (float, np.ndarray)))
        content = [type(value).__name__, *numbers]
    return digest(content, most, reads)


def library_digest(value: Any, most: int) -> bytes:
    """Digest the rest of a library's object, such as a graph's edges or a date. Else return b"".

    This may differ for the same problem: a connection's port is such an attribute too.
    """
    if value is None or isinstance(value, (*_PLAIN, type)) or value is os.environ:
        return b""
    if inspect.isroutine(value):
        return b"" if is_users_function(value) else digest(getattr(value, "__name__", ""))
    package = type(value).__module__.partition(".")[0]
    if package == "deap_ext" or (not _is_model(value) and _content(value) is not None):
        return b""
    text = _printed(value)
    if package in sys.stdlib_module_names:
        # Locks, files and loggers print in angle brackets, and are no part of a problem.
        return digest(text) if text and not text.startswith("<") else b""
    attributes = getattr(value, "__dict__", {})
    plain = {name: one for name, one in attributes.items() if isinstance(one, _PLAIN)}
    return digest([text, plain], most, lambda one: isinstance(one, _PLAIN))


def _printed(value: Any) -> str:
    """Return a value's repr, unless it has an address, which differs in every process."""
    with contextlib.suppress(Exception):
        return "" if " at 0x" in (text := repr(value)) else text
    return ""


def _content(value: Any) -> Any:
    """Return what stands for a value, or None if we do not know its type."""
    if isinstance(value, (*DATA_TYPES, bytes, range, PurePath)) or is_generator(value):
        return value
    if hasattr(value, "__array__") or hasattr(value, "model_fields_set"):  # or a component
        return value
    if hasattr(type(value), "component"):  # one of ours in a toolbox
        return value.component
    return repr(value) if _is_model(value) else None


def _is_model(value: Any) -> bool:
    """Say whether it is a scikit-learn model, whose repr has its settings and not its fit."""
    return hasattr(value, "get_params") and not isinstance(value, type)
