"""One run of one algorithm on one problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext.api.minimize import maximize, minimize, pareto
from deap_ext.components.kinds import Algorithm, Problem
from deap_ext.errors import not_allowed
from deap_ext.space.arrays import Array, State

Job = tuple[str, str, int]  # a problem, an algorithm and a seed


@dataclass(frozen=True)
class Case:
    """A problem, as the arguments of `minimize`, `maximize` or `pareto`."""

    fun: Callable[..., Any]
    bounds: Any
    maximize: bool = False
    optimum: float | None = None
    keywords: State = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem) -> "Case":
        keywords: State = {
            "vectorized": True,
            "constraints": list(problem.constraints),
            "integrality": problem.integrality,
        }
        if problem.objectives is not None:
            keywords["objectives"] = list(problem.objectives)
        return cls(problem.evaluate, problem.bounds, problem.maximize, problem.optimum, keywords)

    @property
    def has_front(self) -> bool:
        return self.keywords.get("objectives") is not None

    @property
    def seeks_largest(self) -> bool:
        """Whether a larger score is better. A front's score is its hypervolume."""
        return self.maximize or self.has_front

    def solve(self, **arguments: Any) -> Any:
        optimize: Any = maximize if self.maximize else minimize
        if self.has_front:
            if (target := arguments.pop("target", None)) is not None:
                raise not_allowed("target", target, "left out with several objectives")
            optimize = pareto
        return optimize(self.fun, self.bounds, **(self.keywords | arguments))


@dataclass(frozen=True)
class Trial:
    """`trace` has a row (evaluations, best feasible value) for each improvement.

    With several objectives, `fronts` has the front after some numbers of evaluations instead.
    """

    problem: str
    algorithm: str
    seed: int
    fun: float
    feasible: bool
    solved: bool
    nfev: int
    nit: int
    trace: Array
    fronts: Sequence[tuple[int, Array]] = ()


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
        fronts: list[tuple[int, Array]] = []

        def note(front: Any, last: bool = False) -> None:
            if last or not fronts or front.nfev >= 2 * fronts[-1][0]:
                table = front.fun * front._signs
                fronts.append((front.nfev, table[np.isfinite(table).all(axis=1)]))

        result = case.solve(
            algorithm=self.algorithms[algorithm], seed=seed, progress=False,
            callback=note if case.has_front else None, **limits,
        )  # fmt: skip
        if case.has_front:
            note(result, last=True)
        return Trial(
            problem,
            algorithm,
            seed,
            fun=np.nan if case.has_front else result.fun,
            feasible=result.feasible,
            solved=limits["target"] is not None and result.success,
            nfev=result.nfev,
            nit=result.nit,
            trace=_trace([] if case.has_front else result.logbook),
            fronts=fronts,
        )


def _trace(logbook: Any) -> Array:
    rows = [(row["nfev"], row["best"]) for row in logbook if not row.get("violation")]
    trace = np.array(rows, dtype=float).reshape(-1, 2)
    trace = trace[np.isfinite(trace[:, 1])]
    improvements: Array = trace[np.flatnonzero(np.diff(trace[:, 1], prepend=np.nan))]
    return improvements
