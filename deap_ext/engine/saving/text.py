"""Rows as CSV and data as JSON, in which a label stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.mechanics.arrays import State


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
    return json.dumps(_strict(data), indent=indent)


def _cell(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless a quote comes first."""
    if isinstance(value, (list, tuple, dict, np.ndarray)):
        return as_json(value, None)
    if not isinstance(value, (float, np.floating)):
        value = _strict(value)
    is_formula = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
    return f"'{value}" if is_formula else value


def _strict(data: Any) -> Any:
    if isinstance(data, (np.ndarray, np.generic)):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): _strict(value) for key, value in data.items()}
    if isinstance(data, (list, tuple)):
        return [_strict(value) for value in data]
    if isinstance(data, float):
        return data if math.isfinite(data) else None
    if data is None or isinstance(data, (int, str)):
        return data
    return getattr(data, "__name__", None) or repr(data)
