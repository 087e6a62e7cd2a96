"""The observer behind `record=`, which keeps every evaluation."""

import contextlib
import os
import warnings
import zlib
from pathlib import Path
from typing import Any

from deap_ext.components.context import Context
from deap_ext.engine.observing.events import BuiltIn
from deap_ext.errors import CheckpointError
from deap_ext.results.files import as_json
from deap_ext.results.record import RecordSnapshot, as_lines, description_of
from deap_ext.space.arrays import State

_BLOCK = 1 << 20


class Recorder(BuiltIn):
    """Writes the rows to `path`, or keeps them in memory.

    Its state has the `size` and the `checksum` of what is safely in the file, and the `tail` that
    follows: the last line, and any that could not be written. A resume cuts the file back to that
    size, and writes the tail again. In memory, the tail is everything.
    """

    path: Path | None
    search: Any

    def run_started(self, context: Context) -> None:
        state = context.state
        if self.path is None:
            self._lines = bytearray(b"" if state.get("path") else state.get("tail", b""))
            state.clear()
            self._keep(state, b"")
            return
        if not self._can_continue(self.path, state):
            state.update(size=0, checksum=0, tail=b"")
        state["path"] = str(self.path)
        self.path.touch()
        os.truncate(self.path, state["size"])
        self._tail_written = 0  # how many bytes of the tail are in the file
        self._describe(self.path)
        self._write(state, b"")

    def evaluated(self, rows: list[State], context: Context) -> None:
        if self.path is None:
            self._keep(context.state, as_lines(rows))
        else:
            self._write(context.state, as_lines(rows))

    def run_finished(self) -> None:
        if self.path is not None and hasattr(self, "_tail_written"):
            self._describe(self.path)  # `iterate` may not have known its objectives at first

    def before_save(self, state: State) -> None:
        """Let no checkpoint count on rows that a power cut could still lose."""
        if self.path is None:
            state["tail"] = bytes(self._lines)
        else:
            with contextlib.suppress(OSError), open(self.path, "ab") as file:
                os.fsync(file.fileno())

    def _keep(self, state: State, lines: bytes) -> None:
        self._lines += lines
        state["size"] = 0
        self.search.status.record = RecordSnapshot(
            None, len(self._lines), self._lines, self._description()
        )

    def _write(self, state: State, lines: bytes) -> None:
        tail = state["tail"] = state["tail"] + lines
        try:
            with open(state["path"], "ab", buffering=0) as file:
                while self._tail_written < len(tail):
                    self._tail_written += file.write(tail[self._tail_written :])
        except OSError as error:
            raise OSError(
                error.errno,
                f"The record {self.path} cannot be written: {error.strerror}. A checkpoint, if one "
                "was set, can be resumed once there is room, and the record will then be whole",
            ) from None
        last_line_start = tail.rfind(b"\n", 0, -1) + 1
        state["checksum"] = zlib.crc32(tail[:last_line_start], state["checksum"])
        state["size"] += last_line_start
        state["tail"] = tail[last_line_start:]
        self._tail_written -= last_line_start
        self.search.status.record = RecordSnapshot(
            self.path, state["size"] + self._tail_written, b"", self._description()
        )

    def _can_continue(self, path: Path, state: State) -> bool:
        """Return True if `state` describes the file. Refuse a file that holds anything else."""
        if not path.exists() or not path.stat().st_size:
            if self.search.status.nfev and state.get("size") != 0:
                message = f"The record {path} begins now, and lacks the run's earlier evaluations."
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            return state.get("size") == 0
        if state.get("path") and (state["tail"] or state["path"] == str(path)):
            with open(path, "rb") as file:
                checksum, size = 0, state["size"]
                for start in range(0, size, _BLOCK):
                    checksum = zlib.crc32(file.read(min(_BLOCK, size - start)), checksum)
                following = file.read(len(state["tail"]))
            if checksum == state["checksum"] and state["tail"].startswith(following):
                return True
        raise CheckpointError(
            f"The record {path} exists, and is not this run's. Resume its own run from its "
            "checkpoint, or remove it, or give another path. The file is left as it is."
        )

    def _describe(self, path: Path) -> None:
        description_of(path).write_text(as_json(self._description()), encoding="utf-8")

    def _description(self) -> State:
        status, rows = self.search.status, self.search.evaluator.rows
        directions = self.search.directions
        described = {
            "variables": rows.variables,
            "objectives": dict(zip(rows.objectives(len(directions)), directions, strict=True)),
            "columns": rows.columns,
            "space": rows._space and rows._space.record(),
        }
        return described | status.provenance
