"""The classes whose instances a checkpoint can rebuild without running code from the file."""

import io
import pickle
import sys
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from dataclasses import is_dataclass
from typing import Any

from deap_ext.checkpoint.migration import TAGS_OF_OLD_NAMES
from deap_ext.components.global_random import GENERATOR_NAMES, GLOBAL_GENERATORS
from deap_ext.components.tags import CLASSES_BY_TAG, TAGS, saved_as
from deap_ext.errors import CheckpointError
from deap_ext.space.population import Population

_STANDARD = (Counter, OrderedDict, deque, int, float, list, set, dict)
saved_as("population")(Population)  # for one inside a pickle


class Unsupported(CheckpointError):
    """A value has no form as plain data."""


class Classes:
    """Finds a class by its tag or name: among those given, those of `creator`, and records."""

    def __init__(self, given: Iterable[type] = (), allow_pickle: bool = False) -> None:
        self._given = {cls.__name__: cls for cls in (*_STANDARD, *given)}
        self.allow_pickle = allow_pickle

    def name_of(self, cls: type) -> str | None:
        if cls in TAGS:
            return f"@{TAGS[cls]}"
        for name in (cls.__name__, f"{cls.__module__}:{cls.__name__}"):
            if self._find(name) is cls:
                return name
        return None

    def named(self, name: str, base: type = object) -> type:
        """Return the class of that name. `base` is the container that it derives from."""
        if (cls := self._find(name)) is None:
            raise CheckpointError(
                f"The checkpoint holds instances of {name}, which this program has not defined. "
                "Create that class before resuming. The file is left as it is."
            )
        return cls

    def node_fields(self, value: Any) -> list[Any] | None:
        """Return a node of a GP tree as plain data, if `node` could make it again."""
        return None

    def node(self, fields: list[Any]) -> Any:
        raise CheckpointError("The checkpoint holds GP trees. Resume it with their toolbox.")

    def pickled(self, value: Any, fault: Unsupported) -> bytes:
        """Return the pickle of what has no plain form, if the user allows that."""
        from deap_ext.workers.pickling import Pickler

        self._require_permission(f"{fault} Anything else needs")

        class ByName(Pickler):
            persistent_id = staticmethod(self._reference)

        try:
            ByName(buffer := io.BytesIO()).dump(value)
        except Exception as error:
            raise CheckpointError(f"The checkpoint cannot hold this run: {error}.") from error
        return buffer.getvalue()

    def unpickled(self, content: bytes) -> Any:
        self._require_permission("This checkpoint needs")

        class ByName(pickle.Unpickler):
            persistent_load = staticmethod(self._referent)

            def find_class(_, module: str, name: str) -> Any:
                if (module, name) == ("deap.creator", "meta_create"):  # which would replace it
                    return lambda class_name, *_: self.named(class_name)
                if f"{module}:{name}" in TAGS_OF_OLD_NAMES:
                    return self.named(f"{module}:{name}")
                return super().find_class(module, name)

        return ByName(io.BytesIO(content)).load()

    def _reference(self, value: Any) -> tuple[str, ...] | None:
        """Name what must stay this program's own object, and not become a copy of it."""
        if not isinstance(value, type):
            return ("generator", name) if (name := GENERATOR_NAMES.get(id(value))) else None
        if id(vars(sys.modules["__main__"]).get(value.__name__)) == id(value):
            return "script", value.__name__  # cloudpickle would make a second class of that name
        is_local = value.__module__ == "__main__" or "<locals>" in value.__qualname__
        if value in TAGS or is_local or type(value).__name__ == "MetaCreator":
            return ("class", name) if (name := self.name_of(value)) else None
        return None

    def _referent(self, reference: Any) -> Any:
        kind, key = reference
        if kind == "script":
            return getattr(sys.modules["__main__"], key, None) or self.named(key)
        return self.named(key) if kind == "class" else GLOBAL_GENERATORS[key]

    def _require_permission(self, what: str) -> None:
        if not self.allow_pickle:
            raise CheckpointError(
                f"{what} pickle, which can run code when the file is opened. If you trust the "
                "file, pass allow_pickle=True."
            )

    def _find(self, name: str) -> type | None:
        if tag := name[1:] if name.startswith("@") else TAGS_OF_OLD_NAMES.get(name):
            return CLASSES_BY_TAG.get(tag)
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
