"""A row for each evaluation, as the record has it and the `evaluated` event hands it on."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_ext.results.files import as_plain, unused_name
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.members import violations
from deap_ext.space.space import Space

OWN_COLUMNS = ("evaluation", "generation", "island", "violation", "seconds", "error")


class Details(NamedTuple):
    """What else is known of some evaluations. Each list has an entry for each."""

    outputs: Sequence[State | None]
    seconds: Sequence[float | None]
    errors: Sequence[str | None]


class EvaluationRows:
    """Makes the rows, and hands them on in the order of their numbers.

    A point is numbered by its place in its batch, so that the rows are the same on any workers.

    Attributes:
        held: By their numbers, the rows that are not yet handed on.
        next: The number of the row that is handed on next.
    """

    def __init__(self, space: Space | None, objectives: Sequence[str] = ()) -> None:
        self._space, self._objectives = space, objectives
        self.variables = ["x"] if space is None else list(space.flat(space.point(space.low)))
        taken = {*self.variables, *objectives}
        self.own = {name: unused_name(name, taken) for name in OWN_COLUMNS}
        self.held: dict[int, State] = {}
        self.next = 1

    def objectives(self, m: int) -> Sequence[str]:
        usual = ["fun"] if m == 1 else [f"f{i}" for i in range(m)]
        return self._objectives or [unused_name(name, self.variables) for name in usual]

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
        broken: Sequence[float | None],
        details: Details,
    ) -> None:
        own, cells = self.own, self._cells(points)
        first = [own["evaluation"], own["generation"], *self.variables]
        names = [*first, *self.objectives(len(values[0])), own["violation"]]
        for number, x, found, violation, outputs, seconds, error in zip(
            numbers, cells, values, broken, *details, strict=True
        ):
            row = dict(zip(names, (number, generation, *x, *found, violation), strict=True))
            if outputs:
                row |= as_plain(outputs, keeps_infinity=True)
            row[own["seconds"]], row[own["error"]] = seconds, error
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
        return rows + [self.held.pop(number) for number in sorted(self.held) if everything]

    def _cells(self, points: Any) -> Any:
        if (space := self._space) is None:
            return [[as_plain(one, keeps_infinity=True)] for one in points]
        if space.layout is None:
            return points.tolist()
        return [as_plain(list(space.flat(space.point(row)).values())) for row in points]


def column_names(m: int, objectives: Sequence[str]) -> frozenset[str]:
    """Return the record's columns, other than the variables' of a run over rows."""
    usual = ["fun"] if m == 1 else [f"f{i}" for i in range(m)]
    return frozenset([*OWN_COLUMNS, *(objectives or usual)])


def value_cells(values: Any, m: int) -> list[list[float | None]]:
    """Return a list of `m` cells for each evaluation. NaN, or what is no value, is None."""
    table = as_floats(values)
    if table is not None and table.size == len(values) * m:
        (objects := table.astype(object))[np.isnan(table)] = None
        cells: list[list[float | None]] = objects.reshape(-1, m).tolist()
        return cells
    return [value_cells([one], m)[0] if len(values) > 1 else [None] * m for one in values]


def violation_cells(
    margins: Array | None, errors: Sequence[str | None], unknown: bool
) -> list[Any]:
    broken = [0.0] * len(errors) if margins is None else violations(margins).tolist()
    return [None if unknown or error else one for one, error in zip(broken, errors, strict=True)]
