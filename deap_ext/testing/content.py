"""Individuals of any class as text, to compare them between runs."""

from typing import Any

import numpy as np

_DEEPEST = 12


def content(value: Any, depth: int = _DEEPEST) -> str:
    """Return text that is the same for equal individuals, wherever they are in memory."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not depth or isinstance(value, type) or callable(value):
        return str(getattr(value, "__name__", "..."))
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, (list, tuple, set, frozenset)):
        parts = [content(item, depth - 1) for item in value]
        return f"[{', '.join(sorted(parts) if isinstance(value, (set, frozenset)) else parts)}]"
    if any("__repr__" in vars(cls) for cls in type(value).__mro__[:-1]):
        return repr(value)
    slots = [name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ())]
    attributes = {name: getattr(value, name, None) for name in slots}
    return content(attributes | getattr(value, "__dict__", {}), depth - 1)
