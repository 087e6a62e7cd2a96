"""A row for each evaluation, as the record has it and the `evaluated` event hands it on."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.scores import Scores
from deap_ext.results.files import as_plain, unused_name
from deap_ext.space.arrays import State, as_floats
from deap_ext.space.space import Space

STANDARD_COLUMNS = ("evaluation", "generation", "island", "violation", "seconds", "error")


class EvaluationRows:
    """Makes the rows, and hands them on in the order of their numbers.

    A point is numbered by its place in its batch, so that the rows are the same on any workers.

    Attributes:
        columns: The name of each standard column, which yields to a variable or an objective.
        held: By their numbers, the rows that are not yet handed on.
        next: The number of the row that is handed on next.
    """

    def __init__(self, space: Space | None, objectives: Sequence[str] = ()) -> None:
        self._space = space
        self._objectives = objectives
        self.variables = ["x"] if space is None else list(space.flat(space.point(space.low)))
        taken = {*self.variables, *objectives}
        self.columns = {name: unused_name(name, taken) for name in STANDARD_COLUMNS}
        self.held: dict[int, State] = {}
        self.next = 1

    def objectives(self, m: int) -> Sequence[str]:
        return self._objectives or [unused_name(name, self.variables) for name in _default_names(m)]

    def numbers(self, n: int) -> list[int]:
        """Return the numbers of the next `n` points to be evaluated."""
        free = itertools.filterfalse(self.held.__contains__, itertools.count(self.next))
        return list(itertools.islice(free, n))

    def add(
        self,
        numbers: Sequence[int],
        generation: int,
        points: Any,
        values: Sequence[Sequence[float | None]],
        violations: Sequence[float | None],
        parts: Sequence[Scores],
    ) -> None:
        """Make a row for each point. `parts` have their outputs, times and errors."""
        columns = self.columns
        names = [columns["evaluation"], columns["generation"], *self.variables]
        names += [*self.objectives(len(values[0])), columns["violation"]]
        for number, x, value, violation, (outputs, seconds, error) in zip(
            numbers, self._variable_cells(points), values, violations, _details(parts), strict=True
        ):
            cells = (number, generation, *x, *value, None if error else violation)
            row = dict(zip(names, cells, strict=True))
            if outputs:
                row |= as_plain(outputs, keeps_infinity=True)
            row[columns["seconds"]] = seconds
            row[columns["error"]] = error
            self.held[number] = row

    def take_from_islands(self, islands: Sequence["EvaluationRows"]) -> None:
        """Number the islands' rows anew, generation by generation."""
        rows = [
            {"evaluation": 0, "generation": 0, "island": i} | row
            for i, island in enumerate(islands)
            for row in island.pop(everything=True)
        ]
        rows.sort(key=lambda row: row["generation"])
        for number, row in zip(self.numbers(len(rows)), rows, strict=True):
            self.held[number] = row | {"evaluation": number}

    def pop(self, everything: bool = False) -> list[State]:
        """Return the rows whose turn has come or, as a run ends, `everything`."""
        rows = []
        while self.next in self.held:
            rows.append(self.held.pop(self.next))
            self.next += 1
        if everything:
            rows += [self.held.pop(number) for number in sorted(self.held)]
        return rows

    def _variable_cells(self, points: Any) -> Any:
        if (space := self._space) is None:
            return [[as_plain(individual, keeps_infinity=True)] for individual in points]
        if space.layout is None:
            return points.tolist()
        return [as_plain(list(space.flat(space.point(row)).values())) for row in points]


def column_names(m: int, objectives: Sequence[str]) -> frozenset[str]:
    """Return the record's columns, other than the variables' of a run over rows."""
    return frozenset([*STANDARD_COLUMNS, *(objectives or _default_names(m))])


def value_cells(values: Any, m: int) -> list[list[float | None]]:
    """Return a list of `m` cells for each evaluation. NaN, or what is no value, is None."""
    table = as_floats(values)
    if table is not None and table.size == len(values) * m:
        objects = table.astype(object)
        objects[np.isnan(table)] = None
        cells: list[list[float | None]] = objects.reshape(-1, m).tolist()
        return cells
    if len(values) == 1:
        return [[None] * m]
    return [value_cells([value], m)[0] for value in values]


def _default_names(m: int) -> list[str]:
    return ["fun"] if m == 1 else [f"f{i}" for i in range(m)]


def _details(parts: Sequence[Scores]) -> Iterator[tuple[State | None, float | None, str | None]]:
    """Yield each point's outputs, seconds and error."""
    for scores in parts:
        error = scores.failures[0].summary if scores.failures else None
        for i, outputs in enumerate(scores.outputs_by_point()):
            yield outputs, scores.seconds[i] if i < len(scores.seconds) else None, error
