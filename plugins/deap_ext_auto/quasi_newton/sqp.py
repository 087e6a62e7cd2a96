"""One descent by sequential quadratic programming, from function values alone (Powell, 1978).

Numbers in brackets are equations of Nocedal and Wright, "Numerical Optimization", second edition.
"""

import math
from dataclasses import dataclass

import numpy as np

from deap_ext import Array, Context, Indices, Population, saved_as
from deap_ext_auto.common.restarts import Score
from deap_ext_auto.quasi_newton.subproblem import constrained_step

MOST_VARIABLES, MOST_ENTRIES = 200, 200_000  # the subproblem's matrices are dense
_PROBE = 1e-8  # of a variable's size: the root of the rounding error, for one-sided differences
_FIRST_STEP = 0.3  # of the box
_INSIDE = 1e-11  # steps aim this far inside each limit, so that rounding leaves them feasible
_PENALTY = 1.5  # times a multiplier; it must exceed 1 for the step to lower the merit
_SHORTER = np.array([0.3, 0.07])
_MOST_TRIES, _MOST_RESETS = 4, 2
# After so many short steps in a row, so many go toward feasibility alone.
_SHORT_STEPS, _RESTORING_STEPS = 3, 3
_STEPS_JUDGED = 8


@saved_as("auto.sqp")
@dataclass(init=False, eq=False)
class Sqp:
    """Batches alternate between differences and trials along a step. Units are the box's widths.

    A row of `values` or a column of `slopes` holds the cost first, and then each margin.
    """

    x: Array
    values: Array
    slopes: Array
    hessian: Array | None
    penalties: Array
    corrected: Array | None  # the full step, aimed again
    lengths: Array | None  # of the trials; None while differencing

    def __init__(self, start: Population, columns: Indices, context: Context) -> None:
        self.x, self.columns, self.values = start.x[0], columns, _values(start)[0]
        self.low, self.up, self.width = (
            a[columns] for a in (context.low, context.up, context.width)
        )
        # On a linear constraint a probe may be pushed back, so one is made to each side.
        self.two_sided = context.linear_constraints is not None
        self.flips = np.ones(len(columns))
        self.hessian = self.lengths = None
        self.penalties = self.multipliers = np.zeros(len(self.values) - 1)
        self.moved: Array | None = None
        self.history: list[tuple[float, float]] = []  # the violation and the cost after each step
        self.resets = self.short_steps = 0
        self.restoring = 0  # steps left that only seek feasibility

    def generate(self) -> Array:
        own = self.x[self.columns]
        if self.lengths is None:
            probe = (
                self.flips * _PROBE * (np.abs(own) + self.width * (1 if self.two_sided else 1e-2))
            )
            probe = probe.clip(-self.width / 4, self.width / 4)
            steps = np.diag(
                np.where((own + probe > self.up) | (own + probe < self.low), -probe, probe)
            )
            steps = 30 * np.concatenate([steps, -steps]) if self.two_sided else steps
        else:
            steps = self.lengths[:, None] * self.step * self.width
            if self.corrected is not None:
                steps[0] = self.corrected * self.width
        points = np.tile(self.x, (len(steps), 1))
        points[:, self.columns] = (own + steps).clip(self.low, self.up)
        return points

    def update(self, batch: Population, record: Score, give_up: float) -> bool:
        """Take the last batch. Return whether the descent is over."""
        if batch.margins is None or batch.margins.shape[1] != len(self.penalties):
            return True
        with np.errstate(all="ignore"):
            if self.lengths is None:
                return not self._differentiate(batch) or not self._plan()
            return self._follow_line(batch, self.lengths) or self._is_slow(record, give_up)

    def _differentiate(self, batch: Population) -> bool:
        steps = (batch.x - self.x)[:, self.columns] / self.width
        rises = _values(batch) - self.values
        if not math.isfinite(self.values[0]):  # the objective has no value out here
            rises[:, 0] = 0
        blocked = ~np.isfinite(rises).all(axis=1)
        if self.two_sided:
            slopes = np.linalg.lstsq(steps[~blocked], rises[~blocked], rcond=1e-5)[0].T
        else:
            slopes = np.nan_to_num(rises / steps.diagonal()[:, None], posinf=0, neginf=0).T
            self.flips = np.where(blocked, -self.flips, self.flips)
            if self.moved is not None:
                slopes[:, blocked] = self.slopes[:, blocked]
        if self.moved is not None and self.hessian is not None and not self.restoring:
            self._learn(
                self.hessian, self.moved, np.append(1, self.multipliers) @ (slopes - self.slopes)
            )
        self.slopes = slopes.astype(float)
        return bool(np.isfinite(slopes).all() and slopes.any())

    def _learn(self, hessian: Array, s: Array, y: Array) -> None:
        """Apply the BFGS update, damped so that the matrix stays positive definite."""
        hs = hessian @ s
        shs, sy = float(s @ hs), float(s @ y)
        if 0 < shs < math.inf and math.isfinite(sy):
            if sy < 0.2 * shs:
                share = 0.8 * shs / (shs - sy)  # (18.15)
                y, sy = share * y + (1 - share) * hs, 0.2 * shs
            self.hessian = hessian + np.outer(y, y / sy) - np.outer(hs, hs / shs)  # (18.16)

    def _plan(self) -> bool:
        """Choose the next step. Return False if there is none."""
        if self.hessian is None:
            steepness = float(np.linalg.norm(self.slopes[0])) or 1.0
            self.hessian = np.eye(len(self.columns)) * steepness / _FIRST_STEP
        if (solved := self._solve(self.values[1:])) is None:
            return self._reset()
        self.step, self.multipliers = solved[0], self.multipliers if self.restoring else solved[1]
        self.penalties = np.maximum(
            _PENALTY * self.multipliers, (self.penalties + self.multipliers) / 2
        )
        self.lengths, self.corrected, self.tries = np.ones(1), None, 0
        return bool((np.abs(self.step) * self.width > 1e-14 * np.abs(self.x[self.columns])).any())

    def _solve(self, margins: Array) -> tuple[Array, Array] | None:
        """Return the step and the multipliers of the quadratic programme (18.11)."""
        own, rows = self.x[self.columns], self.slopes[1:]
        inside = _INSIDE * np.abs(rows) @ (np.abs(own) / self.width + 1e-3)
        room = (self.low - own) / self.width, (self.up - own) / self.width
        assert self.hessian is not None
        if self.restoring:
            return constrained_step(np.eye(len(own)), 0 * own, rows, margins + inside, *room)
        return constrained_step(self.hessian, self.slopes[0], rows, margins + inside, *room)

    def _follow_line(self, batch: Population, lengths: Array) -> bool:
        values = _values(batch)
        merits = self._merits(np.concatenate([self.values[None], values]))
        best = int(merits[1:].argmin())
        if merits[1 + best] < merits[0]:
            self.moved = (batch.x[best] - self.x)[self.columns] / self.width
            if not math.isfinite(self.values[0]):
                self.moved = self.hessian = None
            self.x, self.values, self.lengths = batch.x[best], values[best], None
            violation = float(self.values[1:].clip(0).sum())
            if self.restoring:
                self.restoring, self.moved = (self.restoring - 1) * (violation > 0), None
                return False
            self.history.append((violation, float(self.values[0])))
            # Only full steps land on the limits, and something such as a jump keeps cutting them.
            self.short_steps = (self.short_steps + 1) * (lengths[best] < 1)
            if violation and self.short_steps and not self.short_steps % _SHORT_STEPS:
                self.restoring = _RESTORING_STEPS
            return False
        self.tries += 1
        self.lengths, self.corrected = lengths.min() * _SHORTER, None
        if self.tries == 1 and np.isfinite(values[0, 1:]).all() and (values[0, 1:] > 0).any():
            # The limits curve. Aim again, allowing for what the full step showed of that.
            bend = values[0, 1:] - self.values[1:] - self.slopes[1:] @ self.step
            overshoot = 1.0 if math.isfinite(values[0, 0]) else 1.5
            if (solved := self._solve(self.values[1:] + overshoot * bend)) is not None:
                self.corrected, self.lengths = solved[0], np.append(1.0, self.lengths)
        return self.tries >= _MOST_TRIES and not self._reset()

    def _merits(self, values: Array) -> Array:
        broken = values[:, 1:].clip(0)
        merits = values[:, 0] + broken @ self.penalties
        if self.restoring or not math.isfinite(self.values[0]):
            merits = broken.sum(axis=1)
        return np.where(np.isnan(merits), np.inf, merits)

    def _reset(self) -> bool:
        self.resets, self.restoring = self.resets + 1, 0
        self.hessian = self.moved = None
        return self.resets <= _MOST_RESETS and self._plan()

    def _is_slow(self, record: Score, give_up: float) -> bool:
        self.history = self.history[-_STEPS_JUDGED:]
        if self.lengths is not None or len(self.history) < _STEPS_JUDGED:
            return False
        violations, costs = np.transpose(self.history)
        lag = 0.0 if record[0] else max(0.0, costs[-1] - record[1])
        is_level = not np.ptp(costs) > max(1e-11 * abs(costs[-1]), give_up * lag)
        return is_level and not 0 < violations[-1] < 0.7 * violations[0]


def _values(points: Population) -> Array:
    assert points.margins is not None
    # A limit that is infinitely far away cannot bind.
    return np.column_stack([points.costs, np.maximum(points.margins, -1e150)])
