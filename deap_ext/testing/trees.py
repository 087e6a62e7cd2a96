"""Refusing GP trees that could not be compiled, or whose types do not match."""

from collections.abc import Iterator, Sequence
from typing import Any

from deap_ext.components.returns import BrokenSort
from deap_ext.errors import show
from deap_ext.space.content import is_tree


def require_sound_trees(made: Sequence[Any], samples: Sequence[Any], maker: object) -> None:
    """Check each tree among the individuals that were made, or among their parts."""
    must_be_trees = bool(samples) and all(map(is_tree, samples))
    for tree in made if must_be_trees else _trees_in(made):
        if fault := _fault_of(tree):
            shown = [getattr(n, "name", n) for n in tree] if isinstance(tree, list) else tree
            raise BrokenSort(
                f"{type(maker).__name__} returned a malformed tree, {show(shown)}: {fault}."
            )


def _trees_in(value: Any) -> Iterator[Any]:
    """An operator may return a tree as a bare list of nodes."""
    if is_tree(value) or (isinstance(value, list) and any(map(_is_node, value))):
        yield value
    elif isinstance(value, (list, tuple, dict)):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _trees_in(part)


def _is_node(value: Any) -> bool:
    return hasattr(value, "arity") and hasattr(value, "ret")


def _fault_of(tree: Any) -> str:
    if not isinstance(tree, (list, tuple)) or not tree:
        return "it has no nodes"
    wanted: list[Any] = [object]  # the type of each argument still to come, the next one last
    for place, node in enumerate(tree):
        if not _is_node(node):
            return f"item {place} is no node"
        if isinstance(node, type):
            return f"node {place} is the class of a random constant, which must be called"
        if not wanted:
            return f"the nodes from {place} on are no primitive's arguments"
        if not issubclass(node.ret, expected := wanted.pop()):
            return f"node {place} gives {node.ret.__name__} where {expected.__name__} is needed"
        wanted += reversed(getattr(node, "args", ()))
    return "a primitive lacks an argument" if wanted else ""
