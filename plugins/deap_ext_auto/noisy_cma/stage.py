"""CMA-ES for an objective with random error."""

from dataclasses import dataclass, field

import numpy as np

from deap_ext import Array, Context, Field, Population, saved_as
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.first_steps import set_first_steps, shrank
from deap_ext_auto.common.frame import Frame
from deap_ext_auto.common.restarts import (
    MOST_GENES,
    NUMBERS,
    Restarts,
    Score,
    Stage,
    numeric_genes,
    usual_size,
)

_SIGMA, _WIDEST = 0.16, 0.3  # of a range: the first deviation, and the largest
# The first population, in usual sizes; the factor once noise has stopped it; the factor after that.
_FIRST_SIZE, _FIRST_GROWTH, _GROWTH, _MOST_GROWTH = 1.5, 6, 2, 1000
_LATER_STALLS = 10  # a large population that has stalled still gains by averaging
_SAMPLES_PER_CHECK = 32  # the estimate is evaluated once for this many samples
_CHECKS_KEPT, _GENERATIONS_KEPT = 8, 200
_LEAST_SIGNAL = 1.4  # the samples' spread over the noise; below it, the steps widen
_WIDENING, _WARM_UP = 1.1, 10
_PROGRESS = 0.7  # the share of newer medians that must beat older ones
_LEVEL_WITHIN = 3.0  # scatters of the median; generations that near the present are averaged


@saved_as("auto.noisy_run")
@dataclass(eq=False)
class NoisyRun:
    frame: Frame
    strategy: Covariance
    checks: int  # evaluations of the estimate, at the head of each batch
    checked: list[float] = field(default_factory=list)  # the latest of their costs
    centres: list[Array] = field(default_factory=list)  # of the latest generations
    medians: list[float] = field(default_factory=list)
    signal: float = 10.0
    judged: int = 0  # generations since the last stall
    stalls: int = 0
    is_guess: bool = False  # whether the size of the steps is, as yet


@saved_as("auto.noisy_cma")
@dataclass(eq=False)
class Estimates(Restarts):
    size: int = 0
    best: Population | None = None  # the best estimate of a finished search


class NoisyCma(Stage):
    """CMA-ES for noise. It starts small, and restarts larger once noise hides its progress.

    It recommends the mean of its latest centres, which averages their luck away.
    """

    sorts = NUMBERS
    fills_batch = True

    average: bool = Field(default=True, description="Recommend a mean, and not the last centre.")
    widen: bool = Field(
        default=True, description="Keep the steps wide enough to stand above noise."
    )

    def _new_restarts(self) -> Estimates:
        return Estimates()

    def _start(self, restarts: Estimates, best: Population, context: Context) -> NoisyRun | None:
        frame = Frame(context, best.x[0], numeric_genes(context))
        if not (d := len(frame.columns)):
            return None
        growth = _FIRST_GROWTH if restarts.count == 1 else _GROWTH
        most = min(_MOST_GROWTH * usual_size(d), max(8, MOST_GENES // len(context.low)))
        restarts.size = min(growth * restarts.size or int(_FIRST_SIZE * usual_size(d)), most)
        size = restarts.size + -restarts.size % context.batch
        checks = -(-size // _SAMPLES_PER_CHECK)
        # The best of a few noisy values says little, unless the user has chosen the points.
        centre = frame.centre if context.x0 is None else frame.coordinates(best.x[0])
        search = NoisyRun(frame, Covariance(centre, _SIGMA, size - checks), checks)
        search.is_guess = set_first_steps(search.strategy, frame, context)
        return search

    def _ask(self, search: NoisyRun, context: Context) -> Array:
        estimate = _mean_centre(search) if self.average else search.strategy.centroid
        samples = search.strategy.generate(context.rng)
        return search.frame.points(np.concatenate([np.tile(estimate, (search.checks, 1)), samples]))

    def _tell(
        self, restarts: Estimates, batch: Population, record: Score, context: Context
    ) -> bool:
        search: NoisyRun = restarts.search
        strategy, checks, samples = search.strategy, batch[: search.checks], batch[search.checks :]
        search.checked += checks.costs[np.isfinite(checks.costs)].tolist()
        del search.checked[: -max(_CHECKS_KEPT, 4 * search.checks)]
        if (
            search.is_guess
            and search.checked
            and shrank(strategy, samples, np.mean(search.checked).item())
        ):
            context.recommend(_estimate(search, checks, batch))
            return False
        search.is_guess = False
        before, order = strategy.sigma, samples.order
        strategy.update(search.frame.drawn_in(order, strategy))
        if self.widen and _is_drowned(search, samples) and strategy.full:
            strategy.sigma = max(strategy.sigma, before * _WIDENING)
        strategy.sigma *= min(1, _WIDEST / strategy.deviations.max())
        if (least := search.frame.least_deviations(context)) is not None:
            strategy.keep_deviations(least)
        failed, violation, cost = samples.standing(order[len(order) // 2])
        search.medians = [
            *search.medians[-_GENERATIONS_KEPT:],
            1e100 * (failed + violation) or cost,
        ]
        search.centres = [*search.centres[-_GENERATIONS_KEPT:], strategy.centroid]

        search.stalls += _has_stalled(search)
        over = strategy.degenerate or search.stalls >= (_LATER_STALLS if restarts.count > 1 else 1)
        estimate, best = _estimate(search, checks, batch), restarts.best
        # If noise cannot tell them apart, the larger population's estimate is the better.
        doubt = float(np.std(search.checked)) if search.stalls and search.checked else 0.0
        if best is not None and best.standing(0) < (
            *estimate.standing(0)[:2],
            estimate.costs[0] - doubt,
        ):
            estimate = best
        context.recommend(estimate)
        if over:
            restarts.best = estimate
        return over


def _is_drowned(search: NoisyRun, samples: Population) -> bool:
    """Say whether the samples' values spread hardly more than one point's do."""
    costs = samples.costs[np.isfinite(samples.costs)]
    if len(search.checked) > 3 and len(costs) > 3:
        noise, spread = (float(np.median(np.abs(np.diff(own)))) for own in (search.checked, costs))
        search.signal += ((5.0 if spread >= 5 * noise else spread / noise) - search.signal) / 4
    return search.signal < _LEAST_SIGNAL and search.strategy.update_count > _WARM_UP


def _has_stalled(search: NoisyRun) -> bool:
    span = min(5 + search.strategy.dim // 2, _GENERATIONS_KEPT // 2)
    search.judged += 1
    if search.judged < 2 * span:
        return False
    older, newer = np.reshape(search.medians[-2 * span :], (2, -1))
    if has_stalled := bool(np.mean(newer[:, None] < older) < _PROGRESS):
        search.judged = 0
    return has_stalled


def _mean_centre(search: NoisyRun) -> Array:
    """Average the centres since the medians levelled off. Later ones weigh more."""
    medians = np.nan_to_num(search.medians, posinf=1e100, neginf=-1e100)
    if len(medians) <= _WARM_UP:
        return search.strategy.centroid
    scatter = np.abs(np.diff(medians[-_WARM_UP:])).mean()
    first = int(np.argmax(medians <= np.median(medians[-5:]) + _LEVEL_WITHIN * scatter))
    return np.average(search.centres[first:], 0, np.arange(len(medians) - first) + 1)


def _estimate(search: NoisyRun, checks: Population, batch: Population) -> Population:
    """Return the checked point, with the mean of the latest checks. Nothing was chosen by those."""
    if not search.checked or checks.standing(0)[:2] > batch.standing(batch.best)[:2]:
        return batch[batch.best : batch.best + 1]  # it has failed, or is outside the constraints
    is_exact = len(set(search.checked)) < len(search.checked)
    mean = checks.costs[0] if is_exact else np.mean(search.checked)
    estimate = checks[:1]  # with its violation and its outputs
    estimate.values = np.array([-mean if batch.maximize else mean])
    return estimate
