"""Quasi-Newton descents with restarts."""

import math

import numpy as np

from deap_ext import Array, Context, Field, Population
from deap_ext_auto.convergence import Score, score, settled
from deap_ext_auto.descent import Descent
from deap_ext_auto.frame import Frame
from deap_ext_auto.stage import MOST_GENES, Run, Stage, random_points, usual_size

_STEPS_JUDGED = 5
_DECADES = 1.5


class QuasiNewton(Stage):
    """BFGS descents by finite differences: from each new best point, and from random ones.

    Integer variables stay as they are during a descent. Past 1,000 variables, each descent moves
    a random part of them.
    """

    reference = "Broyden, Fletcher, Goldfarb and Shanno, 1970"

    small_starts: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Share of random starts drawn toward zero, for boxes that are far too wide.",
    )

    def _start(self, population: Population, context: Context) -> Run:
        run: Run = {"descent": None}
        if (record := score(population, 0)) != context.state.get("polished"):
            context.state["polished"] = record
            _descend_from(population[:1], run, context)
        return run

    def _ask(self, run: Run, context: Context) -> Array:
        if run["descent"] is not None:
            return Frame.of(run["frame"]).points(Descent.of(run["descent"]).generate())
        x = random_points(usual_size(len(context.low)), context)
        if context.rng.random() < self.small_starts:
            nearest = np.clip(0, context.low, context.up)
            x = nearest + (x - nearest) * 10 ** (-_DECADES * context.rng.random(x.shape))
        return x

    def _tell(self, run: Run, batch: Population, record: Score, context: Context) -> bool:
        leader = score(batch, best := batch.best)
        if run["descent"] is None or not (run["feasible"] or leader[0]):
            _descend_from(batch[best : best + 1], run, context)
            return run["descent"] is None
        # An infeasible descent lowers the violation. A feasible one treats the limits as walls.
        descent, costs, violations = Descent.of(run["descent"]), batch.costs, batch.violations
        if violations is not None:
            costs = np.where(violations > 0, np.inf, costs) if run["feasible"] else violations
        descent.update(np.where(np.isfinite(costs), costs, np.inf))
        gains = descent.gains[-_STEPS_JUDGED:]
        now, earlier = (
            (0.0, cost) if run["feasible"] else (cost, 0.0)
            for cost in (descent.cost, descent.cost + sum(gains))
        )
        is_slow = len(gains) == _STEPS_JUDGED and settled(now, earlier, record, self.give_up)
        over = is_slow or descent.failures >= 2
        if leader == record or (over and settled(record, now, record, 0)):
            context.state["polished"] = record
        return over


def _descend_from(start: Population, run: Run, context: Context) -> None:
    moving = (context.up > context.low) & ~context.integrality
    if (excess := moving.sum() - max(1, MOST_GENES // (2 * len(moving)))) > 0:
        moving[context.rng.choice(np.flatnonzero(moving), excess, replace=False)] = False
    frame = Frame(context, start.x[0], moving)
    violation, cost = score(start, 0)
    run["descent"] = None
    if len(frame.columns) and math.isfinite(violation or cost):
        descent = Descent(frame.coordinates(start.x[0]), violation or cost)
        run.update(frame=vars(frame), descent=vars(descent), feasible=not violation)
