"""Trees as DEAP keeps them: lists of nodes, each followed by its arguments."""

import math
import operator
import random
from functools import cache, partial
from typing import Any

import numpy as np


def subtree_at(tree: Any, start: int) -> slice:
    end, missing = start, 1
    while missing:
        missing += tree[end].arity - 1
        end += 1
    return slice(start, end)


def _height_of(branch: list[Any]) -> int:
    waiting, height = [0], 0
    for node in branch:
        depth = waiting.pop()
        if arity := node.arity:
            waiting += [depth + 1] * arity
        elif depth > height:
            height = depth
    return height


def _depth_at(tree: Any, place: int) -> int:
    """Count a node's ancestors, going left from it."""
    depth = 0
    complete = 0  # subtrees that have been passed since the last ancestor
    for node in reversed(tree[:place]):
        complete += 1 - node.arity
        if complete < 1:  # this node has more arguments than those
            depth += 1
            complete = 0
    return depth


def graft(
    tree: Any, place: slice, branch: list[Any], max_height: int, max_size: int | None
) -> None:
    """Replace a subtree, unless the tree would then grow past a limit."""
    growth = len(branch) - (place.stop - place.start)
    if max_size is not None and growth > 0 and len(tree) + growth > max_size:
        return
    # A node is no deeper than its place, and a leaf can take no tree higher.
    if len(branch) > 1 and place.start + len(branch) - 1 > max_height:
        room = max_height - _depth_at(tree, place.start)
        if len(branch) - 1 > room and _height_of(branch) > room:
            return
    list.__setitem__(tree, place, branch)


def is_adjustable(node: Any, pset: Any) -> bool:
    """Say whether a node is a number that was drawn or fitted, and no terminal of the set."""
    if type(getattr(node, "value", None)) not in (int, float):
        return False
    return hasattr(node, "func") or node.name not in pset.mapping


def with_value(node: Any, value: float) -> Any:
    """Return a constant like this one. Copies of a tree share their nodes, so none may change."""
    if not hasattr(node, "func"):
        return type(node)(value, False, node.ret)
    twin = object.__new__(type(node))  # a random constant's constructor would draw
    twin.value = value
    return twin


class Grower:
    """Makes random subtrees. It picks only nodes whose arguments can be finished."""

    def __init__(self, pset: Any) -> None:
        self._terminals, self._primitives = pset.terminals, pset.primitives
        # For each type, the height of its lowest tree.
        self.lowest: dict[Any, float] = {kind: 0 for kind, own in pset.terminals.items() if own}
        self._can_end_anywhere = self.lowest.keys() >= pset.primitives.keys()
        for _ in () if self._can_end_anywhere else pset.primitives:
            for kind, own in pset.primitives.items():
                heights = [self.lowest.get(kind, math.inf), *map(self._height, own)]
                self.lowest[kind] = min(heights)

    def can_make(self, kind: Any) -> bool:
        return self.lowest.get(kind, math.inf) < math.inf

    def grow(
        self, kind: Any, height: int, rng: "np.random.Generator", least: float = math.inf
    ) -> list[Any]:
        """Return a subtree of this height, or as near as the types allow.

        From the depth `least` on, a branch may end early, except the first. A random constant is
        still a class, which the caller must call.
        """
        nodes, wanted = list[Any](), [(height, kind)]
        while wanted:
            room, kind = wanted.pop()
            primitives, terminals = self._primitives.get(kind), self._terminals.get(kind)
            if primitives and not self._can_end_anywhere:
                most = max(room, self.lowest[kind])
                primitives = [one for one in primitives if self._height(one) <= most]
            is_free = height - room >= least and len(nodes) > height - room
            ends = room <= 0 or (is_free and rng.random() < 0.5)
            choices = (terminals or primitives) if ends else (primitives or terminals)
            nodes.append(node := choices[int(rng.random() * len(choices))])
            if choices is primitives:
                for argument in reversed(node.args):
                    wanted.append((room - 1, argument))
        return nodes

    def _height(self, primitive: Any) -> float:
        return 1 + max((self.lowest.get(kind, math.inf) for kind in primitive.args), default=-1)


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
