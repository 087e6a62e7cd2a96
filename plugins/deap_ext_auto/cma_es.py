"""CMA-ES with restarts."""

from functools import cache
from typing import TYPE_CHECKING

from deap_ext import Array, Context, Field, Population
from deap_ext_auto.convergence import Score, score, settled
from deap_ext_auto.frame import Frame
from deap_ext_auto.stage import MOST_GENES, Run, Stage, usual_size

if TYPE_CHECKING:
    from deap_ext_auto.covariance import Covariance

_SIGMA = 0.2  # of each variable's range
_GROWTH, _MOST_GROWTH = 3, 1000


@cache
def _covariance() -> "type[Covariance]":
    from deap_ext_auto.covariance import Covariance  # deap.cma is slow to import

    return Covariance


class CmaEs(Stage):
    """CMA-ES, restarted with ever larger populations and, in between, with small ones."""

    reference = "Hansen, 2009 (BIPOP-CMA-ES), built on deap.cma.Strategy"

    small_restarts: float = Field(
        default=0.3, ge=0, description="Evaluations for small restarts, per one for large ones."
    )
    around_best: bool = Field(
        default=True, description="Centre large restarts, and half the small, on the best point."
    )

    def _start(self, population: Population, context: Context) -> Run:
        state, rng = context.state, context.rng
        frame = Frame(context, population.x[0], context.up > context.low)
        if not (d := len(frame.columns)):
            return {}
        spent = state.setdefault("spent", {"large": 0, "small": 0})
        size, sigma, regime, at_best = usual_size(d), _SIGMA, "large", self.around_best
        if not state["restarts"]:
            state["size"], at_best = size, True
        elif spent["small"] < self.small_restarts * spent["large"]:
            regime, sigma = "small", sigma * 10 ** (-2 * rng.random())
            size = int(size * max(1, state["size"] / size / 2) ** (rng.random() ** 2))
            at_best &= rng.random() < 0.5
        else:
            most = min(MOST_GENES // len(context.low), _MOST_GROWTH * size)
            size = state["size"] = max(size, min(_GROWTH * state["size"], most))
            sigma /= 2 if at_best else 1
        centroid = frame.low + rng.uniform(0.1, 0.9, d)
        if at_best:
            centroid = frame.coordinates(population.x[0])
        strategy = _covariance()(centroid, sigma, size)
        return {"frame": vars(frame), "strategy": vars(strategy), "regime": regime, "scores": []}

    def _ask(self, run: Run, context: Context) -> Array:
        samples = _covariance().of(run["strategy"]).generate(context.rng)
        return Frame.of(run["frame"]).points(samples)

    def _tell(self, run: Run, batch: Population, record: Score, context: Context) -> bool:
        strategy, order, scores = _covariance().of(run["strategy"]), batch.order, run["scores"]
        strategy.update(order)
        n, age = len(order), strategy.update_count
        context.state["spent"][run["regime"]] += n
        scores.append((score(batch, order[0]), score(batch, order[n // 2])))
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


def _stagnant(scores: list[tuple[Score, Score]], span: int) -> bool:
    """Say whether neither the best nor the median did better in the last span than before it."""
    old, new = (
        [sorted(column)[span // 2] for column in zip(*half, strict=True)]
        for half in (scores[-2 * span : -span], scores[-span:])
    )
    return bool(new[0] >= old[0] and new[1] >= old[1])
