"""Optimising a function in one call."""

from collections.abc import Callable, Mapping
from typing import Any

from deap_ext.engine.running.callbacks import Callback
from deap_ext.engine.running.result import Result
from deap_ext.engine.saving.checkpointer import DEFAULT_INTERVAL
from deap_ext.engine.saving.file import FilePath
from deap_ext.engine.searching.launch import OnError, optimize
from deap_ext.mechanics.seeding import Seed
from deap_ext.registry.building import Spec


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    f0: Any = None,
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
    workers: Any = 1,
    batch: int | None = None,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is smallest.

    Args:
        fun: `fun(x, *args)` returns a number or a 1-tuple.
        bounds: One `(low, up)` pair per variable, or a `scipy.optimize.Bounds`. With an `x0`, ends
            may be infinite. Or a variable such as `Real` or `Choice`, or a list or dict of them.
        algorithm: A registered name, or an `Algorithm` or `Preset` of your own.
        options: The algorithm's parameters. Dotted keys reach its parts: `"crossover.eta"`.
        args: Further arguments for `fun`.
        x0: One or more good points. The result is never worse.
        f0: Their values, if they are known. Those points are then not evaluated.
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
        equality_tolerance: How nearly an equality must hold. By default 1e-4, or that share of
            its scale if the scale is below 0.1.
        integrality: One boolean per variable, true for integers.
        noisy: `fun` has random error. The result's `x` is then the best estimate, and its `fun`
            the mean of fresh evaluations there.
        workers: A number of processes (-1: one per core), an Executor, a map or a Dask client.
        batch: How many evaluations can run at once. `auto` then asks for that many at a time.
        on_error: With "skip", a point whose evaluation raises, or kills its worker, ranks last.
        timeout: The seconds after which an evaluation is ended, and its point ranks last.
        callback: Called with the result so far each generation. A true return stops the run.
        checkpoint: A file to save the run in.
        checkpoint_every: The seconds between saves; 0 saves every generation.
        resume: Continue from `checkpoint` if it exists.
        progress: Show a progress bar. By default, only on a terminal.
    """
    result: Result = optimize(dict(locals(), maximize=False))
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
    workers: Any = 1,
    batch: int | None = None,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` where `fun` is largest. The arguments are `minimize`'s."""
    result: Result = optimize(dict(locals(), maximize=True))
    return result
