"""A GP tree's nodes: saving them as plain data, and keeping copies of a tree independent."""

import copy
import inspect
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

from deap_ext.errors import CheckpointError
from deap_ext.space.content import is_tree, node_classes


class Node(NamedTuple):
    """A node as plain data, with its types by name.

    `sort` is "primitive", "named" (an argument or a named terminal), "literal" (a constant) or
    "drawn" (an ephemeral constant).
    """

    sort: str
    name: str
    types: tuple[str, ...]  # of its result, and then of its arguments
    value: Any = None


def to_plain_node(node: Any) -> Node:
    types = tuple(kind.__name__ for kind in (node.ret, *getattr(node, "args", ())))
    if hasattr(node, "args"):
        return Node("primitive", node.name, types)
    sort = "named" if node.conv_fct is str else "literal"
    if hasattr(node, "func"):
        sort = "drawn"
    return Node(sort, node.name, types, None if isinstance(node, type) else node.value)


class TreeNodes:
    """The nodes of some primitive sets, looked up by their descriptions."""

    def __init__(self, psets: Sequence[Any]) -> None:
        groups = [
            group
            for pset in psets
            for group in (*pset.primitives.values(), *pset.terminals.values())
        ]
        self._nodes = {_key(to_plain_node(node)): node for group in groups for node in group}
        kinds = [kind for pset in psets for kind in pset.terminals]
        self._types = {kind.__name__: kind for kind in (object, bool, int, float, str, *kinds)}

    def __bool__(self) -> bool:
        return bool(self._nodes)

    def has(self, node: Node) -> bool:
        is_number = node.sort == "literal" and node.types[0] in self._types and bool(self)
        return is_number or _key(node) in self._nodes

    def to_deap_node(self, node: Node) -> Any:
        from deap.gp import Terminal

        if not self.has(node):
            raise CheckpointError(
                f"The saved trees have {node.value if node.sort == 'named' else node.name!r}, and "
                "no primitive set of this toolbox has it with the same types."
            )
        if node.sort == "literal":
            return Terminal(node.value, False, self._types[node.types[0]])
        found = self._nodes[_key(node)]
        if node.sort != "drawn":
            return found
        constant = object.__new__(found)  # its constructor would draw a value
        constant.value = node.value
        return constant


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
    """Replace a tree's constants with copies, so that the user's code may change them in place.

    DEAP's clones of a tree share their nodes.
    """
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
            if not hasattr(node, "func"):  # an ephemeral constant has these in its class
                twin.name, twin.ret, twin.conv_fct = node.name, node.ret, repr
            list.__setitem__(individual, i, twin)


def may_have_ephemerals(trees: Sequence[Any]) -> bool:
    """Return False if these hold only primitives and terminals. An ephemeral has its own class."""
    return not set(node_classes()).issuperset(map(type, chain.from_iterable(trees)))


def is_from_deap_gp(entry: Any) -> bool:
    """Return True if a toolbox's entry and all its decorators are functions of `deap.gp`."""
    from deap import gp

    function = getattr(entry, "func", entry)
    # `__module__` would not do, since functools.wraps copies it to a user's decorator.
    if not inspect.isfunction(function) or inspect.getfile(function) != gp.__file__:
        return False
    return not hasattr(function, "__wrapped__") or is_from_deap_gp(function.__wrapped__)


def has_trees(individual: Any) -> bool:
    """Return True for a GP tree, and for a list that holds any."""
    if is_tree(individual):
        return True
    if not isinstance(individual, list):
        return False
    by_type = dict(zip(map(type, individual), individual, strict=True))
    return any(map(is_tree, by_type.values()))
