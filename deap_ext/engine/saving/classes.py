"""The classes whose instances a checkpoint can rebuild without running code from the file."""

import sys
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from dataclasses import is_dataclass
from typing import Any

from deap_ext.errors import CheckpointError

_STANDARD = (Counter, OrderedDict, deque, int, float, list, set, dict)


class Unsupported(CheckpointError):
    """A value has no form as plain data."""


class Classes:
    """Finds a class by name: among those given, those of DEAP's `creator`, and records."""

    def __init__(self, given: Iterable[type] = ()) -> None:
        self._given = {cls.__name__: cls for cls in (*_STANDARD, *given)}

    def name_of(self, cls: type) -> str | None:
        for name in (cls.__name__, f"{cls.__module__}:{cls.__name__}"):
            if self._find(name) is cls:
                return name
        return None

    def named(self, name: str) -> type:
        if (cls := self._find(name)) is None:
            raise CheckpointError(
                f"The checkpoint holds instances of {name}, which this program has not defined. "
                "Create that class before resuming. The file is left as it is."
            )
        return cls

    def pickled(self, value: Any, fault: Unsupported) -> bytes:
        """Return the pickle of what has no plain form, if the user allows that."""
        raise fault

    def unpickled(self, content: bytes) -> Any:
        raise CheckpointError("This checkpoint holds a pickle, which only evolve and iterate open.")

    def _find(self, name: str) -> type | None:
        module, _, short = name.rpartition(":")
        if not module and name in self._given:
            return self._given[name]
        # Only modules that are loaded already, since importing runs code.
        cls = getattr(sys.modules.get(module or "deap.creator"), "__dict__", {}).get(short)
        if not isinstance(cls, type):
            return None
        if module:
            is_named_tuple = issubclass(cls, tuple) and hasattr(cls, "_fields")
            is_record = is_dataclass(cls) and not hasattr(cls, "__del__")
            return cls if is_named_tuple or is_record else None
        return cls if type(cls).__name__ == "MetaCreator" else None
