"""Files for tables and plots: checking their paths, and writing CSV and JSON."""

import array
import csv
import io
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, require_extra
from deap_ext.space.arrays import State
from deap_ext.space.cells import FORMULA, as_plain

PICTURES = (".png", ".svg", ".pdf")


def read_output(name: str, given: Any, suffixes: tuple[str, ...] = ()) -> Path:
    """Return the absolute path of a file that can be written."""
    from deap_ext.checkpoint.file import is_checkpoint, read_path  # which would slow down `list`

    path, shown = read_path(name, given), str(given)
    if suffixes and path.suffix.lower() not in suffixes:
        raise not_allowed(name, shown, f"a file that ends in {', '.join(suffixes)}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise not_allowed(name, shown, "a file in an existing folder that can be written")
    if not path.parent.is_dir():
        raise not_allowed(name, shown, "a file in a folder")
    if is_checkpoint(path) or (path.exists() and path.resolve().suffix.lower() == ".py"):
        raise not_allowed(name, shown, "a file that is neither a checkpoint nor a Python file")
    if suffixes and path.suffix.lower() in PICTURES:
        require_extra("matplotlib", "plot", f"{name} {shown}")
    return path


def unused_name(name: str, taken: Any) -> str:
    """A column of ours yields its name to one of the user's, and gains an underscore."""
    while name in taken:
        name += "_"
    return name


def as_csv(rows: Sequence[State]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    table: list[list[Any]] = [columns, *([row.get(key) for key in columns] for row in rows)]
    lines = []
    for cells in table:
        # With this ending, the writer quotes a label that holds either character.
        csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(_cell, cells))
        lines.append(line.getvalue()[:-2] + "\n")
    return "".join(lines)


def as_json(data: Any, indent: int | None = 2) -> str:
    """Return strict JSON, in which NaN and infinities are null, and an object is its name."""
    return json.dumps(as_plain(data), indent=indent)


def _cell(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless a quote comes first."""
    if isinstance(value, (list, tuple, dict, set, np.ndarray, array.array)):
        value = as_plain(value)
    if isinstance(value, (list, dict)):
        return as_json(value, None)
    if not isinstance(value, (float, np.floating)):
        value = as_plain(value)
    is_formula = isinstance(value, str) and FORMULA.match(value)
    return f"'{value}" if is_formula else value
