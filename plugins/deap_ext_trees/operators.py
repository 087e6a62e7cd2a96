"""Making, crossing and mutating trees. A child past a limit stays as its parent was."""

from typing import Any, ClassVar

from pydantic import field_serializer, field_validator

import deap_ext
from deap_ext import Context, Field
from deap_ext_trees.formulas import signs_of
from deap_ext_trees.nodes import (
    Grower,
    graft,
    is_adjustable,
    sample_set,
    sample_trees,
    subtree_at,
    with_value,
)


class _OnTrees(deap_ext.Component):
    # DEAP compiles a tree with Python's parser, which takes only so many nested calls.
    max_height: int = Field(default=17, ge=0, le=190, description="The highest tree allowed.")
    max_size: int | None = Field(default=None, ge=1, description="The most nodes allowed.")
    individuals: ClassVar[str] = (
        "one GP tree, a PrimitiveTree, as an individual or as a part that crossover_by_key or "
        "mutation_by_key hands it"
    )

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
                graft(first, here, received, self.max_height, self.max_size)
                graft(second, there, given, self.max_height, self.max_size)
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


class _WithSet(deap_ext.Component):
    pset: Any = Field(description="The trees' PrimitiveSet or PrimitiveSetTyped.")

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
        return {"samples": sample_trees(), "pset": sample_set()}


def _draw_constants(branches: list[list[Any]], context: Context) -> None:
    if any(isinstance(node, type) for branch in branches for node in branch):
        with context.seeded_globals():  # random constants draw from them
            for branch in branches:
                branch[:] = [node() if isinstance(node, type) else node for node in branch]


class RandomTrees(_WithSet, deap_ext.Initializer):
    """Ramped half and half: trees of every height in a range, half of them full.

    Where the types allow no tree of a height, it is as near as they allow.
    """

    reference = "Koza, 1992"
    acts_on = "individuals"
    needs_bounds = False

    heights: tuple[int, int] = Field(default=(1, 4), description="The least and the most.")

    @field_validator("heights")
    @classmethod
    def _is_a_range(cls, heights: tuple[int, int]) -> tuple[int, int]:
        if not 0 <= heights[0] <= heights[1] <= 17:
            raise ValueError("It must be (least, most), from 0 to 17")
        return heights

    def check(self, context: Context) -> None:
        if not (grower := Grower(self.pset)).can_make(self.pset.ret):
            lacking = [kind.__name__ for kind in self.pset.primitives if not grower.can_make(kind)]
            raise ValueError(
                f"No tree of pset can end. Add a terminal of one of these types: "
                f"{', '.join(lacking or [self.pset.ret.__name__])}."
            )

    def __call__(self, n: int, context: Context) -> list[Any]:
        grower, rng = Grower(self.pset), context.rng
        heights = rng.integers(self.heights[0], self.heights[1] + 1, size=n).tolist()
        trees = [
            grower.grow(self.pset.ret, height, rng, self.heights[0] if i % 2 else height)
            for i, height in enumerate(heights)
        ]
        _draw_constants(trees, context)
        return trees


class Regrow(_WithSet, _OnTrees, deap_ext.Mutation):
    """A random subtree is replaced by a new one of the same type."""

    reference = "Koza, 1992"
    acts_on = "individuals"

    max_growth: int = Field(default=2, ge=0, le=10, description="The new subtree's largest height.")
    keep: float = Field(
        default=0, ge=0, le=1, description="The chance that the old subtree is a leaf of the new."
    )

    def __call__(self, x: list[Any], context: Context) -> list[Any]:
        grown, grower = [], Grower(self.pset)
        for tree, (u, v) in zip(x, context.rng.random((len(x), 2)).tolist(), strict=True):
            start, height = int(u * len(tree)), int(v * (self.max_growth + 1))
            if grower.can_make(tree[start].ret):
                grown.append((tree, start, grower.grow(tree[start].ret, height, context.rng)))
        _draw_constants([branch for *_, branch in grown], context)
        for tree, start, branch in grown:
            if self.keep and len(branch) > 1 and context.rng.random() < self.keep:
                leaves = [
                    i
                    for i, one in enumerate(branch)
                    if not one.arity and one.ret == tree[start].ret
                ]
                if leaves:
                    place = leaves[context.rng.integers(len(leaves))]
                    branch[place : place + 1] = tree[subtree_at(tree, start)]
            graft(tree, subtree_at(tree, start), branch, self.max_height, self.max_size)
        return x


class ReplaceNode(_WithSet, _OnTrees, deap_ext.Mutation):
    """A random node is replaced by another primitive, or terminal, of the same types."""

    acts_on = "individuals"

    def __call__(self, x: list[Any], context: Context) -> list[Any]:
        changes = []
        for tree, (u, v) in zip(x, context.rng.random((len(x), 2)).tolist(), strict=True):
            old = tree[place := int(u * len(tree))]
            if hasattr(old, "args"):
                rivals = [p for p in self.pset.primitives.get(old.ret, ()) if p.args == old.args]
            else:
                rivals = self.pset.terminals.get(old.ret, [])
            if rivals := [one for one in rivals if isinstance(one, type) or one.name != old.name]:
                changes.append((tree, place, [rivals[int(v * len(rivals))]]))
        _draw_constants([branch for *_, branch in changes], context)
        for tree, place, branch in changes:
            list.__setitem__(tree, place, branch[0])
        return x


class ShiftConstant(_WithSet, _OnTrees, deap_ext.Mutation):
    """A constant takes a step, or a subtree gains a factor near 1 or a term near 0.

    The second needs `operator.mul` or `operator.add`, or NumPy's, in the set.
    """

    acts_on = "individuals"

    sigma: float = Field(default=0.5, gt=0, description="The size of a step.")

    def __call__(self, x: list[Any], context: Context) -> list[Any]:
        from deap.gp import Terminal

        signs, rng = signs_of(self.pset), context.rng
        for tree in x:
            constants = [i for i, node in enumerate(tree) if is_adjustable(node, self.pset)]
            (u, v, w), step = rng.random(3).tolist(), self.sigma * rng.standard_normal()
            kind = tree[start := int(u * len(tree))].ret
            joints = [
                one
                for one in self.pset.primitives.get(kind, ())
                if signs.get(one.name) in ("+", "*") and one.arity == 2
                if issubclass(kind, one.args[0]) and issubclass(float, one.args[1])
            ]
            if constants and (v < 0.5 or not joints):
                value = tree[place := constants[int(u * len(constants))]].value
                if type(value) is int:
                    step = round(step) or (1 if step > 0 else -1)
                list.__setitem__(tree, place, with_value(tree[place], value + step))
            elif joints:
                joint, place_of = joints[int(w * len(joints))], subtree_at(tree, start)
                constant = Terminal((signs[joint.name] == "*") + step, False, joint.args[1])
                branch = [joint, *tree[place_of], constant]
                graft(tree, place_of, branch, self.max_height, self.max_size)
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
                graft(tree, outer, branch, self.max_height, self.max_size)
        return x
