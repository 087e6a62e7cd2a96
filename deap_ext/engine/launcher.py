"""The one launcher: from the options of `minimize`, `evolve` and the rest to a finished run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.lock import locked
from deap_ext.components.dask_threads import dask_kept_off_random
from deap_ext.components.draws import Seed
from deap_ext.engine.checkpoints.resuming import resume
from deap_ext.engine.checkpoints.settings import digests_of
from deap_ext.engine.driver import Driver
from deap_ext.engine.evaluation.constraints import read_constraints, with_tolerance
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import EvaluationRows
from deap_ext.engine.observing.built_in import observers_for, record_path
from deap_ext.engine.observing.events import Observers
from deap_ext.engine.options import RunOptions
from deap_ext.engine.search import Saver, Search
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import State
from deap_ext.workers.dispatch import open_workers
from deap_ext.workers.pools import LossPolicy

# `compare` gives its limits and its observer to a run that the user's function starts.
adjust_options: ContextVar[Callable[[RunOptions, Search], RunOptions]] = ContextVar(
    "adjust_options", default=lambda options, search: options
)


def launch(
    create: Callable[[Seed], tuple[Search, Saver]],
    options: RunOptions,
    classes: Classes | None = None,
) -> Any:
    """Open the checkpoint and the workers, and drive the search that `create` makes of a seed."""
    classes = classes or Classes((), options.allow_pickle)
    checkpointer = Checkpointer(
        options.checkpoint, options.checkpoint_every, options.resume, classes
    )
    record = record_path(options)
    with checkpointer.opened(), nullcontext() if record is None else locked(record, "record"):
        return _launch(create, options, checkpointer)


def _launch(
    create: Callable[[Seed], tuple[Search, Saver]], options: RunOptions, checkpointer: Checkpointer
) -> Any:
    search, saver = create(checkpointer.setting("seed") if options.seed is None else options.seed)
    options = adjust_options.get()(options, search)
    if options.equality_tolerance is None:
        options = replace(options, equality_tolerance=checkpointer.setting("equality_tolerance"))
    limits = search.adjusted(options.limits)
    observers = attach_observers(search, options, limits)
    with opened(search, options, limits):
        objective = search.evaluator.objective
        digests = {} if checkpointer.path is None else _digests(objective, options)

        def dump(is_last: bool) -> State:
            if is_last:  # an argument that the run changes, such as a log, is no setting
                for name, digest in _digests(objective, options).items():
                    if digest != digests.get(name):
                        digests.pop(name, None)
            return saver.dump() | {"given": digests, "observers": observers.dump()}

        checkpointer.dump = dump
        is_resumed = checkpointer.saved is not None
        if checkpointer.saved is not None:
            resume(search, saver, checkpointer, options, digests)
            observers.load(checkpointer.saved.get("observers", {}))
            checkpointer.saved = None  # to free its memory
        search.prepare()
        return Driver(search, limits, observers, checkpointer).run(is_resumed, options.start)


def attach_observers(search: Search, options: RunOptions, limits: Limits) -> Observers:
    """Return a search's observers, and have it make a row of each evaluation if they want those."""
    observers = Observers(observers_for(options, search, limits), search)
    if observers.want_rows:
        names = () if search.status.front is None else search.status.front.names
        search.evaluator.rows = EvaluationRows(search.objective().space, names, search.naming())
    return observers


@contextmanager
def opened(search: Search, options: RunOptions, limits: Limits) -> Iterator[None]:
    """Give a search its objective, its workers and its session."""
    objective, tolerance = search.objective(), options.equality_tolerance
    constraints = read_constraints(options.constraints, objective.space)
    may_call = not options.tolerates_failures  # a constraint might fail or hang in this process
    constraints = with_tolerance(
        constraints, tolerance, objective.space, objective.takes_rows, may_call
    )
    search.settings |= {"number of constraints": len(constraints), "equality_tolerance": tolerance}
    objective = replace(objective, constraints=constraints, skips_errors=options.skips_errors)
    policy = None
    if options.tolerates_failures:
        policy = LossPolicy(options.skips_errors, options.timeout, objective.failed)
    # The user's code runs between the batches of a toolbox, and may change what `evaluate` reads.
    may_change = objective.space is None or options.callback is not None
    workers = open_workers(options.workers, objective, policy, may_change)
    with dask_kept_off_random(), search.session(), workers as dispatcher:
        search.evaluator.open(objective, dispatcher, limits)
        try:
            yield
        finally:
            search.evaluator.abandon()


def _digests(objective: Objective, options: RunOptions) -> State:
    constraints = read_constraints(options.constraints, objective.space)  # with no tolerance yet
    space_objects = objective.shared_objects[len(objective.args) :]
    return digests_of(objective.args, space_objects, constraints)
