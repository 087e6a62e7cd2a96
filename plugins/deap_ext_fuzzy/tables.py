"""Rule bases that are written as tables: building their systems, and reading their outputs."""

import operator
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from deap_ext import Array
from deap_ext_fuzzy.inference import Inference

_lock = threading.RLock()  # warning filters are global


@contextmanager
def skfuzzy_control() -> Iterator[Any]:
    """Yield `skfuzzy.control`, which is slow to import and warns of its own use of NumPy."""
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from skfuzzy import control

        yield control


@dataclass(frozen=True)
class Variable:
    """Triangular terms on evenly spaced peaks, from `first` to `last`."""

    label: str
    terms: tuple[str, ...]
    first: float
    last: float

    @property
    def peaks(self) -> Array:
        return np.linspace(self.first, self.last, len(self.terms))

    def build(self, cls: Any, shoulders: bool) -> Any:
        from skfuzzy import trimf

        step = (self.last - self.first) / (len(self.terms) - 1)
        universe = np.array([self.first - step, *self.peaks, self.last + step])
        variable = cls(universe, self.label)
        for i, term in enumerate(self.terms):
            membership = trimf(universe, universe[i : i + 3])
            if shoulders and i in (0, len(self.terms) - 1):
                membership[-1 if i else 0] = 1  # an input past the last peak still fires
            variable[term] = membership
        return variable


@lru_cache(maxsize=32)
def build_system(
    rows: Variable, columns: Variable, *rules: tuple[Variable, tuple[str, ...]]
) -> Any:
    """Return a ControlSystem. Each output comes with a table: one string of its terms per row."""
    with skfuzzy_control() as control:
        row, column = (v.build(control.Antecedent, shoulders=True) for v in (rows, columns))
        built = []
        for output, table in rules:
            cases: dict[str, list[Any]] = {}
            for row_term, line in zip(rows.terms, table, strict=True):
                for column_term, verdict in zip(columns.terms, line.split(), strict=True):
                    cases.setdefault(verdict, []).append(row[row_term] & column[column_term])
            consequent = output.build(control.Consequent, shoulders=False)
            # Array inputs fail on a term that no rule uses.
            for unused in set(output.terms) - set(cases):
                del consequent.terms[unused]
            # One rule per verdict builds ten times faster than one per cell.
            built += [
                control.Rule(reduce(operator.or_, conditions), consequent[verdict])
                for verdict, conditions in cases.items()
            ]
        return control.ControlSystem(built)


class Surface:
    """A system's outputs at every pair of peaks, read in microseconds. No rule's firing is 0."""

    def __init__(
        self, inference: Inference, rows: Variable, columns: Variable, outputs: Sequence[str]
    ) -> None:
        self._rows, self._columns = rows, columns
        found = [
            [inference.outputs({rows.label: u, columns.label: v}) for v in columns.peaks.tolist()]
            for u in rows.peaks.tolist()
        ]
        self._cells = [[[cell.get(key, 0.0) for cell in line] for line in found] for key in outputs]
        self.tables = np.array(self._cells)

    def nearest(self, row: float, column: float) -> list[float]:
        i, j = round(_place(row, self._rows)), round(_place(column, self._columns))
        return [table[i][j] for table in self._cells]

    def linear(self, row: float, column: float) -> list[float]:
        u, v = _place(row, self._rows), _place(column, self._columns)
        i, j = min(int(u), len(self._rows.terms) - 2), min(int(v), len(self._columns.terms) - 2)
        u, v = u - i, v - j
        return [
            (1 - u) * ((1 - v) * table[i][j] + v * table[i][j + 1])
            + u * ((1 - v) * table[i + 1][j] + v * table[i + 1][j + 1])
            for table in self._cells
        ]

    def node(self, row: float, column: float) -> tuple[float, float]:
        """Return the peaks whose cell `nearest` reads."""
        pairs = (row, self._rows), (column, self._columns)
        first, second = (float(own.peaks[round(_place(value, own))]) for value, own in pairs)
        return first, second


def _place(value: float, variable: Variable) -> float:
    share = (value - variable.first) / (variable.last - variable.first)
    return min(max(share, 0.0), 1.0) * (len(variable.terms) - 1)
