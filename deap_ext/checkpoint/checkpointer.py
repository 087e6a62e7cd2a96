"""The arguments `checkpoint`, `checkpoint_every` and `resume`: what to load, and when to save."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Literal, TypeAlias

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, read_path
from deap_ext.checkpoint.lock import locked
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State

DEFAULT_INTERVAL = 60.0
_LEAST_WITHIN_GENERATION = 1.0  # seconds between two saves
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
        self._last, self._has_saved_generation = time.monotonic(), False
        self.path = None if path is None else read_path("checkpoint", path)
        self._file = None if self.path is None else CheckpointFile(self.path, classes)
        self._may_resume = bool(resume)
        self.saved: State | None = None

    @property
    def interval_within_generation(self) -> float:
        return math.inf if self._file is None else max(self._every, _LEAST_WITHIN_GENERATION)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other runs off the file, and read what there is to resume."""
        with nullcontext() if self.path is None else locked(self.path):
            if self._file is not None:
                self._open(self._file)
            yield

    def _open(self, file: CheckpointFile) -> None:
        if file.path.exists():
            if not self._may_resume:
                raise CheckpointError(
                    f"The checkpoint {self.path} exists. Continue it with resume=True "
                    "(--resume), or remove it, or give another path."
                )
            self.saved = self.read()
        file.require_writable()

    def read(self) -> State:
        assert self._file is not None
        return self._file.read()

    def setting(self, name: str) -> Any:
        return None if self.saved is None else self.saved.get("settings", {}).get(name)

    def save(self, is_last: bool = True) -> None:
        if self._file is not None:
            self._file.write(self.dump(is_last) | {"saved at": time.time()}, is_last)
            self._last = time.monotonic()

    def save_generation(self, urgent: bool) -> None:
        """Save if it is time. The first is always saved, so that unsavable state fails early."""
        if self._file is not None:
            if (
                urgent
                or not self._has_saved_generation
                or time.monotonic() >= self._last + self._every
            ):
                self.save(is_last=False)
            self._has_saved_generation = True

    def save_within_generation(self, urgent: bool) -> bool:
        if is_due := urgent or time.monotonic() >= self._last + self.interval_within_generation:
            self.save(is_last=False)
        return is_due
