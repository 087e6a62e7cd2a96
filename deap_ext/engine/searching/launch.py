"""What `minimize`, `maximize` and `pareto` share: from their arguments to a finished run."""

import sys
from dataclasses import replace
from typing import Any, Literal, get_args

from deap_ext.engine.evaluating.constraints import read_constraints
from deap_ext.engine.evaluating.dispatch import open_workers
from deap_ext.engine.evaluating.equalities import with_tolerance
from deap_ext.engine.evaluating.objective import Objective
from deap_ext.engine.evaluating.pools import Tolerance
from deap_ext.engine.running.driver import Driver
from deap_ext.engine.running.front_tally import FrontTally
from deap_ext.engine.running.stopping import Limits
from deap_ext.engine.saving.checkpointer import Checkpointer
from deap_ext.engine.searching.estimate import evaluations_for_estimate
from deap_ext.engine.searching.evaluated import EvaluatedSearch
from deap_ext.errors import not_allowed, number, one_of
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.seeding import seed_or_rng

OnError = Literal["raise", "skip"]
_OF_THE_SEARCH = (
    *("algorithm", "options", "x0", "f0", "integrality", "noisy", "batch"),
    *("maximize", "objectives", "keep"),
)


def optimize(given: State) -> Any:
    if not callable(given["fun"]):
        raise not_allowed("fun", given["fun"], "a function of one point")
    checkpointer = Checkpointer(given["checkpoint"], given["checkpoint_every"], given["resume"])
    seed = seed_or_rng(given["seed"], given["rng"])
    search = EvaluatedSearch(
        given["bounds"],
        seed=checkpointer.saved_setting("seed") if seed is None else seed,
        **{name: given[name] for name in _OF_THE_SEARCH if name in given},
    )
    limits = _limits(search, given)
    driver = Driver(limits, given["callback"], given["progress"], checkpointer)
    skips = one_of("on_error", given["on_error"], get_args(OnError)) == "skip"
    if (timeout := given["timeout"]) is not None and not number("timeout", timeout) > 0:
        raise not_allowed("timeout", timeout, "a number of seconds, above 0")
    if (slack := given["equality_tolerance"]) is None:
        slack = checkpointer.saved_setting("equality_tolerance")

    space, vectorized, args = search.space, bool(given["vectorized"]), given["args"]
    constraints = read_constraints(given["constraints"], space)
    constraints = with_tolerance(constraints, slack, space, vectorized, not (skips or timeout))
    args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    objective = Objective(
        given["fun"], args, vectorized, constraints, space, search.run.objectives, skips
    )
    search.attach(objective)
    writer = "pareto" if "objectives" in given else "minimize"
    search.settings |= {"written by": writer, "equality_tolerance": slack}
    checkpointer.restore(search.settings, search.is_optional, search.load)
    starts = 0 if search.run.x0 is None or search.f0 is not None else len(search.run.x0)
    if limits.max_evals is not None and search.tally.nfev < starts > limits.max_evals:
        raise not_allowed("max_evals", limits.max_evals, f"at least the {starts} points of x0")

    tolerance = Tolerance(skips, timeout, objective.failed) if skips or timeout else None
    with open_workers(given["workers"], objective, tolerance) as search.dispatcher:
        if given["workers"] != 1 and given["batch"] is None and search.algorithm.fills_batch:
            # Not a warning, which would stop the programs that treat those as errors.
            print(
                f"Note: {search.provenance['algorithm']} asks for few points at a time, so workers "
                "will be idle. Set batch to the number of evaluations that can run at once, or to "
                "1 to silence this.",
                file=sys.stderr,
            )
        if checkpointer.path is not None:
            search.require_same_problem(checkpointer.path)
        return driver.run(search)


def _limits(search: EvaluatedSearch, given: State) -> Limits:
    names = ("max_evals", "max_generations", "max_time", "target", "stall")
    stops: State = {name: given.get(name) for name in names}
    limits = Limits.read(search.space.dim, **stops)
    if isinstance(search.tally, FrontTally):
        search.tally.watches_stall = limits.stall is not None
    elif search.run.noisy and limits.max_evals is not None:
        return replace(limits, reserved=evaluations_for_estimate(limits.max_evals))
    return limits
