"""A GP tree's nodes as plain data, and back through the program's own primitive sets."""

import copy
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from deap_ext.errors import CheckpointError
from deap_ext.space.content import node_classes
from deap_ext.toolbox.cloning import is_tree


class Node(NamedTuple):
    """`sort` is "primitive", "named", "literal" or "drawn". Types go by their names."""

    sort: str
    name: str
    types: tuple[str, ...]  # of its result, and then of its arguments
    value: Any = None


def described(node: Any) -> Node:
    types = tuple(kind.__name__ for kind in (node.ret, *getattr(node, "args", ())))
    if hasattr(node, "args"):
        return Node("primitive", node.name, types)
    sort = "drawn" if hasattr(node, "func") else "named" if node.conv_fct is str else "literal"
    return Node(sort, node.name, types, None if isinstance(node, type) else node.value)


class TreeNodes:
    def __init__(self, psets: Sequence[Any]) -> None:
        groups = [
            own for one in psets for own in (*one.primitives.values(), *one.terminals.values())
        ]
        self._nodes = {_key(described(node)): node for group in groups for node in group}
        kinds = [kind for one in psets for kind in one.terminals]
        self._types = {kind.__name__: kind for kind in (object, bool, int, float, str, *kinds)}

    def __bool__(self) -> bool:
        return bool(self._nodes)

    def has(self, node: Node) -> bool:
        is_number = node.sort == "literal" and node.types[0] in self._types and bool(self)
        return is_number or _key(node) in self._nodes

    def made(self, node: Node) -> Any:
        from deap.gp import Terminal

        if not self.has(node):
            raise CheckpointError(
                f"The saved trees have {node.value if node.sort == 'named' else node.name!r}, and "
                "no primitive set of this toolbox has it with the same types."
            )
        if node.sort == "literal":
            return Terminal(node.value, False, self._types[node.types[0]])
        own = self._nodes[_key(node)]
        if node.sort == "drawn":
            own = object.__new__(own)  # its constructor would draw
            own.value = node.value
        return own


def _key(node: Node) -> tuple[Any, ...]:
    return node.sort, node.value if node.sort == "named" else node.name, node.types


def stand_in(node: Node) -> Any:
    """Return a node that prints and is described alike, for a process without the set."""
    from deap import gp

    returned, *arguments = map(_type_named, node.types)
    if node.sort == "primitive":
        return gp.Primitive(node.name, arguments, returned)
    return gp.Terminal(node.value, node.sort == "named", returned)


@cache
def _type_named(name: str) -> type:
    return type(name, (), {})


def unshare_constants(individual: Any) -> None:
    """Copies of a tree share their nodes, and an operator may change a constant in place."""
    if not is_tree(individual):
        for part in individual:
            if is_tree(part):
                unshare_constants(part)
        return
    primitive = node_classes()[0]
    for i, node in enumerate(individual):
        if type(node) is not primitive and getattr(node, "conv_fct", None) is repr:
            twin = object.__new__(type(node))
            twin.value = node.value if type(node.value) in (int, float) else copy.copy(node.value)
            if not hasattr(node, "func"):
                twin.name, twin.ret, twin.conv_fct = node.name, node.ret, repr
            list.__setitem__(individual, i, twin)


def has_trees(individual: Any) -> bool:
    return is_tree(individual) or (isinstance(individual, list) and any(map(is_tree, individual)))
