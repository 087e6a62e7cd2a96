"""A generation that is proposed, and not yet wholly evaluated."""

from dataclasses import dataclass

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, Mask


@dataclass
class Pending:
    """`points` are those still to be taken in, in order, for the `rows` of `genes`.

    A row of -1 stands for a starting point that the algorithm did not take up. Workers may finish
    points ahead of their turn. Those wait in `early_values`, so that ties always fall one way.
    """

    genes: Array
    values: Array
    violations: Array | None
    points: Array
    rows: Indices
    early: Mask | None = None
    early_values: Array | None = None
    early_violations: Array | None = None

    @property
    def waiting(self) -> Array:
        return self.points if self.early is None else self.points[~self.early]

    def put_early(self, places: Indices, values: Array, violations: Array | None) -> None:
        """Keep the values of the waiting points at these places."""
        n = len(self.points)
        if self.early is None or self.early_values is None:
            self.early, self.early_values = np.zeros(n, bool), np.zeros((n, *values.shape[1:]))
            self.early_violations = None if violations is None else np.zeros(n)
        places = np.flatnonzero(~self.early)[places]
        self.early[places], self.early_values[places] = True, values
        if self.early_violations is not None:
            self.early_violations[places] = violations

    def pop_early(self, regardless: bool = False) -> tuple[Array, Array | None]:
        """Return the early values whose turn has come or, `regardless`, bring them all forward."""
        early, values, violations = self.early, self.early_values, self.early_violations
        assert early is not None and values is not None
        if regardless:
            order = np.argsort(~early, kind="stable")
            self.points, self.rows = self.points[order], self.rows[order]
            early, values = early[order], values[order]
            violations = None if violations is None else violations[order]
        n = len(early) if early.all() else int(early.argmin())
        self.early = self.early_values = self.early_violations = None
        if early[n:].any():
            self.early, self.early_values = early[n:], values[n:]
            self.early_violations = None if violations is None else violations[n:]
        return values[:n], None if violations is None else violations[:n]

    def take_in(self, values: Array, violations: Array | None) -> None:
        """Give the first points their values."""
        rows, n = self.rows[: len(values)], len(values)
        self.points, self.rows = self.points[n:], self.rows[n:]
        if rows.item(0) < 0:
            kept = rows >= 0
            rows, values = rows[kept], values[kept]
            violations = None if violations is None else violations[kept]
        self.values[rows] = values
        if violations is not None:
            if self.violations is None:
                self.violations = np.zeros(len(self.genes))
            self.violations[rows] = violations
