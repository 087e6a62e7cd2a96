"""Small mutations for local search, and choosing among moves by their success."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, saved_as

_REDRAWN = 0.25  # the share of nudges that put a real variable anywhere in its range
_ORDERING_MOVES = ("permutation:invert", "permutation:swap", "permutation:insert")


class Nudge(deap_ext.Mutation):
    """Changes one gene for certain: to another option, or by a step of any order of size."""

    needs_bounds = True

    decades: float = Field(default=3, gt=0, description="How much finer than the range steps go.")

    def __call__(self, x: Array, context: Context) -> Array:
        n, d = x.shape
        which, size, side, anywhere = context.rng.random((4, n))
        rows, genes = np.arange(n), (which * d).astype(np.intp)
        old, width, whole = x[rows, genes], context.width[genes], context.integrality[genes]
        low, up = context.low[genes], context.up[genes]
        steps = np.where(
            whole, np.floor((width / 2 + 1) ** size), width / 2 * 10 ** (-self.decades * size)
        )
        steps = np.copysign(steps, side - 0.5)
        new = old + np.where((old + steps < low) | (old + steps > up), -steps, steps)
        new = np.where(~whole & (anywhere < _REDRAWN), low + size * width, new)
        other = (old + 1 + np.floor(size * (width - 1))) % np.maximum(width, 1)
        mutants = x.copy()
        mutants[rows, genes] = np.where(context.sorts[genes] == "choice", other, new)
        return mutants


class Exchange(deap_ext.Mutation):
    """A random 1 and a random 0 change places, so that as many are chosen as before."""

    acts_on = "bits"

    def __call__(self, x: Indices, context: Context) -> Indices:
        draws, rows, mutants = context.rng.random(x.shape) + x, np.arange(len(x)), x.copy()
        one, zero = draws.argmax(axis=1), draws.argmin(axis=1)
        mutants[rows, one], mutants[rows, zero] = x[rows, zero], x[rows, one]
        return mutants


@saved_as("auto.move")
class Move(NamedTuple):
    name: str
    genes: Indices


def fitting_moves(extra: tuple[str, ...], context: Context) -> list[Move]:
    """Return the bundled moves and the `extra` ones, each with every group that it can act on."""
    sorts, can_move = context.sorts, context.width > context.integrality
    is_free = can_move & (sorts != "permutation")
    is_bit = is_free & context.integrality & (context.low == -0.5) & (context.up == 1.5)
    groups = {
        "numbers": [
            np.flatnonzero(is_free & own) for own in (context.integrality, ~context.integrality)
        ],
        "bits": [np.flatnonzero(is_bit)] if is_bit.sum() > 1 else [],
        "permutation": [
            np.arange(own.start, own.stop) for own in context.orderings if can_move[own.start]
        ],
    }
    groups["genes"] = groups["numbers"]
    usual = ("auto:nudge", "auto:exchange", *(_ORDERING_MOVES if groups["permutation"] else ()))
    moves = []
    for name in dict.fromkeys((*usual, *extra)):
        own = [genes for genes in groups.get(mutation(name).acts_on, ()) if len(genes)]
        if not own and name not in usual:
            raise ValueError(
                f"moves={list(extra)} is not allowed: {name} acts on {mutation(name).acts_on}, "
                "and no variable is of that sort."
            )
        moves += [Move(name, genes) for genes in own]
    return moves


@cache
def operator(name: str) -> Any:
    return deap_ext.create(name)


def mutation(name: str) -> Any:
    if (made := operator(name)).kind != "mutation":
        raise ValueError(f"moves holds {name!r}, a {made.kind}. It must hold names of mutations.")
    return made


def moved(move: Move, x: Array, context: Context) -> Array:
    """Return each row after the move."""
    own = context.within(move.genes)
    if len(move.genes) == x.shape[1]:
        return np.asarray(own.mutate(mutation(move.name), x))
    mutants = x.copy()
    mutants[:, move.genes] = own.mutate(mutation(move.name), x[:, move.genes])
    return mutants


@saved_as("auto.credit")
@dataclass(eq=False)
class Credit:
    """The recent successes and tries of some ways to make a point."""

    successes: Array
    tries: Array

    @classmethod
    def of(cls, n: int) -> "Credit":
        return cls(np.full(n, 1.0), np.full(n, 10.0))

    def chances(self, floor: float, power: float = 1.0) -> Array:
        """Return each way's probability. `floor` of it all is shared evenly."""
        rates = ((self.successes + 1e-3) / (self.tries + 1)) ** power
        return floor / len(rates) + (1 - floor) * rates / rates.sum()  # type: ignore[no-any-return]

    def fade(self, kept: float) -> None:
        self.successes *= kept
        self.tries *= kept
