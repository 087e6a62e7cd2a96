"""Optimising several objectives in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from deap_ext.engine.running.callbacks import Callback
from deap_ext.engine.running.front import Front
from deap_ext.engine.running.front_tally import DEFAULT_KEEP
from deap_ext.engine.saving.checkpointer import DEFAULT_INTERVAL
from deap_ext.engine.saving.file import FilePath
from deap_ext.engine.searching.launch import OnError, optimize
from deap_ext.errors import not_allowed
from deap_ext.mechanics.seeding import Seed
from deap_ext.registry.building import Spec


def pareto(
    fun: Callable[..., Any],
    bounds: Any,
    objectives: int | Sequence[str],
    *,
    keep: int = DEFAULT_KEEP,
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
) -> Front:
    """Find the best trade-offs among several objectives.

    The arguments not listed here are `minimize`'s.

    Args:
        fun: `fun(x, *args)` returns one number for each objective.
        objectives: How many there are, if all are minimised. Or "min" or "max" for each.
        keep: The most points in the front. It is thinned to those that add most hypervolume.
        stall: Stop after this many generations in which no point joined the front.
        vectorized: `fun` maps an `(n, d)` array to an `(n, m)` array.
        noisy: Evaluate a point again whenever it comes up. The front holds single evaluations.
    """
    if objectives is None:
        raise not_allowed("objectives", objectives, 'a count, or a list of "min" and "max"')
    front: Front = optimize(dict(locals(), maximize=False))
    return front
