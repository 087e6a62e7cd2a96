"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What a `Result` and a `Front` share."""

    feasible: bool
    violation: float
    nfev: int
    nit: int
    success: bool
    message: str
    logbook: Any = field(repr=False)
    seed: int
    algorithm: str
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    failures: int = 0
    first_failure: str | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """The best point ever seen, how the run ended, and what is needed to repeat it.

    Attributes:
        x: The best point; under `evolve`, the best individual.
        fun: Its value, in the user's sign. With `noisy=True`, an estimate of it.
        standard_error: That estimate's standard error; None if there is none.
        feasible: Whether it meets every constraint.
        violation: The sum of its constraint violations.
        nfev: Evaluations so far, across resumes.
        nit: Generations after the first population.
        success: False if the run was cut short, missed its target or found no valid point.
        message: Why the run ended.
        logbook: A `deap.tools.Logbook` with a row per generation.
        seed: The seed, whether given or drawn.
        algorithm: The algorithm's name.
        options: Every option, defaults included.
        versions: The version of each distribution that took part.
        failures: How many evaluations raised, crashed or timed out, and were skipped.
        first_failure: The traceback of the first of those, as text; None if none failed.
    """

    x: Any
    fun: float
    standard_error: float | None = None
