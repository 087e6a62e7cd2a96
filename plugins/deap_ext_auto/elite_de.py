"""Differential evolution with restarts."""

from deap_ext import Array, Context, Population
from deap_ext_auto.convergence import Score, score, settled
from deap_ext_auto.differential import Differential
from deap_ext_auto.stage import MOST_GENES, Run, Stage, random_points

_MOST_DOUBLINGS = 6
_PATIENCE = 30  # generations in which no member improves


class EliteDE(Stage):
    """The papers' ideas in modern form: differential evolution toward random elites.

    Differences are taken against an archive of earlier generations, the step and crossover rates
    follow their record of success, and each restart doubles the population.
    """

    reference = "Tanabe and Fukunaga, 2013 (SHADE)"

    def _start(self, population: Population, context: Context) -> Run:
        d = len(context.low)
        size = min(10 + d, 100) * 2 ** min(context.state["restarts"], _MOST_DOUBLINGS)
        return {"size": max(4, min(size, MOST_GENES // d)), "search": None, "idle": 0}

    def _ask(self, run: Run, context: Context) -> Array:
        if run["search"] is None:
            return random_points(run["size"], context)
        return Differential.of(run["search"]).generate(context)

    def _tell(self, run: Run, batch: Population, record: Score, context: Context) -> bool:
        if run["search"] is None:
            run["search"] = vars(Differential(batch))
            return False
        search = Differential.of(run["search"])
        run["idle"] = 0 if search.update(batch, context.rng) else run["idle"] + 1
        order = search.members.order
        best, upper_quartile = (score(search.members, order[i]) for i in (0, len(order) * 3 // 4))
        return run["idle"] > _PATIENCE or settled(best, upper_quartile, record, self.give_up)
