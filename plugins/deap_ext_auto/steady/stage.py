"""A steady-state GA with a toolbox's own `mate` and `mutate`."""

from typing import Any

import deap_ext
from deap_ext import Context, Population


class Steady(deap_ext.Algorithm):
    """A steady-state GA with the toolbox's own `mate` and `mutate`, for any individuals."""

    acts_on = "individuals"
    fills_batch = True

    def ask(self, context: Context) -> list[Any]:
        members, n = context.population, max(4, context.batch)
        assert members is not None and members.individuals is not None
        picks = members.order[context.rng.integers(len(members), size=(2, 2, n)).min(axis=0)]
        a, b = ([members.individuals[i] for i in rows] for rows in picks)
        children = context.cross(None, a, b)[0]
        for _ in range(100):
            children = context.mutate(None, children)
            if not (seen := context.seen(children)).all():
                return [child for child, is_seen in zip(children, seen, strict=True) if not is_seen]
        return []

    def tell(self, batch: Population, context: Context) -> Population:
        assert context.population is not None
        pool = batch + context.population
        return pool[pool.order[: len(context.population)]]
