"""`minimize`, `maximize` and `pareto`: optimising a function in one call."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from deap_ext.api.docstrings import FOR_FUNCTIONS, with_arguments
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


@with_arguments(FOR_FUNCTIONS)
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
    """Find the point within `bounds` where `fun` is smallest."""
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


@with_arguments(FOR_FUNCTIONS)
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
    """Find the point within `bounds` where `fun` is largest."""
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


@with_arguments(FOR_FUNCTIONS)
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

    The problem:
        fun: `fun(x, *args)` returns one number for each objective.
        objectives: How many there are, if all are minimised. Or "min" or "max" for each. A dict
            also names them.
        vectorized: `fun` maps an `(n, d)` array to an `(n, m)` array.
        noisy: Evaluate a point again whenever it comes up. The front holds single evaluations.

    The search:
        keep: The most points in the front. It is thinned to those that add most hypervolume.

    Stopping:
        stall: Stop after this many generations in which no point joined the front.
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
