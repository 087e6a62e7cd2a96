"""The arguments `checkpoint`, `checkpoint_every` and `resume`: what to load, and when to save."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, read_path
from deap_ext.errors import CheckpointError, not_allowed, number
from deap_ext.space.arrays import State

DEFAULT_INTERVAL = 60.0
Resume: TypeAlias = bool | Literal["anyway"]


class Checkpointer:
    """`saved` is what there is to resume, until it is restored."""

    def __init__(
        self, path: FilePath | None, every: float, resume: Resume, classes: Classes | None = None
    ) -> None:
        self._every = number("checkpoint_every", every, 0)
        self._due = -math.inf  # save the first generation, so that unsavable state fails early
        self.path = None if path is None else read_path("checkpoint", path)
        self._file = None if self.path is None else CheckpointFile(self.path, classes)
        self.saved: State | None = None
        if resume not in (True, False, "anyway"):
            raise not_allowed(
                "resume", resume, 'True, False or "anyway"; the path goes in `checkpoint`'
            )
        if self._file is None:
            if resume:
                raise ValueError("resume=True needs checkpoint=PATH, the file to resume from.")
            return
        if self._file.path.exists():
            if not resume:
                raise CheckpointError(
                    f"The checkpoint {self.path} exists. Continue it with resume=True "
                    "(--resume), or remove it, or give another path."
                )
            self.saved = self._file.read()
        self._file.require_writable()

    def saved_setting(self, name: str) -> Any:
        return None if self.saved is None else self.saved.get("settings", {}).get(name)

    def save(self, dump: Callable[[bool], State], last: bool = True) -> None:
        if self._file is not None:
            self._file.write(dump(last), last)
            self._due = time.monotonic() + self._every

    def save_if_due(self, dump: Callable[[bool], State], urgent: bool) -> None:
        if self._file is not None and (urgent or time.monotonic() >= self._due):
            self.save(dump, last=False)
