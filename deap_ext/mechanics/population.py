"""Evaluated points, and the one ranking that everything uses."""

import math

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, Mask


class Population:
    """Points with their values. Treat it as read-only.

    The ranking puts NaN values last, then the less violating first, then the better value first.

    Attributes:
        x: The points, one per row.
        values: Their objective values, in the user's sign.
        violations: How far each point breaks the constraints; None without constraints.
        maximize: Whether larger values are better.
    """

    def __init__(
        self, x: Array, values: Array, violations: Array | None = None, maximize: bool = False
    ) -> None:
        self.x = x
        self.values = values
        self.violations = violations
        self.maximize = maximize

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Population":
        violations = None if self.violations is None else self.violations[rows]
        return Population(self.x[rows], self.values[rows], violations, self.maximize)

    def __add__(self, other: "Population") -> "Population":
        constrained = self.violations is not None or other.violations is not None
        return Population(
            np.concatenate([self.x, other.x]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self._violations, other._violations]) if constrained else None,
            self.maximize,
        )

    @property
    def costs(self) -> Array:
        """The values, negated when maximising, so that lower is always better."""
        return -self.values if self.maximize else self.values

    @property
    def keys(self) -> Array:
        """One number per member that sorts as the ranking does. Never NaN; lower is better."""
        costs = self.costs
        if self.violations is None and not (len(costs) and math.isnan(costs[costs.argmin()])):
            return costs
        failed = np.isnan(costs)
        columns = np.array([np.where(failed, 0.0, costs), self._violations, failed])
        order = np.lexsort(columns)
        keys = np.zeros(len(order))
        keys[order[1:]] = (columns[:, order[1:]] != columns[:, order[:-1]]).any(axis=0).cumsum()
        return keys

    @property
    def order(self) -> Indices:
        """The members' indices, best first."""
        return self.keys.argsort(kind="stable")

    @property
    def best(self) -> int:
        """The best member's index."""
        return int(self.keys.argmin())

    def beats(self, other: "Population") -> Mask:
        """Say, row by row, whether a member is strictly better than the one in `other`."""
        keys = (without_genes(self) + without_genes(other)).keys
        return keys[: len(self)] < keys[len(self) :]

    def mean_and_std(self) -> tuple[float, float]:
        """Return the mean and standard deviation of the finite values; NaN if there are none."""
        values, n = self.values, len(self.values)
        if n and values.item(values.argmin()) > -1e140 and values.item(values.argmax()) < 1e140:
            mean = float(np.add.reduce(values)) / n
            deviations = values - mean
            return mean, math.sqrt(float(np.add.reduce(deviations * deviations)) / n)
        finite = values[np.isfinite(values)]
        if not len(finite):
            return math.nan, math.nan
        scale = float(np.abs(finite).max()) or 1.0  # so that the squares cannot overflow
        return float((finite / scale).mean()) * scale, float((finite / scale).std()) * scale

    @property
    def _violations(self) -> Array:
        return np.zeros(len(self)) if self.violations is None else self.violations


def without_genes(members: Population) -> Population:
    return only_values(members.values, members.violations, members.maximize)


def only_values(values: Array, violations: Array | None, maximize: bool) -> Population:
    return Population(np.empty((len(values), 0)), values, violations, maximize)


def standing(value: float, violation: float, maximize: bool) -> tuple[bool, float, float]:
    """Return one point's place in the ranking, as a tuple to compare. Lower is better."""
    if math.isnan(value):
        return True, violation, 0.0
    return False, violation, -value if maximize else value
