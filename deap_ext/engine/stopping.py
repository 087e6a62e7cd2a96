"""When a run ends."""

from dataclasses import dataclass, replace
from typing import Any

from deap_ext.engine.status import Tally
from deap_ext.errors import number, whole_number

IDLE_GENERATIONS = 1000
_EVALS_PER_VARIABLE = 10_000
_MOST_DEFAULT_EVALS = 1_000_000


def default_budget(dim: int) -> int:
    return min(_EVALS_PER_VARIABLE * dim, _MOST_DEFAULT_EVALS)


@dataclass(frozen=True)
class Limits:
    max_evals: int | None
    max_generations: int | None
    max_time: float | None
    target: float | None
    stall: int | None
    generations_name: str = "max_generations"
    ends_when_idle: bool = True
    gives_up: bool = True  # once many evaluations have failed and none has worked
    reserved: int = 0  # of `max_evals`, for a noisy run's last estimate

    @classmethod
    def read(cls, dim: int, generations_name: str = "max_generations", **given: Any) -> "Limits":
        """Validate the user's limits, and add the default budget if they set none."""

        def optional(name: str, check: Any, *least: float) -> Any:
            return None if given.get(name) is None else check(name, given[name], *least)

        limits = cls(
            optional("max_evals", whole_number, 1),
            optional(generations_name, whole_number, 0),
            optional("max_time", number, 0),
            optional("target", number),
            optional("stall", whole_number, 1),
            generations_name,
        )
        if (limits.max_evals, limits.max_generations, limits.max_time) == (None, None, None):
            return replace(limits, max_evals=default_budget(dim))
        return limits

    def verdict(self, tally: Tally, between_generations: bool) -> tuple[bool, str] | None:
        """Return (success, message) if the run is over. Only `max_evals` cuts a generation."""
        spent = self.max_evals is not None and tally.nfev >= self.max_evals - self.reserved
        if not spent and not (between_generations and tally.generations):
            return None
        if self._on_target(tally):
            return True, f"The target {self.target:g} was reached."
        reason = f"The budget of {self.max_evals} evaluations is spent." if spent else None
        reason = reason or self._other_reason(tally)
        if reason is None:
            return None
        if self.target is not None:
            return False, f"{reason} The target {self.target:g} was missed."
        return True, reason

    def left(self, tally: Tally) -> int | None:
        """Return the evaluations that the budget still allows, the reserved ones included."""
        return None if self.max_evals is None else max(0, self.max_evals - tally.nfev)

    def share_used(self, tally: Tally) -> float:
        used = (
            (tally.nfev, self.max_evals),
            (tally.generations - 1, self.max_generations),
            (tally.seconds, self.max_time),
        )
        return min(1.0, max((done / most for done, most in used if most), default=1.0))

    def _on_target(self, tally: Tally) -> bool:
        if self.target is None or tally.violation > 0:
            return False
        return tally.fun >= self.target if tally.maximize else tally.fun <= self.target

    def _other_reason(self, tally: Tally) -> str | None:
        nit = tally.generations - 1
        if tally.exhausted:
            return "The space is exhausted: there is nothing new to evaluate."
        if tally.failures and tally.is_hopeless and self.gives_up:
            return f"The run was given up after {tally.failures} failures."
        if self.max_generations is not None and nit >= self.max_generations:
            return f"The limit {self.generations_name}={self.max_generations} is reached."
        if self.max_time is not None and tally.seconds >= self.max_time:
            return f"The time limit of {self.max_time:g} s is reached."
        if self.stall is not None and nit - tally.improved_in >= self.stall:
            return f"The best value has not improved in {self.stall} generations."
        if tally.idle >= IDLE_GENERATIONS and self.ends_when_idle:
            return f"There was nothing new to evaluate in {IDLE_GENERATIONS} generations."
        return None
