"""The checkpoint file. A save replaces it atomically, or appends to it once the log is long."""

import contextlib
import io
import os
import stat
import struct
import zipfile
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deap_ext.checkpoint import archive
from deap_ext.checkpoint.classes import Classes
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.registry.discovery import plugins
from deap_ext.space.arrays import State

FilePath: TypeAlias = str | os.PathLike[str]

_MARK = b"\0\ndeap-ext update\n\0"
_LENGTH = struct.Struct("<Qq")  # the length, and its complement as a check
_SHORT_LOG = 100  # rows; up to here, writing them all again costs next to nothing
_BYTES_OF_UPDATES_PER_ROW = 2000  # then all is written again, which keeps the cost per save level


class Journal(NamedTuple):
    """Bytes under the key "journal". Within one edition they only grow, as the log does."""

    edition: int
    data: bytearray


class CheckpointFile:
    def __init__(self, path: Path, classes: Classes | None = None) -> None:
        self.path, self._classes = path, classes or Classes()
        self._logged: State | None = None  # how many rows of the log, and its chapters, it holds
        self._appended = self._size = 0
        self._journalled = 0, 0  # the journal's edition, and how many of its bytes it holds

    def read(self) -> State:
        plugins()  # their classes may be in the file
        try:
            return self._unpack(self.path.read_bytes())
        except CheckpointError:
            raise
        except archive.NewerFormat as newer:
            raise CheckpointError(
                f"{self.path} has checkpoint format {newer}, and this deap-ext reads formats up "
                f"to {archive.VERSION}. Upgrade deap-ext. The file is left as it is."
            ) from None
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            message = f"The checkpoint {self.path} cannot be read: {error.strerror}."
            raise CheckpointError(message) from error
        except Exception as error:
            raise damaged(self.path, error) from error

    def write(self, content: State, last: bool = True) -> None:
        """Save the content. Unless this is the `last` save, old rows of the log may be skipped."""
        log, logged, self._logged = content["tally"]["logbook"], self._logged, None
        rows, (edition, written) = len(log["rows"]), self._journalled
        journal = content.get("journal", Journal(0, bytearray()))

        def journal_from(start: int) -> State:
            data = np.frombuffer(journal.data[start:], np.uint8)
            return {"journal": data} if "journal" in content else {}

        try:
            if (
                not last
                and logged is not None
                and logged["rows"] <= rows > _SHORT_LOG
                and journal.edition == edition
                and self._appended < rows * _BYTES_OF_UPDATES_PER_ROW + written
                and self.path.is_file()
                and self.path.stat().st_size == self._size
            ):
                tally = content["tally"] | {"logbook": _rows_since(log, logged)}
                update = {"tally": tally, "rows before": logged["rows"]} | journal_from(written)
                self._append(content | update)
            else:
                self._replace(content | journal_from(0))
        except OSError as error:
            raise self._unwritable(error) from error
        self._logged, self._journalled = _row_counts(log), (journal.edition, len(journal.data))

    def require_writable(self) -> None:
        try:
            (partial := _partial(self.path.resolve())).touch()
            partial.unlink()
        except OSError as error:
            raise self._unwritable(error) from error

    def _replace(self, content: State) -> None:
        path = self.path.resolve()  # replace a link's target, not the link
        partial = _partial(path)
        try:
            partial.unlink(missing_ok=True)
            with open(partial, "xb") as file:
                _copy_permissions(path, partial)
                archive.pack(content, self._classes, file)
                file.flush()
                os.fsync(file.fileno())
                self._size, self._appended = file.tell(), 0
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(path.parent)

    def _append(self, content: State) -> None:
        archive.pack(content, self._classes, packed := io.BytesIO())
        with open(self.path, "ab") as file:
            self._appended += file.write(
                _MARK + _LENGTH.pack(packed.tell(), ~packed.tell()) + packed.getvalue()
            )
            file.flush()
            os.fsync(file.fileno())
            self._size = file.tell()

    def _unpack(self, data: bytes) -> State:
        end = data.find(_MARK)
        content = archive.unpack(data if end < 0 else data[:end], self._classes)
        if "rows before" in content:
            raise ValueError("its beginning is missing")
        journal = bytearray(content.get("journal", b""))
        while 0 < end <= len(data) - len(_MARK) - _LENGTH.size:
            length, check = _LENGTH.unpack_from(data, end + len(_MARK))
            if not data.startswith(_MARK, end) or check != ~length:
                raise ValueError("an update has lost its header")
            start = end + len(_MARK) + _LENGTH.size
            if (end := start + length) > len(data):
                break  # the run was killed while it wrote this update
            log = content["tally"]["logbook"]
            content = archive.unpack(data[start:end], self._classes)
            if content.pop("rows before") != len(log["rows"]):
                raise ValueError("an update is missing")
            content["tally"]["logbook"] = _extended(log, content["tally"]["logbook"])
            journal += bytearray(content.get("journal", b""))
        return content | ({"journal": Journal(0, journal)} if "journal" in content else {})

    def _unwritable(self, error: OSError) -> CheckpointError:
        reason = error.strerror or error
        return CheckpointError(f"The checkpoint {self.path} cannot be written: {reason}.")


def read_path(name: str, path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not Path(path).name:
        raise not_allowed(name, path, "the path of a file")
    return Path(path).expanduser().absolute()  # the objective may change directory


def is_checkpoint(path: Path) -> bool:
    """Say whether a file begins as a checkpoint does, whatever state the rest is in."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        start = file.read(64)
    return start.startswith(zipfile.stringFileHeader) and archive.DOCUMENT.encode() in start  # type: ignore[attr-defined]


def damaged(path: Path | None, error: Exception) -> CheckpointError:
    return CheckpointError(
        f"{path} is not a deap-ext checkpoint, or is truncated or damaged "
        f"({type(error).__name__}: {error}). The file is left as it is."
    )


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _copy_permissions(old: Path, new: Path) -> None:
    if old.exists():
        status = old.stat()
        with contextlib.suppress(AttributeError, OSError):  # not on Windows, nor for every user
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
        with contextlib.suppress(OSError):  # some file systems have no modes
            os.chmod(new, stat.S_IMODE(status.st_mode))


def _sync_folder(folder: Path) -> None:
    """Make the renaming outlast a power cut, where the system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _row_counts(log: State) -> State:
    chapters = {name: _row_counts(chapter) for name, chapter in log["chapters"].items()}
    return {"rows": len(log["rows"]), "chapters": chapters}


def _rows_since(log: State, counts: State) -> State:
    chapters = {
        name: _rows_since(own, counts["chapters"][name]) if name in counts["chapters"] else own
        for name, own in log["chapters"].items()
    }
    return {"header": log["header"], "rows": log["rows"][counts["rows"] :], "chapters": chapters}


def _extended(log: State, update: State) -> State:
    log["rows"] += update["rows"]
    chapters = {
        name: _extended(log["chapters"][name], own) if name in log["chapters"] else own
        for name, own in update["chapters"].items()
    }
    return {"header": update["header"], "rows": log["rows"], "chapters": chapters}
