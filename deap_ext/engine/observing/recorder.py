"""The observer behind `record=`, which keeps every evaluation."""

import contextlib
import os
import time
import warnings
import zlib
from collections import deque
from pathlib import Path
from typing import Any

from deap_ext.components.context import Context
from deap_ext.engine.observing.description import describe, describe_answer
from deap_ext.engine.observing.events import BuiltIn
from deap_ext.errors import CheckpointError
from deap_ext.results.files import as_json
from deap_ext.results.record import RecordSnapshot, as_lines, description_of, is_record_of, parsed
from deap_ext.space.arrays import State


class Recorder(BuiltIn):
    """Writes the rows to `path`, or keeps them in memory.

    Its state has the `size` and the `checksum` of what is safely in the file, and the `tail` that
    follows: the last line, and any that could not be written. In memory, the tail is everything.

    After a kill the file has more lines than that, which are `_ahead` of the run. The evaluator
    takes values from them, and they are passed over as the run makes their rows again.
    """

    path: Path | None
    search: Any

    def run_started(self, context: Context) -> None:
        state, rows = context.state, self.search.evaluator.rows
        self._lines = bytearray()  # in memory
        self._ahead: deque[tuple[bytes, State]] = deque()
        self._repeats = 0  # of those, how many were evaluated again
        self._is_described = False
        if not self._can_continue(state):
            if self.search.status.nfev:
                name = f"The record {self.path}" if self.path else "The record in memory"
                _warn(f"{name} begins now, and lacks the run's earlier evaluations.")
            state.clear()
            state.update(size=0, checksum=0, tail=b"", started=time.time_ns())
        if "started" not in state:  # release 1.3.0 began this record, with fewer columns
            rows.leave_out_names()
        self._describe(state)
        if self.path is None:
            self._append(state, state.pop("tail"))
            return
        state["path"] = str(self.path)
        self._read_ahead(self.path, state)
        self._append(state, b"")
        # An interrupted run writes the rows that were waiting for their turn.
        while self._ahead and (number := self._number(self._ahead[0][1])) in rows.held:
            state.setdefault("written early", []).append(number)
            self._pass_over(state)
        if self.search.evaluator.trusts_record and not self.search.evaluator.has_side_effects:
            rows.recorded = {self._number(row): row for _, row in self._ahead}

    def evaluated(self, rows: list[State], context: Context) -> None:
        state = context.state
        if not self._is_described:  # `iterate` may not have known its objectives at first
            self._describe(state)
            self._is_described = True
        if early := state.get("written early"):
            numbers = set(map(self._number, rows))
            state["written early"] = [number for number in early if number not in numbers]
            rows = [row for row in rows if self._number(row) not in early]
        known = 0
        while self._ahead and known < len(rows):
            if self._is_next_ahead(rows[known]):
                self._pass_over(state)
                known += 1
            else:
                self._move_aside(state)
        self._append(state, as_lines(rows[known:]))

    def run_finished(self, result: Any, context: Context) -> None:
        if hasattr(self, "_description") and self.search.status.ending and not self._ahead:
            answer = describe_answer(self.search, self.search.evaluator.rows, result)
            self._describe(context.state, answer | {"last row": self.search.status.nfev})

    def before_save(self, state: State) -> None:
        """Let no checkpoint count on rows that a power cut could still lose."""
        if self.path is None:
            state.update(tail=bytes(self._lines), description=self._description)
        else:
            with contextlib.suppress(OSError), open(self.path, "ab") as file:
                os.fsync(file.fileno())

    def _can_continue(self, state: State) -> bool:
        """Return True if `state` and the file hold all the rows so far. Refuse another's file."""
        if self.path is None:
            return bool(state) and "path" not in state
        if state:
            state.setdefault("checksum", 0)  # which a record in memory lacks
        if not self.path.exists() or not self.path.stat().st_size:
            return state.get("size") == 0
        if state and is_record_of(state, self.path):
            return True
        raise CheckpointError(
            f"The record {self.path} exists, and is not this run's. Resume its own run from its "
            "checkpoint, or remove it, or give another path. The file is left as it is."
        )

    def _describe(self, state: State, ending: State | None = None) -> None:
        self._description = describe(self.search, self.search.evaluator.rows)
        self._description["started"] = state.get("started")
        if self.path is not None:
            # Replaced in one step, since a resume may need it to recognise the record.
            target = description_of(self.path)
            draft = target.with_name(f".{target.name}.new")
            draft.write_text(as_json(self._description | (ending or {})), encoding="utf-8")
            draft.replace(target)

    # The lines that are ahead of the run

    def _read_ahead(self, path: Path, state: State) -> None:
        path.touch()
        with open(path, "rb") as file:
            file.seek(state["size"])
            self._tail_written = len(file.read(len(state["tail"])))  # its bytes in the file
            lines = file.readlines()
        if lines and not lines[-1].endswith(b"\n"):  # the kill came in the middle of it
            os.truncate(path, path.stat().st_size - len(lines.pop()))
        self._file_size = path.stat().st_size
        lines = [line for line in lines if line.strip()]
        name = f"The end of {path}, after what its checkpoint knows,"
        self._ahead += zip(lines, parsed(lines, name, self._description), strict=True)

    def _is_next_ahead(self, row: State) -> bool:
        _, recorded = self._ahead[0]
        (made,) = parsed([as_lines([row])], "", self._description)
        if made == recorded:  # down to its seconds, so it was not evaluated again
            return True
        timeless = {self._description["columns"]["seconds"]: None}
        if made | timeless != recorded | timeless:
            return False
        self._repeats += 1
        if self._repeats == 2:  # the first may be the check that the objective is the same
            _warn(
                f"The resumed run evaluates again the rows that {self.path} has beyond the "
                'checkpoint. It must on islands, with resume="anyway", and if `evaluate` draws '
                "from `random` or changes the individual. They stay in the file."
            )
        return True

    def _pass_over(self, state: State) -> None:
        line, _ = self._ahead.popleft()
        state["tail"] += line
        self._tail_written += len(line)
        self._append(state, b"")

    def _move_aside(self, state: State) -> None:
        """The run has gone another way than before the kill, so those lines are not its own."""
        assert self.path is not None
        beside = self.path.with_name(f"{self.path.stem}.unused{self.path.suffix}")
        with open(beside, "ab") as file:
            file.writelines(line for line, _ in self._ahead)
            file.flush()
            os.fsync(file.fileno())
        self._file_size = state["size"] + self._tail_written
        os.truncate(self.path, self._file_size)
        count = len(self._ahead)
        self._ahead.clear()
        self.search.evaluator.rows.recorded = {}
        _warn(
            f"The resumed run cannot use {count} rows that {self.path} had beyond the checkpoint, "
            f"since it now comes to other points or values. They are moved to {beside}."
        )

    def _number(self, row: State) -> int:
        number: int = row[self._description["columns"]["evaluation"]]
        return number

    # Writing

    def _append(self, state: State, lines: bytes) -> None:
        if self.path is None:
            self._lines += lines
            size = len(self._lines)
        else:
            tail = state["tail"] = state["tail"] + lines
            if self._tail_written < len(tail):
                self._write(self.path, tail)
            last_line_start = tail.rfind(b"\n", 0, -1) + 1
            state["checksum"] = zlib.crc32(tail[:last_line_start], state["checksum"])
            state["size"] += last_line_start
            state["tail"] = tail[last_line_start:]
            self._tail_written -= last_line_start
            size = state["size"] + self._tail_written
        self.search.status.record = RecordSnapshot(self.path, size, self._lines, self._description)

    def _write(self, path: Path, tail: bytes) -> None:
        try:
            with open(path, "ab", buffering=0) as file:
                if file.tell() > self._file_size:
                    raise CheckpointError(f"Another run has taken over the record {path}.")
                while self._tail_written < len(tail):
                    written = file.write(tail[self._tail_written :])
                    self._tail_written += written
                    self._file_size += written
        except OSError as error:
            raise OSError(
                error.errno,
                f"The record {path} cannot be written: {error.strerror}. A checkpoint, if one "
                "was set, can be resumed once there is room, and the record will then be whole",
            ) from None


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
