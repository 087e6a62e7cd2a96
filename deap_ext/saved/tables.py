"""Reading a table of earlier experiments for `start_from`: a CSV file or a data frame."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from deap_ext.checkpoint.file import is_checkpoint
from deap_ext.results.files import unused_name
from deap_ext.saved.run import SavedRun
from deap_ext.saved.text import decoded
from deap_ext.space.arrays import State
from deap_ext.space.cells import GROUPED, unquoted, value_of_cell
from deap_ext.space.layout import point_of_cells
from deap_ext.space.space import Space

_DELIMITERS = ";\t,|"  # on a tie the first wins, so that a lone column may have decimal commas
_MOST_TITLE_LINES = 50
_GENES = re.compile(r"x\d*")  # the columns of points whose variables have no names


def is_table(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(1) != b"{" and not is_checkpoint(path)


def read_table(source: Any, space: Space | None, objectives: Sequence[str]) -> SavedRun:
    """Read a path or a data frame. A value that the table does not give is NaN."""
    cell_names = {} if space is None else space.cell_names
    variables = {cell for name, cells in cell_names.items() for cell in (name, *cells)}
    objectives = [unused_name(name, variables) for name in objectives]
    known = {*variables, *objectives}
    violation, error = unused_name("violation", known), unused_name("error", known)
    known |= {violation, error}
    by_lower_case = {name.lower(): name for name in known}

    def column(heading: Any) -> str | None:
        if (name := unquoted(str(heading))) in known or (name := name.strip()) in known:
            return name
        return by_lower_case.get(name.lower(), name if _GENES.fullmatch(name) else None)

    if isinstance(source, Path):
        where, (header, lines) = f"start_from={str(source)!r}", _read_csv(source, column)
    else:
        where, header = "start_from", list(source.columns)
        lines = {
            f"row {index}": cells
            for index, *cells in source.reset_index(drop=True).itertuples(name=None)
        }
    names = list(map(column, header))
    if len(used := list(filter(None, names))) > len(set(used)):
        raise ValueError(f"{where} has two columns for {max(used, key=used.count)!r}.")
    named = [name for name in used if name in variables]
    if not (genes := named or list(filter(_GENES.fullmatch, used))):
        wanted = ", ".join(islice(cell_names, 10)) or "x, or x0, x1 and so on"
        raise ValueError(f"The table {where} needs a header with the variables' names: {wanted}.")
    if named and space is not None and (lacking := space.lacking(set(named))):
        warnings.warn(f"{where} has no column for {', '.join(lacking)}.", stacklevel=2)

    rows = {place: dict(zip(names, cells, strict=True)) for place, cells in lines.items()}
    if {"evaluation", "generation"} <= set(header):  # a record, in which a failure has an error
        rows = {
            k: row for k, row in rows.items() if not isinstance(value_of_cell(row.get(error)), str)
        }
    points: list[Any] = [{name: row[name] for name in genes} for row in rows.values()]
    if not named:
        points = [point_of_cells({k: value_of_cell(v) for k, v in p.items()}) for p in points]
    numbers = np.array(
        [[_number(row, name) for name in (*objectives, violation)] for row in rows.values()]
    ).reshape(len(rows), len(objectives) + 1)
    violations = np.nan_to_num(numbers[:, -1], posinf=np.inf).clip(0)
    return SavedRun(None, points, numbers[:, :-1], violations, [None] * len(rows), places=[*rows])


def _number(row: dict[str | None, Any], name: str) -> float:
    value = value_of_cell(row.get(name))
    return float(value) if isinstance(value, (int, float)) else np.nan


def _read_csv(path: Path, column: Callable[[str], str | None]) -> tuple[list[str], State]:
    """Return the header, which is the line with the most known names, and the lines below it."""
    try:
        lines = list(io.StringIO(decoded(path.read_bytes()).rstrip("\x1a"), newline=""))
    except UnicodeError as error:
        raise ValueError(f"{path} cannot be read as the text of a table: {error}.") from None
    candidates = [
        (
            next(
                csv.reader([line[: csv.field_size_limit()]], delimiter=mark, skipinitialspace=True)
            ),
            i,
            mark,
        )
        for i, line in enumerate(lines[:_MOST_TITLE_LINES] or [""])
        for mark in _DELIMITERS
    ]
    header, start, mark = max(candidates, key=lambda found: len({*map(column, found[0])} - {None}))
    if not (used := [i for i, heading in enumerate(header) if column(heading)]):
        return [], {}
    while not header[-1].strip():
        header.pop()
    rows, number = {}, start + 2
    reader = csv.reader(lines[start + 1 :], delimiter=mark, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                if len(cells) < len(header) or "".join(cells[len(header) :]).strip():
                    raise csv.Error(f"it has {len(cells)} cells, and the header has {len(header)}")
                rows[f"line {number}"] = cells[: len(header)]
            number = start + 2 + reader.line_num
    except csv.Error as error:
        raise ValueError(f"{path}, line {number}, cannot be read as CSV: {error}.") from None
    if mark != ",":
        _settle_decimal_marks(path, rows, used)
    return header, rows


def _settle_decimal_marks(path: Path, rows: dict[str, list[str]], used: list[int]) -> None:
    """Read 1,234 as a fraction if other numbers show that the file has decimal commas."""
    texts = (cells[i] for cells in rows.values() for i in used)
    if not any("," in text and isinstance(value_of_cell(text), float) for text in texts):
        return
    for place, cells in rows.items():
        for i in (i for i in used if GROUPED.fullmatch(cells[i])):
            if "." in cells[i]:
                raise ValueError(
                    f"{path}, {place}: {cells[i]} is ambiguous among numbers with decimal commas. "
                    "Save the table without thousands separators."
                )
            cells[i] = cells[i].replace(",", ".")
