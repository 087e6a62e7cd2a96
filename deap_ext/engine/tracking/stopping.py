"""When a run ends."""

from dataclasses import dataclass, replace
from typing import Any

from deap_ext.engine.tracking.noise import Samples, evaluations_for_estimate
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.errors import number, whole_number

IDLE_GENERATIONS = 1000
_EVALS_PER_VARIABLE = 10_000
_MOST_DEFAULT_EVALS = 1_000_000


@dataclass(frozen=True)
class Limits:
    """The conditions on which a run ends."""

    max_evals: int | None = None
    max_generations: int | None = None
    max_time: float | None = None
    target: float | None = None
    stall: int | None = None
    generations_name: str = "max_generations"  # the name of the caller's argument, for messages
    ends_when_idle: bool = True  # after `IDLE_GENERATIONS` with nothing new to evaluate
    gives_up: bool = True  # once many evaluations have failed and none has worked
    reserved: int = 0  # of `max_evals`, for a noisy run's final estimate

    def __post_init__(self) -> None:
        def read(field: str, name: str, check: Any, *least: float) -> None:
            if (value := getattr(self, field)) is not None:
                vars(self)[field] = check(name, value, *least)

        read("max_evals", "max_evals", whole_number, 1)
        read("max_generations", self.generations_name, whole_number, 0)
        read("max_time", "max_time", number, 0)
        read("target", "target", number)
        read("stall", "stall", whole_number, 1)

    def completed(self, dim: int, samples: Samples | None = None) -> "Limits":
        """Add the default budget if no limit is set. Under noise, reserve the final estimate."""
        most = self.max_evals
        if (most, self.max_generations, self.max_time) == (None, None, None):
            most = min(_EVALS_PER_VARIABLE * dim, _MOST_DEFAULT_EVALS)
        reserved = evaluations_for_estimate(most, samples.size) if most and samples else 0
        return replace(self, max_evals=most, reserved=reserved)

    def verdict(self, status: RunStatus, between_generations: bool) -> tuple[bool, str] | None:
        """Return (success, message) if the run is over. Only `max_evals` cuts a generation."""
        spent = self.max_evals is not None and status.nfev >= self.max_evals - self.reserved
        if not spent and not (between_generations and status.generations):
            return None
        if self._on_target(status):
            return True, f"The target {self.target:g} was reached."
        reason = f"The budget of {self.max_evals} evaluations is spent." if spent else None
        reason = reason or self._other_reason(status)
        if reason is None:
            return None
        if self.target is not None:
            return False, f"{reason} The target {self.target:g} was missed."
        return True, reason

    def left(self, status: RunStatus) -> int | None:
        """Return the evaluations that the budget still allows, the reserved ones included."""
        return None if self.max_evals is None else max(0, self.max_evals - status.nfev)

    def progress(self, status: RunStatus) -> float | None:
        """Return the share that is used of the nearest limit on evaluations or generations."""
        share = None if self.max_evals is None else status.nfev / self.max_evals
        if self.max_generations is not None:
            share = max(share or 0.0, (status.generations - 1) / max(1, self.max_generations))
        return None if share is None else min(share, 1.0)

    def share_used(self, status: RunStatus) -> float:
        by_time = status.seconds / self.max_time if self.max_time else 0.0
        return min(1.0, max(self.progress(status) or 0.0, by_time))

    def _on_target(self, status: RunStatus) -> bool:
        if self.target is None or status.violation > 0:
            return False
        return status.fun >= self.target if status.maximize else status.fun <= self.target

    def _other_reason(self, status: RunStatus) -> str | None:
        nit = status.generations - 1
        if status.exhausted:
            return "The space is exhausted: there is nothing new to evaluate."
        if status.dead_end:
            return status.dead_end
        if status.failures and status.is_hopeless and self.gives_up:
            return f"The run was given up after {status.failures} failures."
        if self.max_generations is not None and nit >= self.max_generations:
            return f"The limit {self.generations_name}={self.max_generations} is reached."
        if self.max_time is not None and status.seconds >= self.max_time:
            return f"The time limit of {self.max_time:g} s is reached."
        if self.stall is not None and nit - status.improved_in >= self.stall:
            return f"The best value has not improved in {self.stall} generations."
        if status.idle >= IDLE_GENERATIONS and self.ends_when_idle:
            return f"There was nothing new to evaluate in {IDLE_GENERATIONS} generations."
        return None
