"""Mixes, a chain and a local search. Each gets rows or individuals, as its parts need."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

import deap_ext
from deap_ext import Context, Field, Indices, part


class _Mix(deap_ext.Component):
    weights: tuple[NonNegativeFloat, ...] | None = Field(
        default=None, description="How often each part is picked; None is equally."
    )

    @model_validator(mode="after")
    def _has_a_weight_for_each(self) -> Self:
        n = len(vars(self)["parts"])
        if self.weights is not None and (len(self.weights) != n or not any(self.weights)):
            raise ValueError(f"weights={self.weights} must be {n} numbers, not all of them 0")
        return self

    def _dealt(self, n: int, context: Context) -> Iterator[tuple[Any, Indices]]:
        """Yield each part with the rows that fall to it."""
        own = vars(self)["parts"]
        edges = np.cumsum(self.weights or [1.0] * len(own))
        picks = edges[:-1].searchsorted(context.rng.random(n) * edges[-1], side="right")
        for i, one in enumerate(own):
            if len(rows := np.flatnonzero(picks == i)):
                yield one, rows


class MutationMix(_Mix, deap_ext.Mutation):
    """Each individual gets one of several mutations, picked at random."""

    acts_on = "parts"

    parts: list[deap_ext.Mutation] = deap_ext.parts(
        "gaussian", "polynomial", description="The mutations."
    )

    def __call__(self, x: Any, context: Context) -> Any:
        mutants = x.copy()
        for mutation, rows in self._dealt(len(x), context):
            _put(mutants, rows, context.mutate(mutation, _take(x, rows), rows=rows))
        return mutants


class CrossoverMix(_Mix, deap_ext.Crossover):
    """Each pair gets one of several crossovers, picked at random."""

    acts_on = "parts"

    parts: list[deap_ext.Crossover] = deap_ext.parts("sbx", "blend", description="The crossovers.")

    def check(self, context: Context) -> None:
        require_pairs(self, self.parts)

    def __call__(self, a: Any, b: Any, context: Context) -> tuple[Any, Any]:
        children = a.copy(), b.copy()
        for crossover, rows in self._dealt(len(a), context):
            made = context.cross(crossover, _take(a, rows), _take(b, rows), rows=rows)
            _put(children[0], rows, made[0])
            _put(children[1], rows, made[1])
        return children


class MutationChain(deap_ext.Mutation):
    """Each individual goes through several mutations in turn. A repair can be the last."""

    acts_on = "parts"

    parts: list[deap_ext.Mutation] = deap_ext.parts(
        "gaussian", "polynomial", description="The mutations."
    )

    def __call__(self, x: Any, context: Context) -> Any:
        for mutation in self.parts:
            x = context.mutate(mutation, x)
        return x


class HillClimb(deap_ext.Mutation):
    """A local search: it tries a move several times, and keeps each result that is no worse.

    Its evaluations count against the run's budget.
    """

    acts_on = "parts"
    needs_objective = True

    move: deap_ext.Mutation = part("polynomial", "The mutation to try.")
    tries: int = Field(default=10, ge=1, description="Moves tried on each individual.")

    def __call__(self, x: Any, context: Context) -> Any:
        x, values = x.copy(), context.evaluate(x)
        for _ in range(self.tries):
            copies = list(map(deap_ext.clone, x)) if isinstance(x, list) else x
            tried = context.evaluate(moved := context.mutate(self.move, copies))
            is_kept = ~values.beats(tried) & ~np.isnan(tried.values)
            context.reject(np.flatnonzero(~is_kept))
            _put(x, rows := np.flatnonzero(is_kept), _take(moved, rows))
            values = (values + tried)[np.arange(len(x)) + len(x) * is_kept]
        return x


def require_pairs(owner: deap_ext.Crossover, crossovers: Iterable[deap_ext.Crossover]) -> None:
    for crossover in crossovers:
        if (n_parents := getattr(crossover, "n_parents", 2)) != 2:
            raise ValueError(
                f"{type(crossover).__name__} has n_parents={n_parents}, and {type(owner).__name__} "
                "hands its parts pairs. Set n_parents=2, or use it alone."
            )


def _take(group: Any, rows: Indices) -> Any:
    return [group[i] for i in rows] if isinstance(group, list) else group[rows]


def _put(group: Any, rows: Indices, new: Any) -> None:
    for i, one in zip(rows.tolist(), new, strict=True):
        group[i] = one
