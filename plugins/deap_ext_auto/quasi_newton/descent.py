"""One quasi-Newton descent, from function values alone."""

import math
from dataclasses import dataclass

import numpy as np

from deap_ext import Array, saved_as
from deap_ext_auto.common.restarts import ROUNDING

# Trials along a line: as shares of the Newton step, and then of the shortest or the best so far.
_FIRST_LENGTHS = np.array([0.3, 1.0, 2.5])
_SHORTER = np.array([0.3, 0.06, 0.01])
_LONGER = np.array([2.0, 5.0, 20.0])
_FIRST_PROBE = 1e-4  # of a range: above rounding, and below most features
_LONGEST_STEP = 0.3  # of a variable's range


@saved_as("auto.descent")
@dataclass(init=False, eq=False)
class Descent:
    """BFGS in product form: the rows of `basis` are directions of unit curvature.

    Central differences are taken along those rows, not along the axes, so they stay accurate
    however the variables are scaled or correlated. They also measure each row's curvature, by
    which it is rescaled. Batches alternate between differences and trials along a line.
    """

    z: Array
    cost: float
    basis: Array
    trials: int = 3  # in the first batch along a line; more if workers would be idle

    def __init__(self, z: Array, cost: float, trials: int = 3) -> None:
        self.z, self.cost, self.trials = z, cost, trials
        self.basis = np.eye(len(z))
        self.probe = _FIRST_PROBE  # the differences' step, in units of the basis
        self.lengths: Array | None = None  # the trials along the line; None while differencing
        self.moved: Array | None = None  # the last step, in units of the basis
        self.slope = np.zeros(len(z))
        self.direction: Array = np.zeros(len(z))
        self.gains: list[float] = []
        self.failures = 0

    def generate(self) -> Array:
        if self.lengths is None:
            steps = self.probe * self.basis
            return np.concatenate([self.z + steps, self.z - steps])
        return self.z + self.lengths[:, None] * self.direction

    def update(self, costs: Array) -> None:
        """Take the costs of the last batch, with infinity for a point that is not allowed."""
        with np.errstate(all="ignore"):
            if self.lengths is None:
                self._differentiate(costs)
            else:
                self._follow_line(self.lengths, costs)

    def _differentiate(self, costs: Array) -> None:
        ahead, behind = costs.reshape(2, -1) - self.cost
        slope, bend = (ahead - behind) / (2 * self.probe), np.abs(ahead + behind)
        blocked = ~np.isfinite(bend)
        slope[blocked] = 0
        noise = 10 * ROUNDING * abs(self.cost) + 1e-300
        scale = self.probe / np.sqrt(np.maximum(bend, noise))
        if self.gains:
            scale = scale.clip(1e-3, 3.0)  # a flat direction may not be flat for long
        scale[blocked] = 0.1
        # No probe or step should stride across the whole box.
        reach = np.abs(self.basis).max(axis=1) * np.maximum(np.abs(slope) * scale**2, 1e-300)
        scale *= np.sqrt(np.minimum(1, 1 / reach))
        self.basis *= scale[:, None]
        slope *= scale
        if self.moved is not None:
            slope = self._learn(self.moved / scale, slope - self.slope * scale, slope)
        self.slope, self.direction = slope, -slope @ self.basis
        longest = float(np.abs(self.direction).max())
        if not 0 < longest < math.inf:
            self._fail()
            return
        lengths = _FIRST_LENGTHS
        if self.trials > len(lengths):
            lengths = np.append(1.0, np.geomspace(0.02, 8, self.trials - 1))
        self.lengths = lengths * min(1, _LONGEST_STEP / longest)
        self.best_length, self.best_cost, self.tries = 0.0, self.cost, 0

    def _learn(self, s: Array, y: Array, slope: Array) -> Array:
        """Apply the BFGS update for step `s` and change of slope `y`; return the new slope.

        This is (6.17) of Nocedal and Wright, "Numerical Optimization", with H = basis.T @ basis.
        """
        sy, ss = float(s @ y), float(s @ s)
        if not 1e-8 * ss < sy < math.inf:
            return slope
        u = s / math.sqrt(sy) / math.sqrt(ss) - y / sy
        self.basis += u[:, None] * (s @ self.basis)
        return slope + u * float(s @ slope)

    def _follow_line(self, lengths: Array, costs: Array) -> None:
        best = int(costs.argmin())
        self.tries += 1
        if costs[best] < self.best_cost:
            self.best_length, self.best_cost = float(lengths[best]), float(costs[best])
            room = self.best_length * np.abs(self.direction).max() < 0.2
            if self.best_length == lengths.max() and room and self.tries < 6:
                self.lengths = self.best_length * _LONGER
                return
        if not self.best_length:
            if self.tries < 3:
                self.lengths = lengths.min() * _SHORTER
            else:
                self._fail()
            return
        gain = self.cost - self.best_cost
        self.z, self.cost = self.z + self.best_length * self.direction, self.best_cost
        self.moved, self.lengths, self.failures = -self.best_length * self.slope, None, 0
        self.gains = [*self.gains[-9:], gain]
        # Wide enough to stand above rounding, and narrow beside the way still to go.
        self.probe = max(1e-2 * math.sqrt(gain), 30 * math.sqrt(ROUNDING * abs(self.cost)))
        self.probe = min(self.probe, 1e-2 / float(np.abs(self.basis).max()))

    def _fail(self) -> None:
        self.failures += 1
        self.lengths = self.moved = None
        self.probe /= 10
