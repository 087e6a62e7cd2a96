"""Optimising a function in one call."""

from collections.abc import Callable, Mapping
from typing import Any

from deap_ext.engine.evaluating.constraints import read_constraints
from deap_ext.engine.evaluating.dispatch import open_workers
from deap_ext.engine.evaluating.objective import Objective
from deap_ext.engine.running.callbacks import Callback
from deap_ext.engine.running.driver import Driver
from deap_ext.engine.running.result import Result
from deap_ext.engine.running.stopping import Limits
from deap_ext.engine.saving.checkpointer import DEFAULT_INTERVAL, Checkpointer
from deap_ext.engine.saving.file import FilePath
from deap_ext.engine.searching.evaluated import EvaluatedSearch
from deap_ext.errors import not_allowed
from deap_ext.mechanics.seeding import Seed, seed_or_rng
from deap_ext.registry.building import Spec


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    seed: Seed = None,
    rng: Seed = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    constraints: Any = (),
    integrality: Any = None,
    noisy: bool = False,
    workers: Any = 1,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is smallest.

    Args:
        fun: `fun(x, *args)` returns a number or a 1-tuple.
        bounds: One `(low, up)` pair per variable, or a `scipy.optimize.Bounds`.
        algorithm: A registered name, or an `Algorithm` or `Preset` of your own.
        options: The algorithm's parameters. Dotted keys reach its parts: `"crossover.eta"`.
        args: Further arguments for `fun`.
        x0: One or more good points. The result is never worse.
        seed: Repeats the run. By default one is drawn, and reported in the result.
        rng: SciPy's name for `seed`.
        max_evals: The most evaluations. With no limit on evaluations, generations or time, it is
            10,000 per variable, up to 1,000,000.
        max_generations: The most generations after the first population.
        max_time: The seconds after which no new generation starts.
        target: Stop once a feasible point is at least this good.
        stall: Stop after this many generations without improvement.
        vectorized: `fun` and the constraints take `(n, d)` arrays and return a value per row.
        constraints: Functions with `g(x) <= 0`, or constraints in any of SciPy's forms.
        integrality: One boolean per variable, true for integers.
        noisy: Evaluate unchanged individuals again.
        workers: A number of processes (-1: one per core), an Executor, a map or a Dask client.
        callback: Called with the result so far each generation. A true return stops the run.
        checkpoint: A file to save the run in.
        checkpoint_every: The seconds between saves; 0 saves every generation.
        resume: Continue from `checkpoint` if it exists.
        progress: Show a progress bar. By default, only on a terminal.
    """
    return _optimize(False, **locals())


def maximize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    seed: Seed = None,
    rng: Seed = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    constraints: Any = (),
    integrality: Any = None,
    noisy: bool = False,
    workers: Any = 1,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is largest. The arguments are `minimize`'s."""
    return _optimize(True, **locals())


def _optimize(maximize: bool, fun: Any, bounds: Any, args: Any, seed: Seed, **given: Any) -> Result:
    def some(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names}

    if not callable(fun):
        raise not_allowed("fun", fun, "a function of one point")
    checkpointer = Checkpointer(given["checkpoint"], given["checkpoint_every"], given["resume"])
    seed = seed_or_rng(seed, given["rng"])
    search = EvaluatedSearch(
        bounds,
        seed=checkpointer.saved_seed() if seed is None else seed,
        maximize=maximize,
        **some("algorithm", "options", "x0", "integrality", "noisy"),
    )
    dim = search.space.dim
    limits = Limits.read(dim, **some("max_evals", "max_generations", "max_time", "target", "stall"))
    driver = Driver(limits, given["callback"], given["progress"], checkpointer)
    constraints = read_constraints(given["constraints"], dim)
    args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    objective = Objective(fun, args, bool(given["vectorized"]), constraints)
    search.attach(objective)
    search.settings["written by"] = "minimize"
    checkpointer.restore(search.settings, search.is_optional, search.load)
    starts = 0 if search.run.x0 is None else len(search.run.x0)
    if limits.max_evals is not None and search.tally.nfev < starts > limits.max_evals:
        raise not_allowed("max_evals", limits.max_evals, f"at least the {starts} points of x0")
    with open_workers(given["workers"], objective) as search.dispatcher:
        if checkpointer.path is not None:
            search.require_same_problem(checkpointer.path)
        result: Result = driver.run(search)
    return result
