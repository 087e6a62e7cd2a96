"""Children that the run has not evaluated yet, made with the toolbox's `mate` and `mutate`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_ext import Array, Context, Indices, saved_as

MUTATE, CROSS, BOTH = WAYS = range(3)

_TOURNAMENT_SIZE = 3
_FIRST_RETRIES = 8  # how often a known child is changed again, before other parents are tried
_MOST_TRIES = 20_000  # enough for a mutation that changes something once in 500 calls


@saved_as("auto.steady.origins")
@dataclass(eq=False)
class Origins:
    """How each child was made. A child that was only mutated has its parent as its mate.

    Attributes:
        ways: One of `WAYS` for each child.
        parents: Indices into `context.population`, as `mates` are.
    """

    ways: list[int] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)
    mates: list[int] = field(default_factory=list)


def new_children(n: int, chances: Array, context: Context) -> tuple[list[Any], Origins]:
    """Return up to `n` new children, and none only after many tries. `chances` is by `WAYS`."""
    children: list[Any] = []
    origins, tries, retries = Origins(), 0, _FIRST_RETRIES
    enough = n if context.batch > 1 else 1  # a short batch would leave workers idle
    while len(children) < enough and tries < _MOST_TRIES:
        missing = n - len(children)
        ways = chances.cumsum()[:-1].searchsorted(context.rng.random(missing), side="right")
        parents, mates = _select(ways, context)
        made = _breed(ways, parents, mates, context)
        retries = min(retries, (_MOST_TRIES - tries) // missing)
        is_new = _change_until_new(made, children, retries, context)
        children += [made[i] for i in np.flatnonzero(is_new)]
        origins.ways += ways[is_new].tolist()
        origins.parents += parents[is_new].tolist()
        origins.mates += mates[is_new].tolist()
        tries += missing * (1 + retries)
        retries *= 2  # to get further from the parents, whose surroundings are used up
    return children, origins


def _select(ways: Indices, context: Context) -> tuple[Indices, Indices]:
    """Return parents that won a tournament, and as their mates any members, for variety."""
    assert context.population is not None
    order = context.population.order
    ranks = context.rng.integers(len(order), size=(1 + _TOURNAMENT_SIZE, len(ways)))
    parents = order[ranks[1:].min(axis=0)]
    return parents, np.where(ways == MUTATE, parents, order[ranks[0]])


def _breed(ways: Indices, parents: Indices, mates: Indices, context: Context) -> list[Any]:
    children = _members(parents, context)  # the operators copy them
    crossed, mutated = np.flatnonzero(ways != MUTATE), np.flatnonzero(ways != CROSS)
    _cross(children, crossed, mates[crossed], context)
    _mutate(children, mutated, context)
    return children


def _change_until_new(
    made: list[Any], earlier: list[Any], retries: int, context: Context
) -> NDArray[np.bool_]:
    """Change the known children again, in place in the list. Return which are new in the end."""
    assert context.population is not None
    is_known = context.seen(earlier + made)[len(earlier) :]
    for _ in range(retries):
        if not len(rows := np.flatnonzero(is_known)):
            break
        if hasattr(context.toolbox, "mutate"):
            _mutate(made, rows, context)
        else:
            mates = context.rng.integers(len(context.population), size=len(rows))
            _cross(made, rows, mates, context)
        is_known[rows] = context.seen([made[i] for i in rows])
    return ~is_known


def _cross(children: list[Any], rows: Indices, mates: Indices, context: Context) -> None:
    crossed, _ = context.cross(None, [children[i] for i in rows], _members(mates, context))
    for i, child in zip(rows, crossed, strict=True):
        children[i] = child


def _mutate(children: list[Any], rows: Indices, context: Context) -> None:
    for i, child in zip(rows, context.mutate(None, [children[i] for i in rows]), strict=True):
        children[i] = child


def _members(rows: Indices, context: Context) -> list[Any]:
    assert context.population is not None and context.population.individuals is not None
    return [context.population.individuals[i] for i in rows]
