"""Differential evolution with restarts."""

from dataclasses import dataclass
from typing import Any

from deap_ext import Array, Context, Field, Population, saved_as
from deap_ext_auto.common.restarts import (
    MOST_GENES,
    Restarts,
    Score,
    Stage,
    from_fields,
    random_points,
    score,
    settled,
)
from deap_ext_auto.elite_de.differential import Differential

_MOST_DOUBLINGS = 6
_PATIENCE = 30  # generations in which no member improves


@saved_as("auto.de_run")
@dataclass
class DeRun:
    size: int
    evolution: Differential | None = None  # None until the first members are evaluated
    idle: int = 0


class EliteDE(Stage):
    """The papers' ideas in modern form: differential evolution toward random elites.

    Differences are taken against an archive of earlier generations, the step and crossover rates
    follow their record of success, and each restart doubles the population.
    """

    reference = "Tanabe and Fukunaga, 2013 (SHADE)"

    adapt: bool = Field(default=True, description="Let the rates follow their success.")
    archive: bool = Field(default=True, description="Take differences against replaced members.")

    def _start(self, restarts: Restarts, best: Population, context: Context) -> DeRun:
        d = len(context.low)
        size = min(10 + d, 100) * 2 ** min(restarts.count, _MOST_DOUBLINGS)
        return DeRun(max(4, min(size, MOST_GENES // d)))

    def _ask(self, search: DeRun, context: Context) -> Array:
        if search.evolution is None:
            return random_points(search.size, context)
        return search.evolution.generate(context)

    def _tell(self, restarts: Restarts, batch: Population, record: Score, context: Context) -> bool:
        search: DeRun = restarts.search
        if (evolution := search.evolution) is None:
            search.evolution = Differential(batch, self.adapt, self.archive)
            return False
        search.idle = 0 if evolution.update(batch, context.rng) else search.idle + 1
        members, order = evolution.members, evolution.members.order
        best, upper_quartile = (score(members, order[i]) for i in (0, len(order) * 3 // 4))
        return search.idle > _PATIENCE or settled(best, upper_quartile, record, self.give_up)

    def _upgrade(self, restarts: Restarts, older: dict[str, Any], context: Context) -> None:
        if run := older["run"]:
            evolution = run["search"] and from_fields(Differential, run["search"])
            restarts.search = DeRun(run["size"], evolution, run["idle"])
