"""Checkpoint files: a zip of one JSON document and some .npy arrays, replaced atomically."""

import json
import math
import os
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from deap_ext.engine import codec
from deap_ext.errors import CheckpointError, not_allowed, number, show
from deap_ext.mechanics.arrays import State

FilePath: TypeAlias = str | os.PathLike[str]

FORMAT = "deap-ext checkpoint"
VERSION = 1
DEFAULT_INTERVAL = 60.0
_DOCUMENT = "checkpoint.json"


def write(path: Path, content: State) -> None:
    arrays: list[Any] = []
    document = {"format": FORMAT, "version": VERSION, "content": codec.encode(content, arrays)}
    path = path.resolve()  # replace a link's target, not the link
    partial = _partial(path)
    try:
        with open(partial, "wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_DOCUMENT, json.dumps(document | {"arrays": len(arrays)}))
                for i, array in enumerate(arrays):
                    with archive.open(f"{i}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if partial.exists():
            partial.unlink()


def read(path: Path) -> State:
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != FORMAT:
                raise ValueError(f"its format is {show(document['format'])}")
            if document["version"] > VERSION:
                raise CheckpointError(
                    f"{path} has checkpoint format {document['version']}, and this deap-ext reads "
                    f"formats up to {VERSION}. Upgrade deap-ext. The file is left as it is."
                )
            arrays = []
            for i in range(document["arrays"]):
                with archive.open(f"{i}.npy") as member:
                    arrays.append(np.lib.format.read_array(member, allow_pickle=False))
        return dict(codec.decode(document["content"], arrays))
    except CheckpointError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise CheckpointError(f"The checkpoint {path} cannot be read: {error.strerror}.") from error
    except Exception as error:
        raise damaged(path, error) from error


def damaged(path: Path | None, error: Exception) -> CheckpointError:
    return CheckpointError(
        f"{path} is not a deap-ext checkpoint, or is truncated or damaged "
        f"({type(error).__name__}: {error}). The file is left as it is."
    )


def require_same_run(path: Path | None, saved: State, current: State) -> None:
    """Name each setting that differs. One that the file lacks is newer than the file."""
    different = [key for key, value in saved.items() if current.get(key) != value]
    for overriding in ("written by", "algorithm"):
        if overriding in different:
            different = [overriding]
    if different:
        differences = "; ".join(_difference(key, saved[key], current.get(key)) for key in different)
        raise CheckpointError(
            f"{path} belongs to another run: {differences}. "
            "Resume with the same settings, or give another checkpoint path."
        )


def _difference(name: str, saved: Any, current: Any) -> str:
    if isinstance(saved, list) and isinstance(current, list) and len(saved) == len(current):
        i = next(i for i in range(len(saved)) if saved[i] != current[i])
        name, saved, current = f"{name}[{i}]", saved[i], current[i]
    return f"{name} is {show(saved)} there and {show(current)} here"


def read_path(name: str, path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not Path(path).name:
        raise not_allowed(name, path, "the path of a file")
    return Path(path).expanduser().absolute()  # the objective may change directory


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _unwritable(path: Path, error: OSError) -> CheckpointError:
    return CheckpointError(f"The checkpoint {path} cannot be written: {error.strerror or error}.")


class Checkpointer:
    """The `checkpoint`, `checkpoint_every` and `resume` arguments. `saved` is what to resume."""

    def __init__(self, checkpoint: FilePath | None, every: float, resume: bool) -> None:
        self._every = number("checkpoint_every", every, 0)
        self._due = -math.inf  # save the first generation, so that unsavable state fails early
        self.path = None if checkpoint is None else read_path("checkpoint", checkpoint)
        self.saved: State | None = None
        if resume not in (True, False):
            raise not_allowed("resume", resume, "True or False; the path goes in `checkpoint`")
        if self.path is None:
            if resume:
                raise ValueError("resume=True needs checkpoint=PATH, the file to resume from.")
            return
        if self.path.exists():
            if not resume:
                raise CheckpointError(
                    f"The checkpoint {self.path} exists. Continue it with resume=True "
                    "(--resume), or remove it, or give another path."
                )
            self.saved = read(self.path)
        try:
            _partial(self.path).touch()
            _partial(self.path).unlink()
        except OSError as error:
            raise _unwritable(self.path, error) from error

    def saved_seed(self) -> int | None:
        return None if self.saved is None else self.saved.get("settings", {}).get("seed")

    def restore(self, settings: State, load: Callable[[State], None]) -> None:
        if self.saved is not None:
            restore(self.path, self.saved, settings, load)
            self.saved = None

    def save(self, dump: Callable[[], State]) -> None:
        if self.path is not None:
            write(self.path, dump())
            self._due = time.monotonic() + self._every

    def save_if_due(self, dump: Callable[[], State]) -> None:
        if self.path is not None and time.monotonic() >= self._due:
            self.save(dump)


def restore(
    path: Path | None, saved: State, settings: State, load: Callable[[State], None]
) -> None:
    """Load `saved` into a run, if it was written by one with the same settings."""
    try:
        require_same_run(path, saved["settings"], settings)
        load(saved)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error
