"""The arguments that every kind of run takes, checked once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from deap_ext.checkpoint.checkpointer import DEFAULT_INTERVAL, Resume
from deap_ext.checkpoint.file import FilePath
from deap_ext.components.draws import Seed
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import not_allowed, number, one_of, true_or_false

OnError = Literal["raise", "skip"]
Callback: TypeAlias = Callable[..., object] | Sequence[Callable[..., object]]


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The docstrings of `minimize` and `evolve` describe these."""

    limits: Limits
    seed: Seed = None
    constraints: Any = ()
    equality_tolerance: float | None = None
    noisy: bool = False
    cache: bool = False
    vectorized: bool = False  # of a toolbox
    workers: Any = 1
    on_error: OnError = "raise"
    timeout: float | None = None
    callback: Callback | None = None
    observers: Any = ()
    record: FilePath | bool | None = None
    start: Callable[[Any], None] | None = None  # makes the search begin from `start_from`
    checkpoint: FilePath | None = None
    checkpoint_every: float = DEFAULT_INTERVAL
    resume: Resume = False
    allow_pickle: bool = False
    progress: bool | None = False
    verbose: bool = False

    def __post_init__(self) -> None:
        one_of("on_error", self.on_error, get_args(OnError))
        true_or_false("vectorized", self.vectorized)
        if true_or_false("cache", self.cache) and self.noisy:
            raise not_allowed("cache", True, "False with noisy=True, where each evaluation differs")
        if self.timeout is not None and not number("timeout", self.timeout) > 0:
            raise not_allowed("timeout", self.timeout, "a number of seconds, above 0")
        number("checkpoint_every", self.checkpoint_every, 0)
        if self.resume not in (True, False, "anyway", "unchecked"):
            allowed = 'True, False, "anyway" or "unchecked"; the path goes in `checkpoint`'
            raise not_allowed("resume", self.resume, allowed)
        if self.resume and self.checkpoint is None:
            raise ValueError("resume=True needs checkpoint=PATH, the file to resume from.")

    @property
    def skips_errors(self) -> bool:
        return self.on_error == "skip"

    @property
    def tolerates_failures(self) -> bool:
        """Whether an evaluation may fail without ending the run."""
        return self.skips_errors or self.timeout is not None
