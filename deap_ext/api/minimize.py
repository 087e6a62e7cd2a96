"""`minimize`, `maximize` and `pareto`: optimising a function in one call."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from deap_ext.checkpoint.checkpointer import DEFAULT_INTERVAL, Resume
from deap_ext.checkpoint.file import FilePath
from deap_ext.components.draws import Seed, seed_or_rng
from deap_ext.engine.checkpoints.saving import RowSaver
from deap_ext.engine.launcher import launch
from deap_ext.engine.options import Callback, OnError, RunOptions
from deap_ext.engine.rows.asynchronous import search_class
from deap_ext.engine.rows.search import RowSearch
from deap_ext.engine.tracking.front import DEFAULT_KEEP
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import not_allowed
from deap_ext.registry.building import Spec
from deap_ext.results.result import Front, Result
from deap_ext.saved.starting import starter


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    f0: Any = None,
    sigma0: Any = None,
    seed: Seed = None,
    rng: Seed = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    integrality: Any = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    batch: int | None = None,
    asynchronous: bool = False,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    observers: Any = (),
    record: FilePath | bool | None = None,
    start_from: Any = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is smallest.

    Args:
        fun: `fun(x, *args)` returns a number or a 1-tuple. A dict of other outputs may follow.
        bounds: One `(low, up)` pair per variable, or a `scipy.optimize.Bounds`. With an `x0`, ends
            may be infinite. Or a variable such as `Real` or `Choice`, or a list or dict of them.
        algorithm: A registered name, or an `Algorithm` or `Preset` of your own.
        options: The algorithm's parameters. Dotted keys reach its parts: `"crossover.eta"`.
        args: Further arguments for `fun`.
        x0: One or more good points, perhaps as a list of dicts or a data frame. The
            result is never worse.
        f0: Their values, if they are known. Those points are then not evaluated.
        sigma0: The size of the first steps around `x0`, in the variables' units: a number, or one
            for each.
        seed: Repeats the run. By default one is drawn, and reported in the result.
        rng: SciPy's name for `seed`.
        max_evals: The most evaluations. With no limit on evaluations, generations or time, it is
            10,000 per variable, up to 1,000,000.
        max_generations: The most generations after the first population.
        max_time: The seconds after which no new generation starts.
        target: Stop once a feasible point is at least this good.
        stall: Stop after this many generations without improvement.
        vectorized: `fun` and the constraints take `(n, d)` arrays and return a value per row.
        constraints: Functions with `g(x) <= 0`, constraints in any of SciPy's forms, or the names
            of outputs that must be at most 0.
        equality_tolerance: How nearly an equality must hold. By default 1e-4, or that share of
            its scale if the scale is below 0.1.
        integrality: One boolean per variable, true for integers.
        noisy: `fun` has random error. The result's `x` is then the best estimate, and its `fun`
            the mean of fresh evaluations there.
        cache: Remember values, so that a point which comes up again costs no evaluation. The
            objective must not change during the run.
        workers: A number of processes (-1: one per core), an Executor, a map or a Dask client.
        batch: How many evaluations can run at once. `auto` then asks for that many at a time.
        asynchronous: Give a worker that finishes a new child at once. It needs `ga` or a preset of
            it. `batch` is then the number under way, by default one for each worker.
        on_error: With "skip", a point whose evaluation raises, or kills its worker, ranks last.
        timeout: The seconds after which an evaluation is ended, and its point ranks last.
        callback: Called with the result so far each generation. A true return stops the run.
            It may be a list of such functions.
        observers: Components that watch the run, and may end it. Each is a name,
            `(name, parameters)` or an `Observer`.
        record: Keep every evaluation: in this file of JSON lines or, with True, in memory.
        start_from: Begin from the best points of a checkpoint, a record or a result. It is ignored
            once this run's own checkpoint exists.
        checkpoint: A file to save the run in.
        checkpoint_every: The seconds between saves; 0 saves every generation, and once a second
            within one.
        resume: Continue from `checkpoint` if it exists. With "anyway", also if the objective or a
            constraint has changed. The best points are then evaluated anew. With "unchecked", the
            two evaluations that would notice a change are left out.
        allow_pickle: Let the checkpoint hold what is not plain data. Open only files you trust.
        progress: Show a progress bar. By default, only on a terminal.
    """
    run = RunOptions(
        limits=Limits(max_evals, max_generations, max_time, target, stall),
        seed=seed_or_rng(seed, rng), constraints=constraints, noisy=noisy, cache=cache,
        equality_tolerance=equality_tolerance, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    search = partial(
        search_class(asynchronous), bounds, algorithm=algorithm, options=options, x0=x0, f0=f0,
        sigma0=sigma0, integrality=integrality, batch=batch, maximize=False,
    )  # fmt: skip
    result: Result = _optimize(search, fun, args, vectorized, run)
    return result


def maximize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    f0: Any = None,
    sigma0: Any = None,
    seed: Seed = None,
    rng: Seed = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    integrality: Any = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    batch: int | None = None,
    asynchronous: bool = False,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    observers: Any = (),
    record: FilePath | bool | None = None,
    start_from: Any = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is largest. The arguments are `minimize`'s."""
    run = RunOptions(
        limits=Limits(max_evals, max_generations, max_time, target, stall),
        seed=seed_or_rng(seed, rng), constraints=constraints, noisy=noisy, cache=cache,
        equality_tolerance=equality_tolerance, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    search = partial(
        search_class(asynchronous), bounds, algorithm=algorithm, options=options, x0=x0, f0=f0,
        sigma0=sigma0, integrality=integrality, batch=batch, maximize=True,
    )  # fmt: skip
    result: Result = _optimize(search, fun, args, vectorized, run)
    return result


def pareto(
    fun: Callable[..., Any],
    bounds: Any,
    objectives: int | Sequence[str] | Mapping[str, str],
    *,
    keep: int = DEFAULT_KEEP,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    f0: Any = None,
    sigma0: Any = None,
    seed: Seed = None,
    rng: Seed = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    integrality: Any = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    batch: int | None = None,
    asynchronous: bool = False,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    observers: Any = (),
    record: FilePath | bool | None = None,
    start_from: Any = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> Front:
    """Find the best trade-offs among several objectives.

    The arguments not listed here are `minimize`'s.

    Args:
        fun: `fun(x, *args)` returns one number for each objective.
        objectives: How many there are, if all are minimised. Or "min" or "max" for each. A dict
            also names them.
        keep: The most points in the front. It is thinned to those that add most hypervolume.
        stall: Stop after this many generations in which no point joined the front.
        vectorized: `fun` maps an `(n, d)` array to an `(n, m)` array.
        noisy: Evaluate a point again whenever it comes up. The front holds single evaluations.
    """
    if objectives is None:
        raise not_allowed("objectives", objectives, 'a count, or a list of "min" and "max"')
    run = RunOptions(
        limits=Limits(max_evals, max_generations, max_time, None, stall),
        seed=seed_or_rng(seed, rng), constraints=constraints, noisy=noisy, cache=cache,
        equality_tolerance=equality_tolerance, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    search = partial(
        search_class(asynchronous), bounds, algorithm=algorithm, options=options, x0=x0, f0=f0,
        sigma0=sigma0, integrality=integrality, batch=batch, maximize=False, objectives=objectives,
        keep=keep,
    )  # fmt: skip
    front: Front = _optimize(search, fun, args, vectorized, run)
    return front


def _optimize(
    make: partial[RowSearch], fun: Any, args: Any, vectorized: bool, options: RunOptions
) -> Any:
    def create(seed: Seed) -> tuple[RowSearch, RowSaver]:
        search = make(seed=seed, noisy=options.noisy, cache=options.cache)
        search.settings["written by"] = "pareto" if search.seeks_front else "minimize"
        lacks_batch = options.workers != 1 and make.keywords["batch"] is None
        search.set_objective(fun, args, vectorized, lacks_batch)
        return search, RowSaver(search)

    return launch(create, options)
