"""`compare`: algorithms against problems, over seeds."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import Any

from deap_ext.api.optimizer import Optimizer
from deap_ext.comparison.report import Comparison
from deap_ext.comparison.trial import Case, Job, Trial, Trials, target_of
from deap_ext.components.component import Component
from deap_ext.engine.evaluation.constraints import read_constraints
from deap_ext.engine.interrupts import INTERRUPTIONS, Interrupts
from deap_ext.engine.observing.built_in import ProgressBar, wants_progress
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import did_you_mean, not_allowed, number, whole_number
from deap_ext.registry.building import build, label
from deap_ext.space.arrays import State
from deap_ext.space.space import Space, bounds_completed_by_x0
from deap_ext.workers.dispatch import open_workers

_MOST_RUNS = 1_000_000
_OWN_PROBLEM = "own problem"
_SEARCH_KEYS = ("integrality", "x0", "f0", "objectives", "batch")
_FUNCTION_KEYS = (
    *("args", "vectorized", "constraints", "equality_tolerance", "noisy", "on_error"),
    *_SEARCH_KEYS,
)
_PROBLEM_KEYS = ("fun", "bounds", "maximize", "optimum", *_FUNCTION_KEYS)


def compare(
    algorithms: Any,
    problems: Any = None,
    *,
    seeds: int | Iterable[int] = 30,
    max_evals: int | None = None,
    max_generations: int | None = None,
    optimum: float | None = None,
    tolerance: float = 1e-6,
    workers: Any = 1,
    progress: bool | None = None,
) -> Comparison:
    """Run each algorithm on each problem with each seed, on an equal budget.

    Args:
        algorithms: A list, or a dict by label. Each is a name, a component or `(name, options)`.
            Or each is a function that stands for an algorithm with its problem. It passes its
            keywords on to `evolve`, `iterate`, `evolve_islands` or `minimize`.
        problems: Left out for functions. Otherwise a list, or a dict by label. Each is a name, a
            `Problem`, `(name, parameters)`,
            `(fun, bounds)`, or a dict of `fun`, `bounds` and any of `optimum`, `maximize`, `args`,
            `vectorized`, `constraints`, `integrality`, `noisy`, `x0` and others of `minimize`'s
            arguments. One with `objectives` is run by `pareto`, and scored by hypervolume.
        seeds: How many, counted from 1, or the seeds themselves.
        max_evals: Each run's budget. The default is `minimize`'s.
        max_generations: A cap on generations, as papers set it.
        optimum: The best value, if it is known and the problems do not say it.
        tolerance: A run is solved, and ends, this near to a known optimum.
        workers: As in `minimize`. Each takes whole runs.
        progress: Show a progress bar. By default, only on a terminal.

    After Ctrl-C, the exception's `result` is the comparison of the runs that were finished.
    """
    built = _labelled("algorithms", algorithms, _read_algorithm)
    functions = [name for name, one in built.items() if _is_function(one)]
    if problems is None:
        if len(functions) < len(built):
            raise not_allowed("problems", None, "given, unless every algorithm is a function")
        if max_evals is None and max_generations is None:
            raise not_allowed("max_evals", None, "given for functions, as the budget of each run")
        cases = {_OWN_PROBLEM: Case(None, None)}
    elif functions:
        raise not_allowed(
            "problems", problems, f"left out, since the function {functions[0]} has its own"
        )
    else:
        cases = _labelled("problems", problems, _read_problem)
    if optimum is not None:
        cases = {
            key: replace(case, optimum=number("optimum", optimum)) for key, case in cases.items()
        }
    tolerance, shown = number("tolerance", tolerance, 0), wants_progress(progress)
    limits = {name: _limits(t, max_evals, max_generations, tolerance) for name, t in cases.items()}
    for case in () if functions else cases.values():
        start: State = {key: case.keywords.get(key) for key in _SEARCH_KEYS}
        if case.has_front and (case.maximize or case.optimum is not None):
            raise ValueError("A problem with `objectives` takes neither `maximize` nor `optimum`.")
        for algorithm in built.values():
            Optimizer(case.bounds, algorithm=algorithm, **start)  # refuse a misfit before any run
    plan = Trials(cases, built, limits, tolerance)
    if workers != 1:
        from deap_ext.workers.pickling import creator_classes

        plan = replace(plan, classes=creator_classes())
    seeds = _read_seeds(seeds, _MOST_RUNS // (len(cases) * len(built)))
    # Seed by seed, so that an interrupted comparison has runs of every algorithm.
    jobs = [(problem, name, seed) for seed in seeds for problem in cases for name in built]
    return _run(plan, jobs, workers, shown)


def _run(plan: Trials, jobs: list[Job], workers: Any, shown: bool) -> Comparison:
    finished: dict[int, Trial] = {}

    def report() -> tuple[float, str]:
        return len(finished) / len(jobs), f"{len(finished)} of {len(jobs)} runs"

    def receive(i: int, trials: list[Trial]) -> None:
        finished.update(enumerate(trials, i))
        if shown:
            bar.evaluated()

    def comparison() -> Comparison:
        return Comparison(plan, [finished[i] for i in sorted(finished)])

    bar = ProgressBar(title="compare", report=report)
    try:
        with Interrupts(), open_workers(workers, plan) as dispatcher, ExitStack() as ending:
            if shown:
                bar.run_started()
                ending.callback(bar.run_finished)
            if dispatcher is not None:
                dispatcher.run(jobs, lambda i, answer: receive(i, answer.results))
            else:
                for i, job in enumerate(jobs):
                    receive(i, [plan.run(*job)])
    except INTERRUPTIONS as interruption:
        vars(interruption).pop("result", None)  # that of the run which was under way
        vars(interruption).pop("__notes__", None)
        if finished:
            vars(interruption)["result"] = comparison()
            interruption.add_note(f"This exception's `result` compares the {report()[1]} so far.")
        raise
    return comparison()


def _labelled(name: str, given: Any, read: Any) -> dict[str, Any]:
    if isinstance(given, Mapping) and given and "fun" not in given:
        return {str(key): read(spec)[1] for key, spec in given.items()}
    is_one = (
        isinstance(given, (str, Mapping))
        or callable(given)
        or isinstance(given, Component)
        or _is_pair(given)
    )
    if not given or not (is_one or isinstance(given, Iterable)):
        raise not_allowed(name, given, "a list, or a dict by label, of at least one")
    pairs = [read(spec) for spec in ([given] if is_one else given)]
    if len(dict(pairs)) < len(pairs):
        raise not_allowed(name, [key for key, _ in pairs], "distinct; a dict can label them apart")
    return dict(pairs)


def _is_pair(spec: Any) -> bool:
    if not isinstance(spec, tuple) or len(spec) != 2:
        return False
    return isinstance(spec[1], Mapping) or (callable(spec[0]) and not callable(spec[1]))


def _is_function(spec: Any) -> bool:
    return callable(spec) and not isinstance(spec, (type, Component))


def _read_component(spec: Any, kind: str) -> tuple[str, Any]:
    component, options = spec if _is_pair(spec) else (spec, {})
    built = build(component, options, kind)
    return ",".join([label(component), *(f"{k}={v}" for k, v in options.items())]), built


def _read_algorithm(spec: Any) -> tuple[str, Any]:
    if _is_function(spec):
        return getattr(getattr(spec, "func", spec), "__name__", type(spec).__name__), spec
    return _read_component(spec, "algorithm")


def _read_problem(spec: Any) -> tuple[str, Case]:
    if isinstance(spec, Case):
        return "", spec
    if _is_pair(spec) and (_is_function(spec[0]) or not isinstance(spec[1], Mapping)):
        spec = {"fun": spec[0], "bounds": spec[1]}
    if not isinstance(spec, Mapping):
        if _is_function(spec):
            raise not_allowed("problem", spec, "given with its bounds: (fun, bounds)")
        name, problem = _read_component(spec, "problem")
        return name, Case.of(problem)
    for key in spec.keys() - _PROBLEM_KEYS:
        raise ValueError(
            f"A problem has no key {key!r}.{did_you_mean(key, _PROBLEM_KEYS)} "
            f"It takes: {', '.join(_PROBLEM_KEYS)}."
        )
    if not callable(fun := spec.get("fun")):
        raise not_allowed("fun", fun, "a function of one point")
    optimum = None if spec.get("optimum") is None else number("optimum", spec["optimum"])
    keywords = {key: spec[key] for key in _FUNCTION_KEYS if key in spec}
    case = Case(fun, spec.get("bounds"), bool(spec.get("maximize")), optimum, keywords)
    return getattr(fun, "__name__", type(fun).__name__), case


def _limits(case: Case, max_evals: Any, max_generations: Any, tolerance: float) -> State:
    dim = 1
    if case.fun is not None:
        space = Space(bounds_completed_by_x0(case.bounds, case.keywords.get("x0")))
        read_constraints(case.keywords.get("constraints"), space)
        dim = space.dim
    limits = Limits(max_evals, max_generations).completed(dim)
    return {
        "max_evals": limits.max_evals,
        "max_generations": limits.max_generations,
        "target": target_of(case.optimum, tolerance, case.maximize),
    }


def _read_seeds(seeds: Any, most: int) -> list[int]:
    is_count = not isinstance(seeds, Iterable) or isinstance(seeds, str)
    given = range(1, whole_number("seeds", seeds, 1) + 1) if is_count else seeds
    if len(first := list(islice(given, most + 1))) > most:
        raise not_allowed("seeds", seeds, f"at most {most:,}: the limit is {_MOST_RUNS:,} runs")
    read = [whole_number("seed", seed, 0) for seed in first]
    if not read or len(set(read)) < len(read):
        raise not_allowed("seeds", read, "a count, or at least one seed with none repeated")
    return read
