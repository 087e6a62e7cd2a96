"""A row for each evaluation, as the record has it and the `evaluated` event hands it on."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.scores import Scores
from deap_ext.results.files import unused_name
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.cells import as_plain
from deap_ext.space.space import Space

STANDARD_COLUMNS = ("evaluation", "generation", "island", "violation", "seconds", "error")
TOLD = "violations_told"  # the column for each constraint's value, as an `Optimizer` got them


class Naming(NamedTuple):
    """The variables that a toolbox's individuals stand for, and how to get an individual's."""

    space: Space
    point_of: Callable[[Any], Any]


class EvaluationRows:
    """Makes the rows, and hands them on in the order of their numbers.

    A point is numbered by its place in its batch, so that the rows are the same on any workers.

    Attributes:
        variables: The variables' columns. Without a `naming`, a toolbox has one for the individual.
        columns: The name of each standard column, which yields to a variable or an objective.
        held: By their numbers, the rows that are not yet handed on.
        next: The number of the row that is handed on next.
        recorded: By their numbers, the rows that a killed run wrote after its last save.
    """

    def __init__(
        self, space: Space | None, objectives: Sequence[str] = (), naming: Naming | None = None
    ) -> None:
        self._space = space
        self._objectives = objectives
        self._name_columns(naming)
        self.held: dict[int, State] = {}
        self.next = 1
        self.recorded: dict[int, State] = {}
        self._reused: dict[int, State] = {}  # those of them whose values are not yet collected

    def _name_columns(self, naming: Naming | None) -> None:
        self._naming = naming
        self.named_space = space = self._space if naming is None else naming.space
        self.variables = ["x"] if space is None else list(space.flat(space.point(space.low)))
        self._object_names = _object_names(space)
        taken = {*self.variables, *self._objectives}
        standard = STANDARD_COLUMNS if naming is None else (*STANDARD_COLUMNS, "x")
        self.columns = {name: unused_name(name, taken) for name in (*standard, TOLD)}

    def leave_out_names(self) -> None:
        self._name_columns(None)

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
        told: Array | None = None,
    ) -> None:
        """Make a row for each point. `parts` have their outputs, times and errors."""
        columns = self.columns
        objectives = self.objectives(len(values[0]))
        details = zip(numbers, self.cells(points), values, violations, _details(parts), strict=True)
        for i, (number, cells, value, violation, (outputs, seconds, error)) in enumerate(details):
            row = {columns["evaluation"]: number, columns["generation"]: generation, **cells}
            row.update(zip(objectives, value, strict=True))
            row[columns["violation"]] = None if error else violation
            if told is not None:
                row[columns[TOLD]] = as_plain(told[i], keeps_infinity=True)
            if outputs:
                row |= as_plain(outputs, keeps_infinity=True)
            row[columns["seconds"]] = seconds
            row[columns["error"]] = error
            self.held[number] = self._reused.pop(number, row)

    def take_from_islands(self, islands: Sequence["EvaluationRows"]) -> None:
        """Number the islands' rows anew, generation by generation."""
        rows = [
            {"evaluation": 0, "generation": 0, "island": i} | row
            for i, island in enumerate(islands)
            for row in island.pop(everything=True)
        ]
        rows.sort(key=lambda row: row["generation"])
        for number, row in zip(self.numbers(len(rows)), rows, strict=True):
            row["evaluation"] = number
            self.held[number] = row if self._naming is None else self._with_names(row)

    def _with_names(self, row: State) -> State:
        """Add the variables to an island's row, which has only the individual."""
        named: State = {}
        for name, cell in row.items():
            if name == "x":
                named |= self.cells([cell])[0]
            else:
                named[self.columns.get(name, name)] = cell
        return named

    @property
    def next_recorded(self) -> State | None:
        """The row that the record already has for the next evaluation, if it has one."""
        return self.recorded.get(self._next_unused) if self.recorded else None

    @property
    def _next_unused(self) -> int:
        return self.numbers(len(self._reused) + 1)[-1]

    def is_recorded_next(self, point: Any) -> bool:
        """Return True if that row is of this point, which is given as a batch of one."""
        row = self.next_recorded
        return row is not None and self.cells(point)[0].items() <= row.items()

    def reuse_next(self) -> State:
        number = self._next_unused
        row = self._reused[number] = self.recorded.pop(number)
        return row

    def pop(self, everything: bool = False) -> list[State]:
        """Return the rows whose turn has come or, as a run ends, `everything`."""
        rows = []
        while self.next in self.held:
            rows.append(self.held.pop(self.next))
            self.next += 1
        if everything:
            rows += [self.held.pop(number) for number in sorted(self.held)]
        return rows

    def cells(self, points: Any) -> list[State]:
        """Return the cells that say which point each row is of."""
        if (space := self._space) is None:
            return list(map(self._cells_of_individual, points))
        if space.layout is None:
            return [dict(zip(self.variables, row, strict=True)) for row in points.tolist()]
        return [self._cells_of_point(space, space.point(row)) for row in points]

    def _cells_of_point(self, space: Space, point: Any) -> State:
        cells: State = as_plain(space.flat(point))
        for column, names in self._object_names.items():
            cell = cells[column]
            is_ordering = isinstance(cell, list)
            named = [names.get(str(item), item) for item in (cell if is_ordering else [cell])]
            cells[column] = named if is_ordering else named[0]
        return cells

    def _cells_of_individual(self, individual: Any) -> State:
        plain = as_plain(individual, keeps_infinity=True)
        if (naming := self._naming) is None:
            return {"x": plain}
        cells: State = dict.fromkeys(self.variables)
        with contextlib.suppress(ValueError, TypeError):  # the user may evaluate anything
            cells = self._cells_of_point(naming.space, naming.point_of(individual))
        return {self.columns["x"]: plain} | cells


def point_reader(space: Space, tuple_columns: Collection[str] = ()) -> Callable[[State], Any]:
    """Return the function that makes a point, in the user's form, of a row's cells."""
    model = space.point(space.low)
    names = list(space.flat(model))
    if (layout := space.layout) is None:
        return lambda row: np.array([row[name] for name in names], float)
    model_values = layout.values_of_point(model)

    def read(row: State) -> Any:
        cells = (_as_tuples(row[name]) if name in tuple_columns else row[name] for name in names)
        values = [
            np.reshape(list(itertools.islice(cells, value.size)), value.shape)
            if isinstance(value, np.ndarray)
            else next(cells)
            for value in model_values
        ]
        return layout.point_of_values(values)

    return read


def _object_names(space: Space | None) -> dict[str, dict[str, str]]:
    """Name the options that print as an address, which differs in each process, by their places."""
    if space is None or (layout := space.layout) is None or not space.objects:
        return {}
    by_column: dict[str, dict[str, str]] = {}
    for key, variable, _ in layout.blocks:
        names = {
            repr(option): f"{type(option).__name__} {place}"
            for place, option in enumerate(variable._listed)
            if repr(option) == object.__repr__(option)
        }
        if names:
            by_column |= dict.fromkeys(layout.cell_names[layout.column(key)], names)
    return by_column


def _as_tuples(cell: Any) -> Any:
    return tuple(map(_as_tuples, cell)) if isinstance(cell, list) else cell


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
