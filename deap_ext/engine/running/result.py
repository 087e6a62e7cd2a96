"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The best point ever seen, how the run ended, and what is needed to repeat it.

    Attributes:
        x: The best point; under `evolve`, the best individual.
        fun: Its value, in the user's sign.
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
    """

    x: Any
    fun: float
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
