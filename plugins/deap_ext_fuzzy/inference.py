"""Building scikit-fuzzy control systems, and compiling them into look-up tables."""

import copy
import operator
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from deap_ext import Array

_lock = threading.RLock()  # warning filters are global, and simulations share their inputs


@contextmanager
def _skfuzzy() -> Iterator[Any]:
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


def build_system(rows: Variable, columns: Variable, rules: Mapping[Variable, Sequence[str]]) -> Any:
    """Return a ControlSystem. Each output has a table: one string of its terms per row."""
    with _skfuzzy() as control:
        row, column = (v.build(control.Antecedent, shoulders=True) for v in (rows, columns))
        built = []
        for output, table in rules.items():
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


def infer(system: Any, inputs: Mapping[str, Array], outputs: Sequence[str]) -> Array:
    """Return each output at each of the inputs' points. Where no rule fires, it is 0."""
    with _skfuzzy() as control:
        system = copy.deepcopy(system)  # simulating writes into it
        used = {antecedent.label for antecedent in system.antecedents}
        given = {consequent.label for consequent in system.consequents}

        def simulate(values: Mapping[str, Any]) -> Any:
            simulation = control.ControlSystemSimulation(system, cache=False)
            simulation.inputs({label: values[label] for label in used})
            simulation.compute()
            return simulation.output

        shape = next(iter(inputs.values())).shape
        try:
            found = simulate(inputs)
            return np.array([found[k] if k in given else np.zeros(shape) for k in outputs])
        except Exception:
            # One point where nothing fires spoils a whole array, so go point by point.
            table = np.zeros((len(outputs), *shape))
            for index in np.ndindex(shape):
                found = simulate({label: float(x[index]) for label, x in inputs.items()})
                table[(slice(None), *index)] = [found.get(label, 0.0) for label in outputs]
            return table


class Surface:
    """A system's outputs at every pair of peaks, read in microseconds."""

    def __init__(
        self, system: Any, rows: Variable, columns: Variable, outputs: Sequence[str]
    ) -> None:
        self._rows, self._columns = rows, columns
        row, column = np.meshgrid(rows.peaks, columns.peaks, indexing="ij")
        self.tables = infer(system, {rows.label: row, columns.label: column}, outputs)
        self._cells: list[list[list[float]]] = self.tables.tolist()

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


def _place(value: float, variable: Variable) -> float:
    share = (value - variable.first) / (variable.last - variable.first)
    return min(max(share, 0.0), 1.0) * (len(variable.terms) - 1)
