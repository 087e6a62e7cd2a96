"""A generation that is proposed, and not yet wholly evaluated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.store import Lookup
from deap_ext.space.arrays import Array, Indices, Mask, State, taken

_SAVED_EARLY_FIELDS = ("early", "early_values", "early_margins", "early_outputs")


@dataclass
class EarlyArrivals:
    """Values that workers returned out of order. Each array has a row for each waiting point.

    They are held back until their turn, so that ties fall the same way on any workers.
    """

    has_arrived: Mask
    values: Array
    margins: Array | None = None
    outputs: Any = None

    def put(self, places: Indices, values: Array, margins: Array | None, outputs: Any) -> None:
        self.has_arrived[places] = True
        self.values[places] = values
        self.margins = _put_margins(self.margins, len(self.values), places, margins)
        self.outputs = _put_outputs(self.outputs, len(self.values), places, outputs)

    def __getitem__(self, rows: Indices | slice) -> "EarlyArrivals":
        return EarlyArrivals(*(_rows_of(table, rows) for table in vars(self).values()))


@dataclass
class Pending:
    """A partly evaluated batch.

    Attributes:
        genes: All the candidates. `values`, `margins` and `outputs` have a row for each.
        points: The decoded variables of those that are waiting, in the order of evaluation.
        rows: The row of `genes` for each of the `points`, or -1 for a starting point with no genes.
        repeats: The rows that equal an earlier row, and that earlier row for each.
        spare: How many of the last rows the algorithm did not ask for.
        starts: The rows of x0, if it has more than the algorithm asked for.
    """

    genes: Array
    values: Array
    margins: Array | None
    points: Array
    rows: Indices
    outputs: Any = None
    repeats: tuple[list[int], list[int]] | None = None
    spare: int = 0
    starts: Indices | None = None
    early: EarlyArrivals | None = None

    @classmethod
    def of(cls, genes: Any, m: int, lookup: Lookup | None = None) -> "Pending":
        """Return a batch for `m` objectives, in which only what is not known is waiting."""
        n = len(genes)
        values = np.empty(n if m == 1 else (n, m))
        values.fill(np.nan)
        if lookup is None:
            return cls(genes, values, None, genes, np.arange(n))
        rows = np.array(lookup.new, np.intp)
        pending = cls(genes, values, None, taken(genes, rows), rows, repeats=lookup.repeats)
        pending.set_values(lookup.known, lookup.values, lookup.margins, lookup.outputs)
        return pending

    @property
    def waiting(self) -> Array:
        return self.points if self.early is None else self.points[~self.early.has_arrived]

    @property
    def waiting_places(self) -> Indices:
        """Their places in `points`, counted from its end, since the first ones are taken off."""
        places = np.arange(-len(self.points), 0)
        return places if self.early is None else places[~self.early.has_arrived]

    def set_values(self, rows: Any, values: Array, margins: Array | None, outputs: Any) -> None:
        self.values[rows] = values
        if margins is not None:
            self.margins = _put_margins(self.margins, len(self.genes), rows, margins)
        if outputs is not None:
            self.outputs = _put_outputs(self.outputs, len(self.genes), rows, outputs)

    def set_next_values(self, values: Array, margins: Array | None, outputs: Any = None) -> None:
        """Give the first waiting points their values, and so too the rows that repeat them."""
        n = len(values)
        rows = self.rows[:n]
        self.points, self.rows = self.points[n:], self.rows[n:]
        if rows.item(0) < 0:  # the points with no genes come first
            has_genes = rows >= 0
            rows, values = rows[has_genes], values[has_genes]
            margins, outputs = _rows_of(margins, has_genes), _rows_of(outputs, has_genes)
        self.set_values(rows, values, margins, outputs)
        if self.repeats is not None:
            copies, originals = self.repeats
            for table in (self.values, self.margins, self.outputs):
                if table is not None:
                    table[copies] = table[originals]

    def add_spare(self, genes: Array, points: Array) -> None:
        """Append candidates that the algorithm did not ask for, and let them wait last."""
        n, total = len(self.genes), len(self.genes) + len(genes)
        unknown = np.full((len(genes), *self.values.shape[1:]), np.nan)
        self.genes = np.vstack([self.genes, genes])
        self.values = np.concatenate([self.values, unknown])
        self.margins = _put_margins(None, total, slice(n), self.margins)
        self.outputs = _put_outputs(None, total, slice(n), self.outputs)
        self.points = np.vstack([self.points, points])
        self.rows = np.concatenate([self.rows, np.arange(n, total)])
        self.spare += len(genes)

    def put_early(self, places: Indices, values: Array, margins: Any, outputs: Any = None) -> None:
        """Hold the values of the points at these places."""
        if self.early is None:
            n = len(self.points)
            self.early = EarlyArrivals(np.zeros(n, bool), np.zeros((n, *values.shape[1:])))
        self.early.put(places, values, margins, outputs)

    def pop_early(self, flush: bool = False) -> tuple[Array, Array | None, Any]:
        """Return the held values, margins and outputs whose turn has come; with `flush`, all."""
        early = self.early
        assert early is not None
        if flush:
            order = np.argsort(~early.has_arrived, kind="stable")
            self.points, self.rows, early = self.points[order], self.rows[order], early[order]
        n = len(self.points) if early.has_arrived.all() else int(early.has_arrived.argmin())
        due, rest = early[:n], early[n:]
        self.early = rest if rest.has_arrived.any() else None
        return due.values, due.margins, due.outputs

    def dump(self) -> State:
        if self.early is None:
            return vars(self) | dict.fromkeys(_SAVED_EARLY_FIELDS)
        return vars(self) | dict(zip(_SAVED_EARLY_FIELDS, vars(self.early).values(), strict=True))

    @classmethod
    def load(cls, saved: State) -> "Pending":
        pending = cls(**{name: saved[name] for name in saved if name not in _SAVED_EARLY_FIELDS})
        if saved.get("early") is not None:
            tables: list[Any] = [saved.get(name) for name in _SAVED_EARLY_FIELDS]
            pending.early = EarlyArrivals(*tables)
        return pending


def _rows_of(table: Any, rows: Any) -> Any:
    return None if table is None else table[rows]


def _put_outputs(table: Any, n: int, rows: Any, outputs: Any) -> Any:
    """Put dicts into an array of `n` objects, which is made if it is needed. Return the array."""
    if outputs is not None:
        table = np.empty(n, object) if table is None else table
        table[rows] = outputs
    return table


def _put_margins(table: Array | None, n: int, rows: Any, margins: Array | None) -> Array | None:
    """Put margins into a table of `n` rows, which is made or widened as needed. Return it."""
    if margins is None:
        return table
    if table is None:
        table = np.zeros((n, margins.shape[1]))
    elif table.shape[1] < margins.shape[1]:
        table = np.pad(table, [(0, 0), (0, margins.shape[1] - table.shape[1])])
    table[rows, : margins.shape[1]] = margins
    return table
