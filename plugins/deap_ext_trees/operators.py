"""Crossing and mutating trees. A child that would be too high stays as its parent was."""

from typing import Any

from pydantic import field_serializer, field_validator

import deap_ext
from deap_ext import Context, Field
from deap_ext_trees.nodes import graft, grow, sample_set, sample_trees, subtree_at


class _OnTrees(deap_ext.Component):
    # DEAP compiles a tree with Python's parser, which takes only so many nested calls.
    max_height: int = Field(default=17, ge=0, le=190, description="The highest tree allowed.")

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"samples": sample_trees()}

    def takes_individual(self, individual: Any) -> bool:
        return hasattr(individual, "searchSubtree")


class Subtree(_OnTrees, deap_ext.Crossover):
    """The parents exchange a random subtree each, of the same type and below the root."""

    reference = "Koza, 1992"
    acts_on = "individuals"

    def __call__(self, a: list[Any], b: list[Any], context: Context) -> tuple[Any, Any]:
        for first, second, (u, v) in zip(
            a, b, context.rng.random((len(a), 2)).tolist(), strict=True
        ):
            if len(first) > 1 and len(second) > 1 and (points := _points(first, second, u, v)):
                here, there = subtree_at(first, points[0]), subtree_at(second, points[1])
                given, received = first[here], second[there]
                graft(first, here, received, self.max_height)
                graft(second, there, given, self.max_height)
        return a, b


def _points(first: Any, second: Any, u: float, v: float) -> tuple[int, int] | None:
    i, j = 1 + int(u * (len(first) - 1)), 1 + int(v * (len(second) - 1))
    if first[i].ret == second[j].ret:
        return i, j
    offered = {node.ret for node in second[1:]}
    if not (mine := [i for i in range(1, len(first)) if first[i].ret in offered]):
        return None
    i = mine[int(u * len(mine))]
    theirs = [j for j in range(1, len(second)) if second[j].ret == first[i].ret]
    return i, theirs[int(v * len(theirs))]


class Regrow(_OnTrees, deap_ext.Mutation):
    """A random subtree is replaced by a new one of the same type."""

    reference = "Koza, 1992"
    acts_on = "individuals"

    pset: Any = Field(description="The trees' PrimitiveSet or PrimitiveSetTyped.")
    max_growth: int = Field(default=2, ge=0, le=10, description="The new subtree's largest height.")

    @field_validator("pset")
    @classmethod
    def _is_a_set(cls, pset: Any) -> Any:
        if not (hasattr(pset, "primitives") and hasattr(pset, "terminals")):
            raise ValueError("It must be a deap.gp.PrimitiveSet")
        return pset

    @field_serializer("pset")
    def _node_names(self, pset: Any) -> list[str]:
        """Stand for the set by its nodes, so that a resume notices another one."""
        groups = (*pset.primitives.values(), *pset.terminals.values())
        return sorted({str(node.name) for group in groups for node in group})

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return super().check_arguments() | {"pset": sample_set()}

    def __call__(self, x: list[Any], context: Context) -> list[Any]:
        grown = []
        for tree, (u, v) in zip(x, context.rng.random((len(x), 2)).tolist(), strict=True):
            start, height = int(u * len(tree)), int(v * (self.max_growth + 1))
            if branch := grow(self.pset, tree[start].ret, height, context.rng):
                grown.append((tree, start, branch))
        if any(isinstance(node, type) for *_, branch in grown for node in branch):
            with context.seeded_globals():  # random constants draw from them
                for *_, branch in grown:
                    branch[:] = [node() if isinstance(node, type) else node for node in branch]
        for tree, start, branch in grown:
            graft(tree, subtree_at(tree, start), branch, self.max_height)
        return x


class Hoist(_OnTrees, deap_ext.Mutation):
    """A random subtree is replaced by a smaller one from within it, which counters bloat."""

    reference = "Kinnear, 1993"
    acts_on = "individuals"

    def __call__(self, x: list[Any], context: Context) -> list[Any]:
        for tree, (u, v) in zip(x, context.rng.random((len(x), 2)).tolist(), strict=True):
            if not (branching := [i for i, node in enumerate(tree) if node.arity]):
                continue
            outer = subtree_at(tree, start := branching[int(u * len(branching))])
            if inner := [i for i in range(start + 1, outer.stop) if tree[i].ret == tree[start].ret]:
                branch = tree[subtree_at(tree, inner[int(v * len(inner))])]
                graft(tree, outer, branch, self.max_height)
        return x
