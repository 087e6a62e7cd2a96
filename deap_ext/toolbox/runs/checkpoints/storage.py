"""How a checkpoint holds individuals: as plain data where it can, and by pickle if allowed."""

import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.encoding import Bundle, Encoder
from deap_ext.errors import CheckpointError
from deap_ext.registry.parameters import plain
from deap_ext.space.arrays import State
from deap_ext.space.content import is_tree, node_classes
from deap_ext.toolbox.bridge import primitive_sets
from deap_ext.toolbox.cloning import clone, overwrite
from deap_ext.toolbox.tree_nodes import Node, TreeNodes, to_plain_node


class Storage(Classes):
    """Classes never enter the file. They are those of the running program."""

    def __init__(
        self,
        population: Sequence[Any],
        state: dict[Any, Any],
        allow_pickle: bool,
        toolboxes: Sequence[Any] = (),
    ) -> None:
        kinds = {type(part) for member in population for part in (member, member.fitness)}
        # What `state` begins with, such as a strategy, is refilled in place and so needs its class.
        kinds |= {type(value) for value in state.values() if _is_plain_object(value)}
        super().__init__(kinds | set(map(type, _trees(population))), allow_pickle)
        self._sets = TreeNodes([pset for toolbox in toolboxes for pset in primitive_sets(toolbox)])
        self._nodes = {type(node) for tree in _trees(population) for node in tree}

    def require_storable(self, value: Any) -> None:
        Encoder(self).encode(Bundle(value))

    def node_fields(self, value: Any) -> list[Any] | None:
        is_node = self._sets and isinstance(value, node_classes())
        return list(node) if is_node and self._sets.has(node := to_plain_node(value)) else None

    def node(self, fields: list[Any]) -> Any:
        return self._sets.to_deap_node(Node(*fields))

    def _reference(self, value: Any) -> tuple[str, ...] | None:
        if type(value).__name__ == "MetaEphemeral":
            return "constant", value.__name__, _range_of(value)
        return super()._reference(value)

    def _referent(self, reference: Any) -> Any:
        is_format_1 = isinstance(reference, str)
        kind, key, *rest = ("constant", reference) if is_format_1 else reference
        if kind != "constant":
            return super()._referent(reference)
        from deap.gp import MetaEphemeral

        # Each primitive set has its own class of that name.
        namesakes = [cls for cls in reversed(MetaEphemeral.cache.values()) if cls.__name__ == key]
        if not namesakes:
            raise CheckpointError(f"The checkpoint's trees have a constant {key!r}; yours do not.")
        return max(namesakes, key=lambda cls: (rest == [_range_of(cls)], cls in self._nodes))


def _is_plain_object(value: Any) -> bool:
    return (
        hasattr(value, "__dict__") and not callable(value) and type(value).__module__ != "builtins"
    )


def _range_of(constant: Any) -> str:
    """Describe what an ephemeral constant draws, such as uniform(-1, 1), and its type."""
    draw = constant.func
    arguments = [getattr(draw, name, None) for name in ("func", "args", "keywords")]
    return str(plain([draw, *arguments, constant.ret]))


def _trees(individuals: Sequence[Any]) -> list[Any]:
    """Return the individuals that are trees, and the trees of those that hold several."""
    lists = [individual for individual in individuals if isinstance(individual, list)]
    return [part for individual in lists for part in (individual, *individual) if is_tree(part)]


def load_format_1(groups: State, model: Any, storage: Storage) -> State:
    """Rebuild the individuals that 1.0.0 saved without their class, which `model` supplies."""
    loaded = {name: saved and _load(saved, model, storage) for name, saved in groups.items()}
    return loaded | {"best": next(iter(loaded["best"]), None), "state": {}, "originals": []}


def _load(saved: State, model: Any, storage: Storage) -> list[Any]:
    if "pickle" in saved:
        individuals = [
            content if attributes is None else _rebuilt(model, content, attributes)
            for content, attributes in storage.unpickled(saved["pickle"].tobytes())
        ]
    else:
        genes = saved["genes"]
        individuals = [
            _refilled(model, row) for row in (genes if isinstance(genes, list) else genes.tolist())
        ]
        for individual, extras in zip(individuals, saved["attributes"], strict=True):
            for name, value in extras.items():
                setattr(individual, name, _refilled(getattr(model, name, None), value))
    for individual, weighted in zip(individuals, saved["fitness"], strict=True):
        individual.fitness.wvalues = weighted
    return individuals


def _rebuilt(model: Any, content: list[Any], attributes: State) -> Any:
    overwrite(individual := clone(model), content)
    vars(individual).update(attributes)
    return individual


def _refilled(model: Any, content: Any) -> Any:
    if not isinstance(content, list) or not isinstance(model, (list, array.array, np.ndarray)):
        return content
    copy = clone(model)
    if isinstance(copy, np.ndarray):
        resized = np.array(content, dtype=copy.dtype).view(type(copy))
        getattr(resized, "__dict__", {}).update(getattr(copy, "__dict__", {}))
        return resized
    overwrite(copy, content)
    return copy
