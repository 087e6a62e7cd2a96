"""The arguments `checkpoint`, `checkpoint_every` and `resume`: what to load, and when to save."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, read_path
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State

DEFAULT_INTERVAL = 60.0
Resume: TypeAlias = bool | Literal["anyway", "unchecked"]


class Checkpointer:
    """Without a path, it saves nothing.

    Attributes:
        saved: What there is to resume, until it is restored.
        dump: Returns the content to save. Its argument says whether this save is the run's last.
    """

    dump: Callable[[bool], State]

    def __init__(
        self,
        path: FilePath | None = None,
        every: float = DEFAULT_INTERVAL,
        resume: Resume = False,
        classes: Classes | None = None,
    ) -> None:
        self._every = every
        self._due = -math.inf  # save the first generation, so that unsavable state fails early
        self.path = None if path is None else read_path("checkpoint", path)
        self._file = None if self.path is None else CheckpointFile(self.path, classes)
        self.saved: State | None = None
        if self._file is None:
            return
        if self._file.path.exists():
            if not resume:
                raise CheckpointError(
                    f"The checkpoint {self.path} exists. Continue it with resume=True "
                    "(--resume), or remove it, or give another path."
                )
            self.saved = self.read()
        self._file.require_writable()

    def read(self) -> State:
        assert self._file is not None
        return self._file.read()

    def setting(self, name: str) -> Any:
        return None if self.saved is None else self.saved.get("settings", {}).get(name)

    def save(self, is_last: bool = True) -> None:
        if self._file is not None:
            self._file.write(self.dump(is_last), is_last)
            self._due = time.monotonic() + self._every

    def save_if_due(self, urgent: bool) -> None:
        if self._file is not None and (urgent or time.monotonic() >= self._due):
            self.save(is_last=False)
