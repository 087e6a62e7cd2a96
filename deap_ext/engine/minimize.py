"""Optimising a function in one call."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from deap_ext.engine.checkpoint import DEFAULT_INTERVAL, Checkpointer, FilePath
from deap_ext.engine.constraints import read_constraints
from deap_ext.engine.dispatch import Dispatcher
from deap_ext.engine.driver import Callback, Driver
from deap_ext.engine.objective import Block, Objective
from deap_ext.engine.pools import open_pool
from deap_ext.engine.result import Result
from deap_ext.engine.search import Search
from deap_ext.engine.stopping import Limits
from deap_ext.errors import not_allowed
from deap_ext.mechanics.seeding import Seed
from deap_ext.registry.building import Spec


class _EvaluatedSearch(Search):
    """A search that evaluates its own points, as the driver expects."""

    objective: Objective
    dispatcher: Dispatcher | None
    _blocks: list[Block]

    def attach(self, objective: Objective, dispatcher: Dispatcher | None) -> None:
        self.objective, self.dispatcher, self._blocks = objective, dispatcher, []

    def evaluate(self, most: int | None) -> None:
        points = self.waiting[:most]
        if not len(points):
            return
        if self.dispatcher is None:
            self.objective.evaluate(points, self._blocks)
        else:
            for blocks in self.dispatcher.map_rows(points):
                self._blocks.extend(blocks)

    def absorb(self) -> bool:
        for values, violations in self._blocks:
            broken = None if violations is None else np.asarray(violations[: len(values)])
            self.supply(np.asarray(values), broken)
        self._blocks.clear()
        return not len(self.waiting)


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    algorithm: Spec = "auto",
    options: Mapping[str, Any] | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    seed: Seed = None,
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
        max_evals: The most evaluations. With no limit on evaluations, generations or time, it is
            10,000 per variable, up to 1,000,000.
        max_generations: The most generations after the first population.
        max_time: The seconds after which no new generation starts.
        target: Stop once a feasible point is at least this good.
        stall: Stop after this many generations without improvement.
        vectorized: `fun` and the constraints take `(n, d)` arrays and return a value per row.
        constraints: Functions with `g(x) <= 0`, or SciPy's linear and nonlinear constraints.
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
    search = _EvaluatedSearch(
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
    search.settings |= {"written by": "minimize", "number of constraints": len(constraints)}
    checkpointer.restore(search.settings, search.load)
    with open_pool(given["workers"]) as pool:
        search.attach(objective, Dispatcher(pool, objective) if pool else None)
        return driver.run(search)
