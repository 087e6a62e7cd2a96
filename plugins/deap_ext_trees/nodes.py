"""Trees as DEAP keeps them: lists of nodes, each followed by its arguments."""

import operator
import random
from functools import cache, partial
from typing import Any

import numpy as np

_MOST_EXTRA_LEVELS = 4


def subtree_at(tree: Any, start: int) -> slice:
    end, missing = start, 1
    while missing:
        missing += tree[end].arity - 1
        end += 1
    return slice(start, end)


def _depths(nodes: list[Any]) -> tuple[int, int]:
    """Return the height of some leading nodes, and the depth of the node that follows them."""
    waiting, height = [0], 0
    for node in nodes:
        depth = waiting.pop()
        if arity := node.arity:
            waiting += [depth + 1] * arity
        elif depth > height:
            height = depth
    return height, waiting[-1] if waiting else 0


def graft(tree: Any, place: slice, branch: list[Any], max_height: int) -> None:
    """Replace a subtree, unless the new one would reach past the highest level allowed."""
    height = _depths(branch)[0] if len(branch) > 1 else 0
    # A node is no deeper than its place, and a leaf can take no tree higher.
    if height and place.start + height > max_height:  # noqa: SIM102
        if _depths(tree[: place.start])[1] + height > max_height:
            return
    list.__setitem__(tree, place, branch)


def grow(pset: Any, kind: Any, height: int, rng: "np.random.Generator") -> list[Any] | None:
    """Return a random subtree of this type and about this height; None if none was found.

    A branch goes on where its type has no terminal, and ends where it has no primitive. A random
    constant is still a class, which the caller must call.
    """
    nodes, wanted = [], [(0, kind)]
    while wanted:
        depth, kind = wanted.pop()
        primitives, terminals = pset.primitives.get(kind), pset.terminals.get(kind)
        choices = (terminals or primitives) if depth >= height else (primitives or terminals)
        if not choices or depth > height + _MOST_EXTRA_LEVELS:
            return None
        node = choices[int(rng.random() * len(choices))]
        nodes.append(node)
        if choices is primitives:
            wanted += [(depth + 1, argument) for argument in reversed(node.args)]
    return nodes


@cache
def sample_set() -> Any:
    from deap import gp

    pset = gp.PrimitiveSet("SAMPLE", 2)
    pset.addPrimitive(operator.add, 2)
    pset.addPrimitive(operator.neg, 1)
    pset.addEphemeralConstant("sample_digit", partial(random.randrange, 10))
    return pset


def sample_trees() -> list[Any]:
    from deap import gp

    texts = ["ARG0", "add(ARG0, ARG1)", "neg(add(ARG1, neg(ARG0)))", "add(add(1, ARG0), neg(2))"]
    return [gp.PrimitiveTree.from_string(text, sample_set()) for text in texts]
