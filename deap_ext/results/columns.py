"""A record as typed columns, for plots and for Optuna."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from deap_ext.results.files import as_json
from deap_ext.results.record import RecordSnapshot, read_description
from deap_ext.space.arrays import State
from deap_ext.space.cells import as_plain


class Column(NamedTuple):
    """A variable's value in each row, and either its options or a range that holds them all."""

    cells: list[Any]
    options: list[Any] | None = None
    low: float = 0
    up: float = 0
    is_integer: bool = False
    log: bool = False
    step: float | None = None


class RecordColumns:
    """The rows of the run's present objective.

    Attributes:
        values: A column for each objective, in the user's signs. A missing value is NaN.
        violations: NaN where the evaluation failed or its constraints were not checked.
    """

    def __init__(self, record: RecordSnapshot | None, feature: str) -> None:
        if record is None:
            raise ValueError(
                f"{feature} needs a record of the evaluations, and this run has none. "
                'Run with record="run.jsonl", or with record=True to keep it in memory.'
            )
        description = record.description or (record.path and read_description(record.path))
        if not description:
            raise ValueError(f"{feature} needs the record's .meta file, and there is none.")
        self.description: State = description
        self.objectives: dict[str, str] = description["objectives"]
        evaluation, violation = (description["columns"][n] for n in ("evaluation", "violation"))
        first = description.get("valid from") or 0
        rows = [row for row in record.rows() if row[evaluation] >= first]
        if not rows:
            raise ValueError(f"{feature} needs evaluations, and the record has none yet.")
        self.rows = rows
        self.evaluations = np.array([row[evaluation] for row in rows])
        self.values = np.array([[row[name] for name in self.objectives] for row in rows], float)
        self.violations = np.array([row[violation] for row in rows], float)
        self.has_value = ~np.isnan(self.values).any(axis=1)
        self.is_feasible = self.has_value & (self.violations == 0)

    def variables(self) -> dict[str, Column]:
        """Return a column for each variable, and for each entry of an array or a list."""
        names = self.description["variables"]
        cells = {name: [row[name] for row in self.rows] for name in names}
        declared = dict(zip(names, _declared(self.description.get("space")), strict=False))
        if names == ["x"] and not declared and isinstance(cells["x"][0], (list, str, dict)):
            return {f"x{i}": _column(genes, {}) for i, genes in enumerate(_genes(cells["x"]))}
        columns = {}
        for name in names:
            entry = declared.get(name, {})
            if entry.get("is list"):
                for i, items in enumerate(zip(*cells[name], strict=True)):
                    columns[f"{name}[{i}]"] = _column(list(items), entry)
            else:
                columns[name] = _column(cells[name], entry)
        return columns


def _declared(space: State | None) -> Iterator[State]:
    """Yield what `Space.record` says of each of the record's columns, in their order."""
    space = space or {}
    pairs = zip(space.get("bounds", ()), space.get("integrality", ()), strict=True)
    for (low, up), is_integer in pairs:
        yield {"type": "Integer" if is_integer else "Real", "low": low, "up": up}
    for entry in space.get("variables", ()):
        size, items = entry.get("size"), entry.get("items")
        if entry["type"] == "Choice":
            yield entry | {"is list": size is not None}
        elif entry["type"] == "Bits":
            yield from [{"options": [False, True]}] * size
        elif isinstance(items, int):
            yield from [{"type": "Integer", "low": 0, "up": items - 1}] * items
        elif items is not None:
            yield {"options": items, "is list": True}
        else:
            lows, ups = (np.broadcast_to(entry[end], size or 1).flat for end in ("low", "up"))
            yield from (entry | {"low": low, "up": up} for low, up in zip(lows, ups, strict=True))


def _genes(individuals: list[Any]) -> list[list[Any]]:
    for genes in individuals:
        is_numbers = isinstance(genes, list) and all(isinstance(g, (int, float)) for g in genes)
        if not is_numbers or len(genes) != len(individuals[0]):
            raise ValueError(
                "This record has no variables: its individuals are not lists of numbers of one "
                f"length. One is {str(genes)[:80]}. They are in result.record."
            )
    return [list(column) for column in zip(*individuals, strict=True)]


def _column(cells: list[Any], entry: State) -> Column:
    types = set(map(type, cells))
    if "options" in entry or not types <= {int, float}:
        cells = list(map(_option, cells))
        # The description has an object as a dict, under another name than the rows have.
        options = [
            _option(o) for o in entry.get("options", ()) if '{"named"' not in as_json(o, None)
        ]
        return Column(cells, list(dict.fromkeys(options + cells)))
    is_integer = entry["type"] == "Integer" if entry else types == {int}
    is_integer = is_integer and not np.mod(cells, 1).any()
    number = int if is_integer else float
    cells = list(map(number, cells))
    ends = [number(entry[end]) for end in ("low", "up") if entry.get(end) is not None]
    if not entry.get("log"):  # an open end is stored as a huge number, which would hide the rows
        reach = 1e6 * max(1, max(cells), -min(cells))
        ends = [end for end in ends if abs(end) < reach]
    low, up = min(cells + ends), max(cells + ends)  # a toolbox's operators may leave the bounds
    step = entry.get("step")
    if step and np.abs((steps := (np.array(cells) - low) / step) - steps.round()).max() > 1e-9:
        step = None
    return Column(cells, None, low, up, is_integer, entry.get("log", False) and low > 0, step)


def _option(value: Any) -> Any:
    """Return a tuple or a dict as text, which can be hashed, shown and stored."""
    value = as_plain(value)
    return as_json(value, None) if isinstance(value, (list, dict)) else value
