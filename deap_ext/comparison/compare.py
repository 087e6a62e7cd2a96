"""`compare`: algorithms against problems, over seeds."""

from collections.abc import Iterable, Mapping
from typing import Any

from deap_ext.comparison.report import Comparison
from deap_ext.comparison.trial import Task, Trial, Trials
from deap_ext.contracts.component import Component
from deap_ext.engine.constraints import read_constraints
from deap_ext.engine.dispatch import Dispatcher
from deap_ext.engine.optimizer import Optimizer
from deap_ext.engine.pools import open_pool
from deap_ext.engine.progress import progress_bar, wants_progress
from deap_ext.engine.stopping import Limits
from deap_ext.errors import did_you_mean, not_allowed, number, whole_number
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.space import Space
from deap_ext.registry.building import build, label

_FUNCTION_KEYS = ("args", "vectorized", "constraints", "integrality", "noisy", "x0")
_PROBLEM_KEYS = ("fun", "bounds", "maximize", "optimum", *_FUNCTION_KEYS)


def compare(
    algorithms: Any,
    problems: Any,
    *,
    seeds: int | Iterable[int] = 30,
    max_evals: int | None = None,
    max_generations: int | None = None,
    tolerance: float = 1e-6,
    workers: Any = 1,
    progress: bool | None = None,
) -> Comparison:
    """Run each algorithm on each problem with each seed, on an equal budget.

    Args:
        algorithms: A list, or a dict by label. Each is a name, a component or `(name, options)`.
        problems: A list, or a dict by label. Each is a name, a `Problem`, `(name, parameters)`,
            `(fun, bounds)`, or a dict of `fun`, `bounds` and any of `optimum`, `maximize`, `args`,
            `vectorized`, `constraints`, `integrality`, `noisy` and `x0`.
        seeds: How many, counted from 1, or the seeds themselves.
        max_evals: Each run's budget. The default is `minimize`'s.
        max_generations: A cap on generations, as papers set it.
        tolerance: A run is solved, and ends, this near to a known optimum.
        workers: As in `minimize`. Each takes whole runs.
        progress: Show a progress bar. By default, only on a terminal.
    """
    tasks = _labelled("problems", problems, _read_problem)
    built = _labelled("algorithms", algorithms, _read_algorithm)
    tolerance, shown = number("tolerance", tolerance, 0), wants_progress(progress)
    limits = {name: _limits(t, max_evals, max_generations, tolerance) for name, t in tasks.items()}
    for task in tasks.values():
        start = {key: task.keywords.get(key) for key in ("x0", "integrality")}
        for algorithm in built.values():
            Optimizer(task.bounds, algorithm=algorithm, **start)  # refuse a misfit before any run
    plan, seeds = Trials(tasks, built, limits), _read_seeds(seeds)
    jobs = [
        (problem, algorithm, seed) for problem in tasks for algorithm in built for seed in seeds
    ]
    trials: list[Trial] = []

    def report() -> tuple[float, str]:
        return len(trials) / len(jobs), f"{len(trials)} of {len(jobs)} runs"

    with open_pool(workers) as pool, progress_bar(shown, "compare", report) as update:
        for trial in Dispatcher(pool, plan).map(jobs) if pool else map(plan, jobs):
            trials.append(trial)
            update()
    return Comparison(plan, trials)


def _labelled(name: str, given: Any, read: Any) -> dict[str, Any]:
    if isinstance(given, Mapping) and given and "fun" not in given:
        return {str(key): read(spec)[1] for key, spec in given.items()}
    is_one = isinstance(given, (str, type, Component, Mapping)) or _is_pair(given)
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


def _read_component(spec: Any, kind: str) -> tuple[str, Any]:
    component, options = spec if _is_pair(spec) else (spec, {})
    built = build(component, options, kind)
    return ",".join([label(component), *(f"{k}={v}" for k, v in options.items())]), built


def _read_algorithm(spec: Any) -> tuple[str, Any]:
    return _read_component(spec, "algorithm")


def _read_problem(spec: Any) -> tuple[str, Task]:
    if isinstance(spec, Task):
        return "", spec
    if _is_pair(spec) and not isinstance(spec[1], Mapping):
        spec = {"fun": spec[0], "bounds": spec[1]}
    if not isinstance(spec, Mapping):
        if callable(spec) and not isinstance(spec, (type, Component)):
            raise not_allowed("problem", spec, "given with its bounds: (fun, bounds)")
        name, problem = _read_component(spec, "problem")
        return name, Task.of(problem)
    for key in spec.keys() - _PROBLEM_KEYS:
        raise ValueError(
            f"A problem has no key {key!r}.{did_you_mean(key, _PROBLEM_KEYS)} "
            f"It takes: {', '.join(_PROBLEM_KEYS)}."
        )
    if not callable(fun := spec.get("fun")):
        raise not_allowed("fun", fun, "a function of one point")
    optimum = None if spec.get("optimum") is None else number("optimum", spec["optimum"])
    keywords = {key: spec[key] for key in _FUNCTION_KEYS if key in spec}
    task = Task(fun, spec.get("bounds"), bool(spec.get("maximize")), optimum, keywords)
    return getattr(fun, "__name__", type(fun).__name__), task


def _limits(task: Task, max_evals: Any, max_generations: Any, tolerance: float) -> State:
    dim = Space(task.bounds).dim
    read_constraints(task.keywords.get("constraints"), dim)
    limits = Limits.read(dim, max_evals=max_evals, max_generations=max_generations)
    margin = -tolerance if task.maximize else tolerance
    return {
        "max_evals": limits.max_evals,
        "max_generations": limits.max_generations,
        "target": None if task.optimum is None else task.optimum + margin,
    }


def _read_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        return list(range(1, whole_number("seeds", seeds, 1) + 1))
    read = [whole_number("seed", seed, 0) for seed in seeds]
    if not read or len(set(read)) < len(read):
        raise not_allowed("seeds", read, "a count, or at least one seed with none repeated")
    return read
