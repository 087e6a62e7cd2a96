"""Trying an observer on real runs, in a folder of its own."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

from deap_ext.api.minimize import minimize, pareto
from deap_ext.components.context import Context
from deap_ext.components.kinds import Algorithm
from deap_ext.space.arrays import Array
from deap_ext.space.population import Population

_GENERATIONS = 4


class _RandomWalk(Algorithm):
    def ask(self, context: Context) -> Array:
        steps = context.rng.uniform(-1, 1, (6, len(context.low)))
        return steps if context.population is None else context.population.x + steps

    def tell(self, batch: Population, context: Context) -> Population:
        return batch


def observer_faults(new: Callable[[], Any], allow_pickle: bool) -> Iterator[tuple[str, str, Any]]:
    """Yield each check's name, its remedy, and a function that returns its fault or raises."""

    def run(fun: Any = sum, solve: Any = minimize, is_watched: bool = True, **more: Any) -> Any:
        settings = {"max_generations": _GENERATIONS, "seed": 1, "progress": False} | more
        observers = [new()] * is_watched
        return solve(fun, [(-3, 5)] * 3, algorithm=_RandomWalk, observers=observers, **settings)

    def works(**settings: Any) -> Callable[[], str]:
        return lambda: "" if run(**settings).nfev else "It ended the run before it began."

    def only_watches() -> str:
        watched = run()
        alone = run(is_watched=False, max_generations=watched.nit)
        return "The run differs from one without it." * bool(watched.logbook != alone.logbook)

    def resumes() -> str:
        saving: dict[str, Any] = {
            "checkpoint": "run.ckpt",
            "resume": True,
            "allow_pickle": allow_pickle,
        }
        for generations in range((whole := run()).nit + 1):
            resumed = run(max_generations=generations, **saving)
        is_same = resumed.message == whole.message
        return "" if is_same else "A run that is saved and resumed ends otherwise."

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield "events", "Use the names and the arguments of Observer's events.", works()
        yield "untouched inputs", "Treat the population and the result as read-only.", only_watches
        failing = works(fun=lambda x: float("nan"), constraints=sum)
        yield "failed evaluations", "Values may be NaN, and every point infeasible.", failing
        on_front = works(fun=lambda x: x[:2], solve=pareto, objectives=2)
        yield (
            "several objectives",
            "`result` is a Front there, with a row in `fun` per point.",
            on_front,
        )
        yield "saved state", "Keep all that changes in context.state, as plain data.", resumes
