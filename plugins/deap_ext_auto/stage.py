"""A search that is started again whenever it has settled."""

import math
from abc import abstractmethod
from typing import Any, TypeAlias

import deap_ext
from deap_ext import Array, Context, Field, Population
from deap_ext_auto.convergence import Score, score

Run: TypeAlias = dict[str, Any]

MOST_GENES = 2_000_000  # in one batch; batches stop growing here


class Stage(deap_ext.Algorithm):
    """The population that a stage hands on is the best point ever, then its last batch."""

    give_up: float = Field(
        default=0.03,
        ge=0,
        le=1,
        description="Restart once the values span only this share of their lag behind the best.",
    )

    def ask(self, context: Context) -> Array:
        if (population := context.population) is None:
            x0 = context.x0
            return random_points(usual_size(len(context.low)), context) if x0 is None else x0
        state = context.state
        if state.get("run") is None:
            state["restarts"] = state.get("restarts", -1) + 1
            state["run"] = self._start(population, context)
        if not state["run"]:  # no variable can move
            return random_points(1, context)
        return self._ask(state["run"], context)

    def tell(self, batch: Population, context: Context) -> Population:
        before, best, state = context.population, batch.best, context.state
        if before is None:
            return batch[best : best + 1] + batch
        leader, record = score(batch, best), score(before, 0)
        if not state["run"] or self._tell(state["run"], batch, min(leader, record), context):
            state["run"] = None
        return (batch[best : best + 1] if leader < record else before[:1]) + batch

    @abstractmethod
    def _start(self, population: Population, context: Context) -> Run:
        """Return the state of a new run."""

    @abstractmethod
    def _ask(self, run: Run, context: Context) -> Array: ...

    @abstractmethod
    def _tell(self, run: Run, batch: Population, record: Score, context: Context) -> bool:
        """Return whether the run is over. `record` is the best score ever."""


def random_points(n: int, context: Context) -> Array:
    return context.rng.uniform(context.low, context.up, (n, len(context.low)))


def usual_size(d: int) -> int:
    """Return CMA-ES's default population size."""
    return 4 + int(3 * math.log(d))
