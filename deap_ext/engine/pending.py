"""A generation that is proposed, and not yet wholly evaluated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext.engine.store import Lookup
from deap_ext.space.arrays import Array, Indices, Mask, taken


@dataclass
class Pending:
    """A partly evaluated batch. `genes` holds all candidates, and `rows` indexes those waiting.

    `points` has their decoded variables. A row of -1 is a starting point that the algorithm did not
    ask for. Workers may finish points out of order; `early` marks those, and their values are held
    back until their turn, so that ties fall the same way on any workers. `repeats` has the rows
    that equal an earlier row, and that row for each. The last `spare` rows only fill the batch.
    """

    genes: Array
    values: Array
    margins: Array | None
    points: Array
    rows: Indices
    repeats: tuple[list[int], list[int]] | None = None
    early: Mask | None = None
    early_values: Array | None = None
    early_margins: Array | None = None
    spare: int = 0

    @classmethod
    def of(cls, genes: Any, m: int, lookup: Lookup | None = None) -> "Pending":
        """Return a batch for `m` objectives, in which only what is not known is waiting."""
        n = len(genes)
        values = np.empty(n if m == 1 else (n, m))
        values.fill(np.nan)
        if lookup is None:
            return cls(genes, values, None, genes, np.arange(n))
        values[lookup.known] = lookup.values
        margins = with_rows(None, n, lookup.known, lookup.margins)
        rows = np.array(lookup.new, np.intp)
        return cls(genes, values, margins, taken(genes, rows), rows, lookup.repeats)

    @property
    def waiting(self) -> Array:
        return self.points if self.early is None else self.points[~self.early]

    def put_early(self, places: Indices, values: Array, margins: Array | None) -> None:
        """Keep the values of the waiting points at these places."""
        n = len(self.points)
        if self.early is None or self.early_values is None:
            self.early, self.early_values = np.zeros(n, bool), np.zeros((n, *values.shape[1:]))
        places = np.flatnonzero(~self.early)[places]
        self.early[places], self.early_values[places] = True, values
        self.early_margins = with_rows(self.early_margins, n, places, margins)

    def pop_early(self, flush: bool = False) -> tuple[Array, Array | None]:
        """Return the values that arrived out of order and are now next; with `flush`, all."""
        early, values, margins = self.early, self.early_values, self.early_margins
        assert early is not None and values is not None
        if flush:
            order = np.argsort(~early, kind="stable")
            self.points, self.rows = self.points[order], self.rows[order]
            early, values = early[order], values[order]
            margins = None if margins is None else margins[order]
        n = len(early) if early.all() else int(early.argmin())
        self.early = self.early_values = self.early_margins = None
        if early[n:].any():
            self.early, self.early_values = early[n:], values[n:]
            self.early_margins = None if margins is None else margins[n:]
        return values[:n], None if margins is None else margins[:n]

    def take_in(self, values: Array, margins: Array | None) -> None:
        """Give the first points their values."""
        rows, n = self.rows[: len(values)], len(values)
        self.points, self.rows = self.points[n:], self.rows[n:]
        if rows.item(0) < 0:
            kept = rows >= 0
            rows, values = rows[kept], values[kept]
            margins = None if margins is None else margins[kept]
        self.values[rows] = values
        if margins is not None:
            self.margins = with_rows(self.margins, len(self.genes), rows, margins)
        if self.repeats is not None:
            copies, originals = self.repeats
            self.values[copies] = self.values[originals]
            if self.margins is not None:
                self.margins[copies] = self.margins[originals]


def with_rows(table: Array | None, n: int, rows: Any, margins: Array | None) -> Array | None:
    """Put margins into a table of `n` rows, which is made or widened as they need."""
    if margins is None:
        return table
    if table is None:
        table = np.zeros((n, margins.shape[1]))
    elif table.shape[1] < margins.shape[1]:
        table = np.pad(table, [(0, 0), (0, margins.shape[1] - table.shape[1])])
    table[rows, : margins.shape[1]] = margins
    return table
