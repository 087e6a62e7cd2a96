"""CMA-ES with restarts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext import Array, Context, Field, Indices, Population, saved_as
from deap_ext_auto.cma_es.surrogate import Screening, Surrogate
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.first_steps import set_first_steps, shrank
from deap_ext_auto.common.frame import Frame
from deap_ext_auto.common.restarts import (
    MOST_GENES,
    Restarts,
    Score,
    Stage,
    from_fields,
    numeric_genes,
    score,
    settled,
    usual_size,
)

_SIGMA = 0.2  # of each variable's range, so that the first samples cover the box
_GROWTH, _MOST_GROWTH = 3, 1000  # of the population, from one large restart to the next
_GROWTH_IN_BATCH = 2  # where the first population is large already
MOST_MODELLED = 25  # variables; a fit's cost grows with their sixth power
# A model costs about a millisecond per evaluation, so it gets the first, then a small share.
_MODELLED_PER_VARIABLE, _MODELLED_SHARE = 300, 0.02
_SHARE_OF_BATCH = 0.68  # the rest is for the stages that run beside it


@saved_as("auto.cma_run")
@dataclass(eq=False)
class CmaRun:
    frame: Frame
    strategy: Covariance
    regime: str  # "large" or "small"
    scores: list[tuple[Score, Score]] = field(default_factory=list)  # each best and median
    least_deviations: Array | None = None
    model: Surrogate | None = None
    screening: Screening | None = None
    points: Array = field(default_factory=lambda: np.empty(0))  # of the generation under way
    at_start: float | None = None  # the start's cost, while the size of the steps is a guess


@saved_as("auto.cma_es")
@dataclass
class Regimes(Restarts):
    size: int = 0  # of the last large run
    spent: dict[str, int] = field(default_factory=lambda: {"large": 0, "small": 0})
    modelled: int = 0


def width_in_batch(batch: int) -> int:
    return max(1, round(_SHARE_OF_BATCH * batch))


class CmaEs(Stage):
    """CMA-ES, restarted with ever larger populations and, in between, with small ones.

    At first a quadratic model screens the samples, so that only a few of them are evaluated.
    """

    reference = "Hansen, 2009 (BIPOP-CMA-ES) and 2019 (lq-CMA-ES)"

    small_restarts: float = Field(
        default=0.3, ge=0, description="Evaluations for small restarts, per one for large ones."
    )
    around_best: bool = Field(
        default=True, description="Centre large restarts, and half the small, on the best point."
    )
    active: bool = Field(default=True, description="Learn from the worst samples too.")
    surrogate: bool = Field(default=True, description="Let a model choose what to evaluate.")

    def _new_restarts(self) -> Regimes:
        return Regimes()

    def _start(self, restarts: Regimes, best: Population, context: Context) -> CmaRun | None:
        rng, frame = context.rng, Frame(context, best.x[0], numeric_genes(context))
        if not (d := len(frame.columns)):
            return None
        size = max(usual_size(d), width_in_batch(context.batch))
        sigma, regime, at_best = _SIGMA, "large", self.around_best
        if not restarts.size:
            restarts.size, at_best = size, True
        elif restarts.spent["small"] < self.small_restarts * restarts.spent["large"]:
            regime, sigma = "small", sigma * 10 ** (-2 * rng.random())
            size = int(size * max(1, restarts.size / size / 2) ** (rng.random() ** 2))
            at_best &= rng.random() < 0.5
        else:
            most = min(MOST_GENES // len(context.low), _MOST_GROWTH * size)
            growth = _GROWTH if context.batch == 1 else _GROWTH_IN_BATCH
            size = restarts.size = max(size, min(growth * restarts.size, most))
            sigma /= 2 if at_best else 1
        centroid = frame.low + rng.uniform(0.1, 0.9, d)
        if at_best:
            centroid = frame.coordinates(best.x[0])
        search = CmaRun(frame, Covariance(centroid, sigma, size, self.active), regime)
        if not restarts.count and set_first_steps(search.strategy, frame, context):
            search.at_start = best.costs.item(0)
        search.least_deviations = frame.least_deviations(context)
        is_plain = best.violations is None and not context.noisy
        if self.surrogate and is_plain and d <= MOST_MODELLED and _may_model(restarts, context):
            search.model = Surrogate(np.empty((0, d)))
        return search

    def _ask(self, search: CmaRun, context: Context) -> Array:
        if search.screening is None:
            frame, model = search.frame, search.model
            if (guess := None if model is None else model.optimum()) is not None:
                guess = frame.unbent(guess)
            search.points = frame.points(search.strategy.generate(context.rng, guess))
            if model is None or context.batch > 1:
                return search.points
            search.screening = Screening.of(_as_evaluated(search, context), model)
        return search.points[search.screening.asked]

    def _tell(self, restarts: Regimes, batch: Population, record: Score, context: Context) -> bool:
        search: CmaRun = restarts.search
        restarts.spent[search.regime] += len(batch)
        if search.at_start is not None and shrank(search.strategy, batch, search.at_start):
            return False
        search.at_start = None
        if (order := self._ranked(search, restarts, batch, context)) is None:
            return False
        strategy, scores = search.strategy, search.scores
        strategy.update(search.frame.drawn_in(order, strategy))
        if search.least_deviations is not None:
            strategy.keep_deviations(search.least_deviations)
        n, age = len(order), strategy.update_count
        if age % 5:
            return False
        window, patience = 10 + 10 * strategy.dim // n, int(30 + 15 * strategy.dim**1.5 / n)
        del scores[: -2 * max(patience, window)]
        bests = [best for best, _ in scores[-window:]]
        if len(bests) == window and settled(min(bests), max(bests), record, self.give_up):
            return True
        if age % 20 == 0 and len(scores) >= 2 * patience and _stagnant(scores, patience):
            return True
        return strategy.degenerate

    def _ranked(
        self, search: CmaRun, restarts: Regimes, batch: Population, context: Context
    ) -> Indices | None:
        """Return the generation's order, once it is known, and note its best and median."""
        model, screening = search.model, search.screening
        if model is not None and screening is not None:
            restarts.modelled += len(batch)
            if (order := screening.take(batch.costs, model, search.strategy)) is None:
                return None
            costs = np.sort(screening.costs[~np.isnan(screening.costs)]).tolist()
            search.scores.append(((0.0, costs[0]), (0.0, costs[len(costs) // 2])))
            search.screening = None
        else:
            order = batch.order
            search.scores.append((score(batch, order[0]), score(batch, order[len(order) // 2])))
            if model is not None:
                restarts.modelled += 1  # one fit
                model.add(_as_evaluated(search, context), batch.costs, search.strategy)
        if model is not None and not _may_model(restarts, context):
            search.model = None
        return order

    def _upgrade(self, restarts: Regimes, older: dict[str, Any], context: Context) -> None:
        restarts.size, restarts.spent = older.get("size", 0), older.get("spent", restarts.spent)
        if run := older["run"]:
            frame = from_fields(Frame, run["frame"])
            strategy = from_fields(Covariance, run["strategy"])
            restarts.search = CmaRun(frame, strategy, run["regime"], run["scores"])


def _as_evaluated(search: CmaRun, context: Context) -> Array:
    """Return the generation as the objective sees it, in units of the variables' ranges."""
    return context.repair(search.points)[:, search.frame.columns] / search.frame.width


def _may_model(restarts: Regimes, context: Context) -> bool:
    allowed = _MODELLED_PER_VARIABLE * len(context.low) + _MODELLED_SHARE * context.evaluations
    return restarts.modelled < allowed


def _stagnant(scores: list[tuple[Score, Score]], span: int) -> bool:
    """Say whether neither the best nor the median did better in the last span than before it."""
    old, new = (
        [sorted(column)[span // 2] for column in zip(*half, strict=True)]
        for half in (scores[-2 * span : -span], scores[-span:])
    )
    return bool(new[0] >= old[0] and new[1] >= old[1])
