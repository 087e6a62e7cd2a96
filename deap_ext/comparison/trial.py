"""One run of one algorithm on one problem."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deap_ext.api.minimize import maximize, minimize, pareto
from deap_ext.components.global_random import GlobalRandom, seed_globals
from deap_ext.components.kinds import Problem
from deap_ext.engine.launcher import adjust_options
from deap_ext.engine.observing.events import BuiltIn, read_observers
from deap_ext.engine.options import RunOptions
from deap_ext.engine.search import Search
from deap_ext.errors import not_allowed
from deap_ext.results.result import Front
from deap_ext.space.arrays import Array, State
from deap_ext.toolbox.lineage import Lineage, Scope, scope

Job = tuple[str, str, int]  # a problem, an algorithm and a seed
_PASS_THEM_ON = (
    "Write it as def run(**limits), and pass **limits on, unchanged, to evolve, iterate, "
    "evolve_islands or minimize."
)


@dataclass(frozen=True)
class Case:
    """A problem, as the arguments of `minimize`, `maximize` or `pareto`."""

    fun: Any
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
    maximize: bool = False


@dataclass(frozen=True)
class Trials:
    """Runs the trial that a (problem, algorithm, seed) names. It travels to each worker once.

    An algorithm may be a function of the user's, whose case then has no `fun`.
    """

    cases: dict[str, Case]
    algorithms: dict[str, Any]
    limits: dict[str, State]
    tolerance: float
    classes: Sequence[type] = ()  # the user's functions may look these up in a worker's `creator`
    title = "A function or a problem"

    def __call__(self, job: Job, results: list[Trial]) -> None:
        results.append(self.run(*job))

    def run(self, problem: str, algorithm: str, seed: int) -> Trial:
        case, limits, runner = self.cases[problem], self.limits[problem], self.algorithms[algorithm]
        given = {"seed": seed} | ({"max_evals": limits["max_evals"]} if limits["max_evals"] else {})
        watch = _TrialRun(algorithm, given, limits["max_generations"], case.optimum, self.tolerance)
        token = adjust_options.set(watch.adjust)
        try:
            if case.fun is None:
                _call_seeded(algorithm, runner, given)
            else:
                case.solve(algorithm=runner, **given)
        finally:
            adjust_options.reset(token)
        return watch.trial(problem, seed)


def _call_seeded(label: str, function: Callable[..., Any], given: State) -> None:
    """Seed all that a first population may come from: `random`, NumPy and our initializers."""
    try:
        inspect.signature(function).bind(**given)
    except TypeError as error:
        raise TypeError(
            f"{label} cannot be called with {given}: {error}. {_PASS_THEM_ON}"
        ) from None
    rng = np.random.default_rng([given["seed"], 1])  # not the stream of the run itself
    with GlobalRandom() as own, own.in_use(interruptible=True):
        seed_globals(rng)
        token = scope.set(Scope(Lineage(None), rng))
        try:
            function(**given)
        finally:
            scope.reset(token)


class _Keeper(BuiltIn):
    """Keeps a run's result."""

    def run_finished(self, result: Any) -> None:
        self.result = result


class _FrontKeeper(_Keeper):
    """Also keeps the front, each time that the evaluations have doubled."""

    def run_started(self) -> None:
        self.fronts: list[tuple[int, Array]] = []

    def generation_finished(self, result: Any) -> None:
        if not self.fronts or result.nfev >= 2 * self.fronts[-1][0]:
            self.keep_front(result)

    def keep_front(self, result: Any) -> None:
        if isinstance(result, Front):
            table = result.fun * result._signs
            self.fronts.append((result.nfev, table[np.isfinite(table).all(axis=1)]))


class _TrialRun:
    """Finds the run that got a trial's seed and budget, and gives it its goal and an observer."""

    def __init__(
        self,
        label: str,
        given: State,
        generations: int | None,
        optimum: float | None,
        tolerance: float,
    ) -> None:
        self._label, self._given, self._generations = label, given, generations
        self._optimum, self._tolerance = optimum, tolerance
        self._search: Search | None = None
        self._keeper: Any = None

    def adjust(self, options: RunOptions, search: Search) -> RunOptions:
        limits, theirs = (
            options.limits,
            {"seed": options.seed, "max_evals": options.limits.max_evals},
        )
        is_mine = all(
            type(theirs[key]) is int and theirs[key] == v for key, v in self._given.items()
        )
        if is_mine and hasattr(self._keeper, "result"):
            raise ValueError(
                f"{self._label} passes its keywords on to two runs, which would be two budgets."
            )
        if not is_mine or self._search is not None:
            return options
        self._search, self._keeper = search, _FrontKeeper() if search.seeks_front else _Keeper()
        caps = [cap for cap in (self._generations, limits.max_generations) if cap is not None]
        limits = replace(limits, max_generations=min(caps, default=None))
        if self._optimum is not None:
            if search.seeks_front:
                raise not_allowed("optimum", self._optimum, "left out with several objectives")
            target = target_of(self._optimum, self._tolerance, search.status.maximize)
            limits = replace(limits, target=target)
        observers = [*read_observers(options.observers), self._keeper]
        return replace(options, limits=limits, observers=observers, progress=False, verbose=False)

    def trial(self, problem: str, seed: int) -> Trial:
        result, search = getattr(self._keeper, "result", None), self._search
        if result is None or search is None:
            raise ValueError(f"{self._label} started no run with {self._given}. {_PASS_THEM_ON}")
        if is_front := isinstance(result, Front):
            self._keeper.keep_front(result)
        return Trial(
            problem,
            self._label,
            seed,
            fun=np.nan if is_front else result.fun,
            feasible=result.feasible,
            solved=self._optimum is not None and result.success,
            nfev=result.nfev,
            nit=result.nit,
            trace=_trace([] if is_front else result.generations()),
            fronts=self._keeper.fronts if is_front else (),
            maximize=search.status.maximize and not is_front,
        )


def target_of(optimum: float | None, tolerance: float, maximize: bool) -> float | None:
    return None if optimum is None else optimum + (-tolerance if maximize else tolerance)


def _trace(logbook: Any) -> Array:
    rows = [(row["nfev"], row["best"]) for row in logbook if not row.get("violation")]
    trace = np.array(rows, dtype=float).reshape(-1, 2)
    trace = trace[np.isfinite(trace[:, 1])]
    improvements: Array = trace[np.flatnonzero(np.diff(trace[:, 1], prepend=np.nan))]
    return improvements
