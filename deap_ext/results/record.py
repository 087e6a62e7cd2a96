"""The record's file: a line of JSON for each evaluation, and a small file that describes them."""

import contextlib
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_json

from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State

# Strict JSON has no infinity. pandas reads these texts as one.
_INFINITIES = {"Infinity": float("inf"), "-Infinity": float("-inf")}


class RecordSnapshot(NamedTuple):
    """A run's record as far as it had come: the first `size` bytes of a file, or of `data`.

    `description` is what the file `.meta` holds. A result that an earlier release pickled has none.
    """

    path: Path | None
    size: int
    data: bytes | bytearray = b""
    description: State | None = None

    def rows(self) -> list[State]:
        if self.path is None:
            return _parsed(io.BytesIO(self.data[: self.size]), self.size, "The record")
        with open(self.path, "rb") as file:
            return _parsed(file, self.size, str(self.path))


Stretch = RecordSnapshot  # the name in results that an earlier release pickled


def as_lines(rows: Sequence[State]) -> bytes:
    return b"".join([_line(row) + b"\n" for row in rows])


def is_record(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(64).lstrip(b'{ "').startswith(b"evaluation")


def description_of(path: Path) -> Path:
    """Return the file that says which columns are objectives, and whether they are maximised."""
    return path.with_name(f"{path.name}.meta")


def _line(row: State) -> bytes:
    with contextlib.suppress(ValueError):  # text that is no valid Unicode
        # pydantic's encoder writes floats ten times as fast as Python's.
        if (line := to_json(row, inf_nan_mode="strings")).isascii():
            return line
    return json.dumps(json.loads(json.dumps(row), parse_constant=str)).encode()


def _parsed(file: Any, size: int, name: str) -> list[State]:
    """Read the rows, each with every column. A last line that was cut short is left out."""
    rows: list[State] = []
    for line in file:
        size -= len(line)
        if size < 0:
            break
        try:
            row = json.loads(line)
        except ValueError:
            if line.endswith(b"\n") and line.strip():
                raise CheckpointError(f"{name} is damaged at line {len(rows) + 1}.") from None
        else:
            rows.append(_with_infinities(row) if b'Infinity"' in line else row)
    # The outputs lie before the last two columns, and some rows may lack some of them.
    layouts = [list(keys) for keys in dict.fromkeys(map(tuple, rows))]
    if len(layouts) <= 1:
        return rows
    columns = [key for keys in layouts for key in keys[:-2]] + layouts[0][-2:]
    return [dict.fromkeys(columns) | row for row in rows]


def _with_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_infinities, value))
    return _INFINITIES.get(value, value) if isinstance(value, str) else value
