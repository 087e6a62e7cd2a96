"""The one launcher: from the arguments of `minimize`, `evolve` and the rest to a finished run."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Protocol, get_args

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import damaged
from deap_ext.components.draws import Seed, seed_or_rng
from deap_ext.components.global_random import GlobalRandom
from deap_ext.engine.constraints import read_constraints, with_tolerance
from deap_ext.engine.description import (
    Functions,
    require_same_problem,
    require_same_run,
    still_holds,
)
from deap_ext.engine.driver import Driver
from deap_ext.engine.evaluator import Evaluator
from deap_ext.engine.objective import Objective
from deap_ext.engine.search import Search, points_of
from deap_ext.engine.stopping import Limits
from deap_ext.engine.store import Store
from deap_ext.errors import not_allowed, number, one_of
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.workers.dispatch import open_workers
from deap_ext.workers.pools import LossPolicy

OnError = Literal["raise", "skip"]
_STOPS = ("max_evals", "max_generations", "ngen", "max_time", "target", "stall")


class Watcher(Protocol):
    """`compare`, which watches the run that a user's function starts."""

    def adjust(self, search: Search, given: State) -> State | None:
        """Return the arguments to run with, or None if this is not the run that it waits for."""

    def finish(self, result: Any) -> None: ...


watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def launch(
    create: Callable[[Seed], Search],
    given: State,
    classes: Classes | None = None,
    checkpointer: Checkpointer | None = None,
) -> Any:
    """Check the arguments, open the checkpoint and the workers, and drive what `create` makes."""
    checkpointer = checkpointer or Checkpointer(
        given["checkpoint"],
        given["checkpoint_every"],
        given["resume"],
        classes or Classes((), given["allow_pickle"]),
    )
    seed = seed_or_rng(given["seed"], given.get("rng"))
    search = create(checkpointer.saved_setting("seed") if seed is None else seed)
    if (watching := watcher.get()) is not None:
        adjusted = watching.adjust(search, given)
        watching, given = (None, given) if adjusted is None else (watching, adjusted)
    stops = {key: given[key] for key in _STOPS if key in given}
    limits = Limits.read(search.dim, "ngen" if "ngen" in stops else "max_generations", **stops)
    limits = search.adjusted(limits)
    driver = Driver(limits, given["callback"], given["progress"], checkpointer)
    _read_cache(search, given)
    objective = _objective(search, given, checkpointer)
    skips, timeout = objective.skips_errors, given["timeout"]
    tolerance = LossPolicy(skips, timeout, objective.failed) if skips or timeout else None
    with search.session(), open_workers(given["workers"], objective, tolerance) as dispatcher:
        may_change = objective.space is None or given["callback"] is not None
        search.evaluator = Evaluator(objective, dispatcher, search.tally, limits, may_change)
        if checkpointer.path is not None and objective.fun is not None:
            search.functions = _functions(search, objective, given)
        if (saved := checkpointer.saved) is not None:
            resume(search, checkpointer.path, saved)
            _compare_functions(search, checkpointer.path, saved, given["resume"] == "anyway")
            checkpointer.saved = saved = None
        search.prepare()
        result = driver.run(search)
    if watching is not None:
        watching.finish(result)
    return result


def resume(search: Search, path: Path | None, saved: State) -> None:
    """Load `saved` into a search, if it was written by one with the same settings."""
    try:
        optional = partial(search.is_optional, is_older="is older" in saved)
        require_same_run(path, saved["settings"], search.settings, optional)
        search.load(saved)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error


def _read_cache(search: Search, given: State) -> None:
    if given["cache"] not in (True, False):
        raise not_allowed("cache", given["cache"], "True or False")
    if given["cache"] and given["noisy"]:
        raise not_allowed("cache", True, "False with noisy=True, where each evaluation differs")
    if given["cache"]:
        search.store = Store(search.size if search.store else math.inf)


def _objective(search: Search, given: State, checkpointer: Checkpointer) -> Objective:
    skips = one_of("on_error", given["on_error"], get_args(OnError)) == "skip"
    if (timeout := given["timeout"]) is not None and not number("timeout", timeout) > 0:
        raise not_allowed("timeout", timeout, "a number of seconds, above 0")
    if (slack := given["equality_tolerance"]) is None:
        slack = checkpointer.saved_setting("equality_tolerance")
    bare = search.objective(given)
    constraints = read_constraints(given["constraints"], bare.space)
    may_call = not (skips or timeout)
    constraints = with_tolerance(constraints, slack, bare.space, bare.vectorized, may_call)
    search.settings |= {"number of constraints": len(constraints), "equality_tolerance": slack}
    return replace(bare, constraints=constraints, skips_errors=skips)


def _functions(search: Search, objective: Objective, given: State) -> Functions:
    data = {f"args[{i}]": one for i, one in enumerate(objective.args)}
    data["the space's objects"] = list(objective.shared_objects[len(objective.args) :])
    functions = [("the objective", objective.fun, objective.args, data)]
    exact = read_constraints(given["constraints"], objective.space)  # their limits as given
    for c, own in zip(objective.constraints, exact, strict=True):
        functions.append((c.name, c.function, (c.low, c.up), {"lb": own.low, "ub": own.up}))
    return Functions([*functions, *((name, fun, (), {}) for name, fun in search.other_functions())])


def _compare_functions(search: Search, path: Path | None, saved: State, anyway: bool) -> None:
    if search.functions is None:
        return
    differences = search.functions.differences(saved.get("functions"))
    is_noisy = search.settings.get("noisy")

    def measure(known: Population) -> Population:
        with GlobalRandom():  # whatever the objective draws, the run goes on as if it had not
            return search.measure(points_of(known), counted=False)

    known = [one for one in (search.best(), search.witnesses) if one is not None]
    if anyway:  # the mended bug may lie where we cannot look, such as in another program
        if differences or is_noisy or not all(still_holds(one, measure) for one in known):
            search.restart()
    elif search.tally.failures < search.tally.nfev:  # else there is no value to contradict
        require_same_problem(path, differences, known, None if is_noisy else measure)
