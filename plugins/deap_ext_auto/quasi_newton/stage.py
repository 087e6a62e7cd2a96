"""Quasi-Newton descents with restarts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext import Array, Context, Field, Population, saved_as
from deap_ext_auto.cma_es.stage import width_in_batch
from deap_ext_auto.common.frame import Frame
from deap_ext_auto.common.restarts import (
    MOST_GENES,
    Restarts,
    Score,
    Stage,
    from_fields,
    random_points,
    score,
    settled,
    usual_size,
)
from deap_ext_auto.quasi_newton.descent import Descent
from deap_ext_auto.quasi_newton.sqp import MOST_ENTRIES, MOST_VARIABLES, Sqp

_STEPS_JUDGED = 5
_DECADES = 1.5  # how much nearer zero a small start may be
_MOST_TRIALS = 24  # along a line; more would not place the step any better


@saved_as("auto.local_run")
@dataclass(eq=False)
class LocalRun:
    """It holds an `sqp`, a `descent` in its `frame`, or neither while a start is being chosen."""

    sqp: Sqp | None = None
    descent: Descent | None = None
    frame: Frame | None = None
    feasible: bool = True


@saved_as("auto.quasi_newton")
@dataclass
class Polished(Restarts):
    """The best scores from which each method has already set out."""

    by_descent: Score | None = None
    by_sqp: Score | None = None


class QuasiNewton(Stage):
    """BFGS descents by finite differences: from each new best point, and from random ones.

    With constraints, it takes steps of sequential quadratic programming. Only real variables move.
    Past 1,000 of them, each descent moves a random part.
    """

    reference = "Broyden, Fletcher, Goldfarb and Shanno, 1970; Powell, 1978"

    small_starts: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Share of random starts drawn toward zero, for boxes that are far too wide.",
    )
    sqp: bool = Field(default=True, description="Follow constraints by their values.")

    def _new_restarts(self) -> Polished:
        return Polished()

    def _start(self, restarts: Polished, best: Population, context: Context) -> LocalRun:
        search, record = LocalRun(), score(best, 0)
        if record != restarts.by_sqp and self._follows_constraints(best):
            restarts.by_sqp = record
            self._begin(search, best, context, True)
        elif record != restarts.by_descent:
            restarts.by_descent = record
            self._begin(search, best, context, False)
        return search

    def _ask(self, search: LocalRun, context: Context) -> Array:
        if search.sqp is not None:
            return search.sqp.generate()
        if search.descent is not None and search.frame is not None:
            return search.frame.points(search.descent.generate())
        x = random_points(usual_size(len(context.low)), context)
        if context.rng.random() < self.small_starts:
            nearest = np.clip(0, context.low, context.up)
            nearer = nearest + (x - nearest) * 10 ** (-_DECADES * context.rng.random(x.shape))
            x = np.where(context.integrality, x, nearer)
        return x

    def _tell(self, restarts: Polished, batch: Population, record: Score, context: Context) -> bool:
        search: LocalRun = restarts.search
        leader = score(batch, best := batch.best)
        if search.sqp is not None:
            over = search.sqp.update(batch, record, self.give_up)
            if leader == record:
                restarts.by_sqp = record
            return over
        if (descent := search.descent) is None or not (search.feasible or leader[0]):
            by_sqp = descent is None and self._follows_constraints(batch)
            self._begin(search, batch[best : best + 1], context, by_sqp)
            return search.descent is None and search.sqp is None

        # An infeasible descent lowers the violation. A feasible one treats the limits as walls.
        costs, violations = batch.costs, batch.violations
        if violations is not None:
            costs = np.where(violations > 0, np.inf, costs) if search.feasible else violations
        descent.update(np.where(np.isfinite(costs), costs, np.inf))
        gains = descent.gains[-_STEPS_JUDGED:]
        now, earlier = (
            (0.0, cost) if search.feasible else (cost, 0.0)
            for cost in (descent.cost, descent.cost + sum(gains))
        )
        is_slow = len(gains) == _STEPS_JUDGED and settled(now, earlier, record, self.give_up)
        # A descent only crawls along a wall, where a step that knows the constraint would not.
        is_walled = self._follows_constraints(batch) and bool(np.any(violations))
        over = is_slow or descent.failures >= 2 or (is_walled and len(gains) == _STEPS_JUDGED)
        if leader == record or (over and settled(record, now, record, 0)):
            restarts.by_descent = record
        return over

    def _follows_constraints(self, points: Population) -> bool:
        if not self.sqp or points.margins is None:
            return False
        entries: int = points.margins.shape[1] * min(points.x.shape[1], MOST_VARIABLES)
        return 0 < entries <= MOST_ENTRIES

    def _begin(self, search: LocalRun, start: Population, context: Context, by_sqp: bool) -> None:
        moving = (context.up > context.low) & ~context.integrality
        most = min(MOST_VARIABLES if by_sqp else len(moving), MOST_GENES // (2 * len(moving)))
        if (excess := moving.sum() - max(1, most)) > 0:
            moving[context.rng.choice(np.flatnonzero(moving), excess, replace=False)] = False
        violation, cost = score(start, 0)
        search.descent = search.sqp = None
        if not moving.any() or not math.isfinite(violation or cost):
            return
        if by_sqp:
            search.sqp = Sqp(start, np.flatnonzero(moving), context)
            return
        search.frame, search.feasible = Frame(context, start.x[0], moving), not violation
        trials = min(context.batch - width_in_batch(context.batch), _MOST_TRIALS)
        search.descent = Descent(search.frame.coordinates(start.x[0]), violation or cost, trials)

    def _upgrade(self, restarts: Polished, older: dict[str, Any], context: Context) -> None:
        restarts.by_descent = older.get("polished")
        if run := older["run"]:
            restarts.search = search = LocalRun()
            if run["descent"] is not None:
                search.descent = from_fields(Descent, run["descent"])
                search.feasible = run["feasible"]
                search.frame = from_fields(Frame, run["frame"])
