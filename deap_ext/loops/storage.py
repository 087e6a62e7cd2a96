"""How a checkpoint holds individuals: as plain data where it can, and by pickle if allowed."""

import io
import pickle
import random
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.engine.saving.classes import Classes, Unsupported
from deap_ext.engine.saving.fingerprints import digest, fingerprint
from deap_ext.errors import CheckpointError
from deap_ext.toolbox.cloning import is_tree
from deap_ext.toolbox.fitness import Infeasible

_GLOBAL_GENERATORS = {"random": random.random.__self__, "numpy": np.random.random.__self__}  # type: ignore[attr-defined]


class Storage(Classes):
    """Classes never enter the file. They are those of the running program."""

    def __init__(
        self, population: Sequence[Any], state: dict[Any, Any], allow_pickle: bool
    ) -> None:
        kinds = {type(one) for one in population} | {type(one.fitness) for one in population}
        # What `state` begins with, such as a strategy, is refilled in place and so needs its class.
        kinds |= {type(one) for one in state.values() if _is_plain_object(one)}
        super().__init__([*kinds, Infeasible])
        self._allow_pickle = allow_pickle
        self._nodes = {type(node) for tree in _trees(population) for node in tree}

    def pickled(self, value: Any, fault: Unsupported) -> bytes:
        from deap_ext.engine.evaluating.pickling import Pickler

        self._require_permission(f"{fault} Anything else needs")

        class ByName(Pickler):
            persistent_id = staticmethod(self._name)

        try:
            ByName(buffer := io.BytesIO()).dump(value)
        except Exception as error:
            raise CheckpointError(f"The checkpoint cannot hold this run: {error}.") from error
        return buffer.getvalue()

    def unpickled(self, content: bytes) -> Any:
        self._require_permission("This checkpoint needs")

        class ByName(pickle.Unpickler):
            persistent_load = staticmethod(self._named)

            def find_class(_, module: str, name: str) -> Any:
                if (module, name) == ("deap.creator", "meta_create"):  # which would replace it
                    return lambda class_name, *_: self.named(class_name)
                return super().find_class(module, name)

        return ByName(io.BytesIO(content)).load()

    def _name(self, value: Any) -> tuple[str, ...] | None:
        if not isinstance(value, type):
            names = (name for name, source in _GLOBAL_GENERATORS.items() if source is value)
            return next((("generator", name) for name in names), None)
        if type(value).__name__ == "MetaEphemeral":
            return "constant", value.__name__, _range_of(value)
        if id(vars(sys.modules["__main__"]).get(value.__name__)) == id(value):
            return "script", value.__name__  # cloudpickle would make a second class of that name
        is_ours = type(value).__name__ == "MetaCreator" or value.__module__ == "__main__"
        is_ours |= "<locals>" in value.__qualname__
        return ("class", value.__name__) if is_ours and self.name_of(value) else None

    def _named(self, name: Any) -> Any:
        kind, key, *rest = ("constant", name) if isinstance(name, str) else name  # as in format 1
        if kind == "script":
            return getattr(sys.modules["__main__"], key, None) or self.named(key)
        if kind != "constant":
            return self.named(key) if kind == "class" else _GLOBAL_GENERATORS[key]
        from deap.gp import MetaEphemeral

        # Each primitive set has its own class of that name.
        rivals = [cls for cls in reversed(MetaEphemeral.cache.values()) if cls.__name__ == key]
        if not rivals:
            raise CheckpointError(f"The checkpoint's trees have a constant {key!r}; yours do not.")
        return max(rivals, key=lambda cls: (rest == [_range_of(cls)], cls in self._nodes))

    def _require_permission(self, what: str) -> None:
        if not self._allow_pickle:
            raise CheckpointError(
                f"{what} pickle, which can run code when the file is opened. If you trust the "
                "file, pass allow_pickle=True."
            )


def _is_plain_object(value: Any) -> bool:
    return (
        hasattr(value, "__dict__") and not callable(value) and type(value).__module__ != "builtins"
    )


def _range_of(constant: Any) -> str:
    return digest([fingerprint(constant.func), getattr(constant.ret, "__name__", "")])


def _trees(individuals: Sequence[Any]) -> list[Any]:
    parts = [part for one in individuals if isinstance(one, list) for part in (one, *one)]
    return list(filter(is_tree, parts))
