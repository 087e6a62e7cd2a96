"""What the stages share: a search that is started again whenever it has settled."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Population, saved_as

Score: TypeAlias = tuple[float, float]

ROUNDING = 2e-15  # the relative error of a value that took a few operations


def score(population: Population, member: int) -> Score:
    """Return (violation, cost), which orders as the ranking does."""
    failed, violation, cost = population.standing(member)
    return (violation or math.inf, math.inf) if failed else (violation, cost)


def settled(best: Score, worst: Score, record: Score, give_up: float) -> bool:
    """Say whether the span from `best` to `worst` is rounding, or tiny beside their lag."""
    if best == worst:
        return True
    if best[0] == 0 < worst[0]:
        return False
    i = 0 if best[0] > 0 else 1
    if not math.isfinite(best[i]):
        return False
    return worst[i] - best[i] <= max(10 * ROUNDING * abs(best[i]), give_up * (best[i] - record[i]))


MOST_GENES = 2_000_000  # in one batch; batches stop growing here
NUMBERS = ("real", "integer", "bit")


@saved_as("auto.restarts")
@dataclass
class Restarts:
    """`search` is the one under way, or None between two. Stages add what they carry over."""

    count: int = 0
    search: Any = None


class Stage(deap_ext.Algorithm):
    """The population that a stage hands on is the best point ever, then its last batch."""

    sorts: ClassVar[tuple[str, ...]] = (*NUMBERS, "choice")
    several_objectives = False

    give_up: float = Field(
        default=0.03,
        ge=0,
        le=1,
        description="Restart once the values span only this share of their lag behind the best.",
    )

    def ask(self, context: Context) -> Array:
        if (population := context.population) is None:
            return first_points(context)
        restarts = self.restarts(context)
        if restarts.search is None:
            restarts.search = self._start(restarts, population[:1], context)
            restarts.count += 1
        if restarts.search is None:  # no variable can move
            return random_points(1, context)
        return self._ask(restarts.search, context)

    def tell(self, batch: Population, context: Context) -> Population:
        batch = with_walls(batch)
        population = best_then(batch, context.population)
        if context.population is not None:
            self.learn(batch, score(population, 0), context)
        return population

    def learn(self, batch: Population, record: Score, context: Context) -> bool:
        """Take the points last asked for. Return whether that search is over."""
        restarts = self.restarts(context)
        if restarts.search is not None and self._tell(restarts, batch, record, context):
            restarts.search = None
        return restarts.search is None

    def restarts(self, context: Context) -> Any:
        if (restarts := context.state.get("stage")) is None:
            older, restarts = dict(context.state), self._new_restarts()
            context.state.clear()
            context.state["stage"] = restarts
            if "restarts" in older:
                restarts.count = older["restarts"] + 1
                self._upgrade(restarts, older, context)
        return restarts

    def _new_restarts(self) -> Restarts:
        return Restarts()

    def _upgrade(self, restarts: Any, older: dict[str, Any], context: Context) -> None:
        """Take over the bare dicts that 1.0.0 saved."""

    @abstractmethod
    def _start(self, restarts: Any, best: Population, context: Context) -> Any:
        """Return a new search, or None if no variable can move."""

    @abstractmethod
    def _ask(self, search: Any, context: Context) -> Array: ...

    @abstractmethod
    def _tell(self, restarts: Any, batch: Population, record: Score, context: Context) -> bool:
        """Return whether the search is over. `record` is the best score ever."""


def from_fields(cls: Any, fields: dict[str, Any]) -> Any:
    """Return an instance with the fields that 1.0.0 saved."""
    vars(instance := cls.__new__(cls)).update(fields)
    return instance


def best_then(batch: Population, before: Population | None) -> Population:
    best = batch.best
    if before is None or batch.standing(best) < before.standing(0):
        return batch[best : best + 1] + batch
    return before[:1] + batch


def with_walls(batch: Population) -> Population:
    """Let a point that is NaN because it is infeasible rank by its violation, like any other."""
    if batch.violations is None or not (missing := np.isnan(batch.values)).any():
        return batch
    missing &= (batch.violations > 0) & (batch.violations < np.inf)
    values = np.where(missing, -np.inf if batch.maximize else np.inf, batch.values)
    walled = Population(batch.x, values, batch.violations, batch.maximize)
    walled.margins = batch.margins
    return walled


def first_points(context: Context) -> Array:
    n = usual_size(len(context.low))
    n += -n % context.batch
    if (x0 := context.x0) is None:
        return random_points(n, context)
    return np.concatenate([x0, points_near_start(-len(x0) % context.batch, context)])


def points_near_start(n: int, context: Context) -> Array:
    """Return points within about `sigma0` of the start; without that, anywhere."""
    points = random_points(n, context)
    if context.x0 is None or context.sigma0 is None:
        return points
    near = context.x0[0] + context.sigma0 * context.rng.standard_normal(points.shape)
    return np.where(numeric_genes(context), near.clip(context.low, context.up), points)


def random_points(n: int, context: Context) -> Array:
    return context.rng.uniform(context.low, context.up, (n, len(context.low)))


def usual_size(d: int) -> int:
    """Return CMA-ES's default population size."""
    return 4 + int(3 * math.log(d))


def numeric_genes(context: Context) -> Any:
    """Say which genes can move, and have an order."""
    return (context.width > context.integrality) & np.isin(context.sorts, NUMBERS)
