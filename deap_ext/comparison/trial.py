"""One run of one algorithm on one problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext.contracts.kinds import Algorithm, Problem
from deap_ext.engine.running.result import Result
from deap_ext.engine.searching.minimize import maximize, minimize
from deap_ext.mechanics.arrays import Array, State

Job = tuple[str, str, int]  # a problem, an algorithm and a seed


@dataclass(frozen=True)
class Case:
    """A problem, as the arguments of `minimize` or `maximize`."""

    fun: Callable[..., Any]
    bounds: Any
    maximize: bool = False
    optimum: float | None = None
    keywords: State = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem) -> "Case":
        keywords = {
            "vectorized": True,
            "constraints": list(problem.constraints),
            "integrality": problem.integrality,
        }
        return cls(problem.evaluate, problem.bounds, problem.maximize, problem.optimum, keywords)

    def solve(self, **arguments: Any) -> Result:
        optimize = maximize if self.maximize else minimize
        return optimize(self.fun, self.bounds, **(self.keywords | arguments))


@dataclass(frozen=True)
class Trial:
    """`trace` has a row (evaluations, best feasible value) for each improvement."""

    problem: str
    algorithm: str
    seed: int
    fun: float
    feasible: bool
    solved: bool
    nfev: int
    nit: int
    trace: Array


@dataclass(frozen=True)
class Trials:
    """Runs the trial that a (problem, algorithm, seed) names. It travels to each worker once."""

    cases: dict[str, Case]
    algorithms: dict[str, Algorithm]
    limits: dict[str, State]

    def __call__(self, job: Job, results: list[Trial]) -> None:
        results.append(self.run(*job))

    def run(self, problem: str, algorithm: str, seed: int) -> Trial:
        case, limits = self.cases[problem], self.limits[problem]
        result = case.solve(
            algorithm=self.algorithms[algorithm], seed=seed, progress=False, **limits
        )
        solved = limits["target"] is not None and result.success
        return Trial(
            problem,
            algorithm,
            seed,
            result.fun,
            result.feasible,
            solved,
            result.nfev,
            result.nit,
            _trace(result.logbook),
        )


def _trace(logbook: Any) -> Array:
    rows = [(row["nfev"], row["best"]) for row in logbook if not row.get("violation")]
    trace = np.array(rows, dtype=float).reshape(-1, 2)
    trace = trace[np.isfinite(trace[:, 1])]
    improvements: Array = trace[np.flatnonzero(np.diff(trace[:, 1], prepend=np.nan))]
    return improvements
