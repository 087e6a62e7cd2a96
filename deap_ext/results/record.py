"""The record's file: a line of JSON for each evaluation, and a small file that describes them."""

import contextlib
import json
import re
import sys
import zlib
from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_json

from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State

_BLOCK = 1 << 20
_NUMBERS = (int, float)
# Strict JSON has no infinity, and pandas refuses a subnormal number. It reads both from texts.
_SUBNORMAL = re.compile(rb"\de-3\d\d")
_NUMBER_AS_TEXT = re.compile(r"-?(Infinity|\d(\.\d+)?e-3\d\d)")


class RecordSnapshot(NamedTuple):
    """A run's record as far as it had come: the first `size` bytes of a file, or of `data`.

    `description` is what the file `.meta` holds. A result that an earlier release pickled has none.
    """

    path: Path | None
    size: int
    data: bytes | bytearray = b""
    description: State | None = None

    def rows(self) -> list[State]:
        """Return the rows in the order of their numbers, each with every column."""
        if self.path is None:
            content = bytes(self.data[: self.size])
        else:
            now = read_description(self.path)
            if now and self.description and now.get("started") != self.description.get("started"):
                raise CheckpointError(f"The record {self.path} is now that of another run.")
            with open(self.path, "rb") as file:
                content = file.read(self.size)
        rows = parsed(_as_utf8(content).splitlines(keepends=True), str(self.path), self.description)
        if self.description is not None:
            rows.sort(key=itemgetter(self.description["columns"]["evaluation"]))
        # The outputs lie before the last two columns, and some rows may lack some of them.
        layouts = [list(keys) for keys in dict.fromkeys(map(tuple, rows))]
        if len(layouts) <= 1:
            return rows
        columns = dict.fromkeys([key for keys in layouts for key in keys[:-2]] + layouts[0][-2:])
        return [columns | row for row in rows]


Stretch = RecordSnapshot  # the name in results that an earlier release pickled


def as_lines(rows: Sequence[State]) -> bytes:
    return b"".join([_line(row) + b"\n" for row in rows])


def parsed(lines: Iterable[bytes], name: str, description: State | None) -> list[State]:
    """Return the rows of these lines. A last line that was cut short is left out."""
    texts = description.get("texts", ()) if description else ()
    numbered = description["columns"]["evaluation"] if description else None
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            row = json.loads(line)
            if not isinstance(row, dict) or (numbered and type(row.get(numbered)) not in _NUMBERS):
                raise ValueError
        except ValueError:
            if line.endswith((b"\n", b"\r")) and line.strip():
                raise CheckpointError(
                    f"{name} is damaged at line {number}, which is no JSON object with the "
                    "evaluation's number."
                ) from None
        else:
            has_number_as_text = b'Infinity"' in line or b"e-3" in line
            rows.append(_with_numbers(row, texts) if has_number_as_text else row)
    return rows


def is_record(path: Path) -> bool:
    with open(path, "rb") as file:
        start = _as_utf8(file.read(_BLOCK)).lstrip()
    return start.startswith(b"{") and b'"evaluation' in start.partition(b"\n")[0]


def description_of(path: Path) -> Path:
    """Return the file that says which columns are objectives, and whether they are maximised."""
    return path.with_name(f"{path.name}.meta")


def read_description(path: Path) -> State | None:
    """Return the description of the record at `path`, or None if it is missing or damaged."""
    with contextlib.suppress(OSError, ValueError):
        described = json.loads(description_of(path).read_bytes())
        if isinstance(described, dict) and described.keys() >= {
            "variables",
            "objectives",
            "columns",
        }:
            return described
    return None


def is_record_of(state: State, path: Path) -> bool:
    """Return True if the file is the one that a run wrote, given its `Recorder`'s saved state."""
    if not state["size"] and not state["tail"]:  # it was saved before it had a row
        if "started" not in state:  # by release 1.3.0
            return state.get("path") == str(path)
        return bool(state["started"] == (read_description(path) or {}).get("started"))
    with open(path, "rb") as file:
        checksum, size = 0, state["size"]
        for start in range(0, size, _BLOCK):
            checksum = zlib.crc32(file.read(min(_BLOCK, size - start)), checksum)
        following = file.read(len(state["tail"]))
    return bool(checksum == state["checksum"] and state["tail"].startswith(following))


def _as_utf8(content: bytes) -> bytes:
    """An editor may have added a byte-order mark, and a Windows shell writes UTF-16."""
    encoding = json.detect_encoding(content)
    return content if encoding == "utf-8" else content.decode(encoding, "replace").encode()


def _line(row: State) -> bytes:
    line = _as_json(row)
    return _as_json(_with_texts(row)) if b"e-3" in line and _SUBNORMAL.search(line) else line


def _as_json(row: State) -> bytes:
    with contextlib.suppress(ValueError):  # text that is no valid Unicode
        # pydantic's encoder writes floats ten times as fast as Python's.
        if (line := to_json(row, inf_nan_mode="strings")).isascii():
            return line
    return json.dumps(json.loads(json.dumps(row), parse_constant=str)).encode()


def _with_texts(value: Any) -> Any:
    """Replace each subnormal number by its text."""
    if isinstance(value, dict):
        return {key: _with_texts(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_texts, value))
    return (
        repr(value) if isinstance(value, float) and 0 < abs(value) < sys.float_info.min else value
    )


def _with_numbers(row: State, text_columns: Collection[str]) -> State:
    return {key: cell if key in text_columns else _as_numbers(cell) for key, cell in row.items()}


def _as_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return _with_numbers(value, ())
    if isinstance(value, list):
        return list(map(_as_numbers, value))
    return float(value) if isinstance(value, str) and _NUMBER_AS_TEXT.fullmatch(value) else value
