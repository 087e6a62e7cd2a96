"""CMA-ES for an objective with random error."""

from dataclasses import dataclass, field

import numpy as np

from deap_ext import Array, Context, Population
from deap_ext_auto.cma_es import SIGMA
from deap_ext_auto.convergence import Score
from deap_ext_auto.covariance import Covariance
from deap_ext_auto.frame import Frame
from deap_ext_auto.knobs import K
from deap_ext_auto.stage import MOST_GENES, NUMBERS, Restarts, Stage, numeric_genes, usual_size

_SAMPLES_PER_CHECK = 16  # the centre is evaluated once for this many samples
_MOST_GROWTH = 1000


@dataclass(eq=False)
class Search:
    frame: Frame
    strategy: Covariance
    checks: int = 1  # evaluations of the centre, at the head of each batch
    medians: list[float] = field(default_factory=list)
    centres: list[float] = field(default_factory=list)  # its latest costs
    stalls: int = 0


@dataclass(eq=False)
class Estimates(Restarts):
    size: int = 0
    best: Population | None = None  # the final centre of the best finished search


class NoisyCma(Stage):
    """CMA-ES whose population grows whenever noise hides its progress.

    It recommends the centre of its samples, which averages their luck away.
    """

    reference = "Hellwig and Beyer, 2016 (population control)"
    sorts = NUMBERS
    fills_batch = True

    def _new_restarts(self) -> Estimates:
        return Estimates()

    def _start(self, restarts: Estimates, best: Population, context: Context) -> Search | None:
        frame = Frame(context, best.x[0], numeric_genes(context))
        if not (d := len(frame.columns)):
            return None
        restarts.size = K("rg", 3) * restarts.size or K("n0", 2) * usual_size(d)
        centre = frame.coordinates(best.x[0])
        search = Search(frame, Covariance(centre, K("nsig", SIGMA), usual_size(d)))
        _resize(search, restarts.size, context)
        return search

    def _ask(self, search: Search, context: Context) -> Array:
        strategy = search.strategy
        centres = np.tile(strategy.centroid, (search.checks, 1))
        return search.frame.points(np.concatenate([centres, strategy.generate(context.rng)]))

    def _tell(self, restarts: Estimates, batch: Population, record: Score, context: Context) -> bool:
        search: Search = restarts.search
        strategy, samples = search.strategy, batch[search.checks :]
        order = samples.order
        strategy.update(order)
        if (whole := context.integrality[search.frame.columns]).any():
            strategy.keep_deviations(whole * min(0.2, 3 / whole.sum()) / search.frame.width)
        middle = samples.standing(order[len(order) // 2])
        search.medians.append(np.inf if middle[0] else middle[1] * 1e100 or middle[2])
        estimate = self._estimate(search, batch)
        is_ahead = restarts.best is None or not restarts.best.beats(estimate)[0]
        context.recommend(estimate if is_ahead or restarts.best is None else restarts.best)

        span = K("span", 5) + strategy.dim // 2
        over = strategy.degenerate
        if len(search.medians) >= 2 * span:
            older, newer = np.reshape(search.medians[-2 * span :], (2, -1))
            if np.mean(newer[:, None] < older) < K("prog", 0.7):
                search.medians, search.stalls = [], search.stalls + 1
                over |= search.stalls > K("st", 0) + K("st2", 3) * (restarts.count - 1)
                _resize(search, int(K("gr", 2) * (strategy.lambda_ + search.checks)), context)
                strategy.sigma *= K("inf", 1.0)
            search.medians = search.medians[-2 * span :]
        if over and is_ahead:
            restarts.best = estimate
        return over

    def _estimate(self, search: Search, batch: Population) -> Population:
        """Return the centre, with the mean of its latest values. Nothing was chosen by those."""
        centre = batch[: search.checks]
        fresh = centre.values[np.isfinite(centre.values)].tolist()
        if not fresh or centre.standing(centre.best)[1] > batch.standing(batch.best)[1]:
            return batch[[batch.best]]  # the centre has failed, or is outside the constraints
        search.centres = (search.centres + fresh)[-max(8, 4 * search.checks) :]
        violations = centre.violations if centre.violations is None else centre.violations[:1]
        return Population(centre.x[:1], np.array([np.mean(search.centres)]), violations, batch.maximize)


def _resize(search: Search, size: int, context: Context) -> None:
    d = search.strategy.dim
    size = min(size, _MOST_GROWTH * usual_size(d), max(usual_size(d), MOST_GENES // len(context.low)))
    size += -size % context.batch
    search.checks = -(-size // _SAMPLES_PER_CHECK)
    search.strategy.resize(max(4, size - search.checks))
