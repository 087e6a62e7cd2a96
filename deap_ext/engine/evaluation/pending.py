"""A generation that is proposed, and not yet wholly evaluated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.store import Lookup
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
    outputs: Any = None  # each row's dict
    early_outputs: Any = None
    starts: Indices | None = None  # the rows of x0, if it has more than the algorithm asked for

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
        outputs = with_outputs(None, n, lookup.known, lookup.outputs)
        return cls(
            genes, values, margins, taken(genes, rows), rows, lookup.repeats, outputs=outputs
        )

    @property
    def waiting(self) -> Array:
        return self.points if self.early is None else self.points[~self.early]

    @property
    def waiting_places(self) -> Indices:
        """Their places in `points`, counted from its end, since the first ones are taken off."""
        places = np.arange(-len(self.points), 0)
        return places if self.early is None else places[~self.early]

    def put_early(self, places: Indices, values: Array, margins: Any, outputs: Any = None) -> None:
        """Keep the values of the points at these places."""
        n = len(self.points)
        if self.early is None or self.early_values is None:
            self.early, self.early_values = np.zeros(n, bool), np.zeros((n, *values.shape[1:]))
        self.early[places], self.early_values[places] = True, values
        self.early_margins = with_rows(self.early_margins, n, places, margins)
        self.early_outputs = with_outputs(self.early_outputs, n, places, outputs)

    def pop_early(self, flush: bool = False) -> tuple[Any, Any, Any]:
        """Return the early values, margins and outputs whose turn has come; with `flush`, all."""
        assert self.early is not None
        order = np.argsort(~self.early, kind="stable") if flush else slice(None)
        self.points, self.rows, early = self.points[order], self.rows[order], self.early[order]
        n = len(early) if early.all() else int(early.argmin())
        tables = self.early_values, self.early_margins, self.early_outputs
        values, margins, outputs = (None if one is None else one[order][:n] for one in tables)
        rest = [None if one is None or not early[n:].any() else one[order][n:] for one in tables]
        self.early_values, self.early_margins, self.early_outputs = rest
        self.early = early[n:] if early[n:].any() else None
        return values, margins, outputs

    def take_in(self, values: Array, margins: Array | None, outputs: Any = None) -> None:
        """Give the first points their values."""
        rows, n = self.rows[: len(values)], len(values)
        self.points, self.rows = self.points[n:], self.rows[n:]
        if rows.item(0) < 0:
            kept = rows >= 0
            rows, values = rows[kept], values[kept]
            margins, outputs = (None if one is None else one[kept] for one in (margins, outputs))
        self.values[rows] = values
        if margins is not None:
            self.margins = with_rows(self.margins, len(self.genes), rows, margins)
        if outputs is not None:
            self.outputs = with_outputs(self.outputs, len(self.genes), rows, outputs)
        if self.repeats is not None:
            copies, originals = self.repeats
            for table in (self.values, self.margins, self.outputs):
                if table is not None:
                    table[copies] = table[originals]


def with_outputs(table: Any, n: int, rows: Any, outputs: Any) -> Any:
    """Put dicts into an array of `n` objects, which is made if it is needed."""
    if outputs is not None:
        table = np.empty(n, object) if table is None else table
        table[rows] = outputs
    return table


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
