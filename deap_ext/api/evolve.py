"""`evolve`, `iterate` and `evolve_islands`: runs over a DEAP toolbox."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

from deap_ext.api.docstrings import FOR_TOOLBOXES, with_arguments
from deap_ext.checkpoint.checkpointer import DEFAULT_INTERVAL, Resume
from deap_ext.checkpoint.file import FilePath
from deap_ext.components.draws import Seed, read_seed
from deap_ext.components.generation import Scheme
from deap_ext.components.global_random import seed_from_random
from deap_ext.engine.launcher import launch
from deap_ext.engine.options import Callback, OnError, RunOptions
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import not_allowed, true_or_false, whole_number
from deap_ext.registry.building import Spec
from deap_ext.saved.starting import starter
from deap_ext.toolbox.runs.algorithms.arguments import create_algorithm_run
from deap_ext.toolbox.runs.asynchronous import AsynchronousEvolution
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.checkpoints.description import describe_toolbox
from deap_ext.toolbox.runs.checkpoints.saving import EvolutionSaver
from deap_ext.toolbox.runs.checkpoints.storage import Storage
from deap_ext.toolbox.runs.evaluating import FitnessEvaluator
from deap_ext.toolbox.runs.evolution import Evolution, Reproduction
from deap_ext.toolbox.runs.islands.archipelago import Archipelago
from deap_ext.toolbox.runs.islands.saving import ArchipelagoSaver
from deap_ext.toolbox.runs.options import AlgorithmOptions, BreedingOptions, LoopOptions, RankedBy
from deap_ext.toolbox.runs.stepping import Stepping


@with_arguments(FOR_TOOLBOXES)
def evolve(
    population: list[Any],
    toolbox: Any,
    cxpb: float | None = None,
    mutpb: float | None = None,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    algorithm: Spec | None = None,
    options: Mapping[str, Any] | None = None,
    variables: Any = None,
    scheme: Scheme = "simple",
    mu: int | None = None,
    lambda_: int | None = None,
    elite: int = 0,
    ranking: RankedBy | None = None,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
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
) -> tuple[list[Any], Any]:
    """Run any toolbox as `eaSimple` does, and return the population and the logbook.

    It calls `toolbox.survive`, `toolbox.adapt` and `toolbox.inject` where they exist.
    `logbook.result` is the run's `Result` or `Front`.

    The search:
        algorithm: Let this algorithm make the new individuals, as in `minimize`. "auto" is our
            best. `cxpb`, `mutpb`, `toolbox.select` and `toolbox.survive` are then not used. A
            generation is as many evaluations as the population has members, and the population is
            the best distinct individuals so far.
        options: The algorithm's parameters.
        variables: What any individual may hold, in the form of `minimize`'s `bounds`. By default,
            the bounds that were given to `extend`. With neither, "auto" searches with the toolbox's
            own `mate` and `mutate`.

    Evaluating:
        asynchronous: Give a worker that finishes a new child at once. Each result joins through
            `toolbox.survive`; without one, the best stay.
        batch: With `asynchronous=True`, the number under way, by default one for each worker. With
            an algorithm, how many evaluations can run at once.
    """
    run = RunOptions(
        limits=Limits(max_evals, ngen, max_time, target, stall, "ngen"), verbose=verbose,
        seed=seed, constraints=constraints, equality_tolerance=equality_tolerance,
        noisy=noisy, cache=cache, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        vectorized=vectorized, record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    _require_individuals("population", population, 1)
    loop = LoopOptions(stats, halloffame, state, ranking)
    true_or_false("asynchronous", asynchronous)
    breeding = BreedingOptions(cxpb, mutpb, scheme, mu, lambda_, elite, asynchronous)
    if algorithm is not None:
        breeding.require_unused()
        given = AlgorithmOptions(algorithm, options, variables, batch)
        return population, _run_algorithm(population, toolbox, given, loop, run)
    for name, value in {"options": options, "variables": variables}.items():
        if value is not None:
            raise not_allowed(name, value, 'given along with an algorithm, as in algorithm="auto"')
    if not asynchronous and batch is not None:
        raise not_allowed("batch", batch, "left out without asynchronous=True or an algorithm")
    reproduction = partial(Breeding, breeding, len(population), noisy)
    make = partial(AsynchronousEvolution, batch=batch) if asynchronous else Evolution
    return population, _run("evolve", population, toolbox, reproduction, loop, run, make)


@with_arguments(FOR_TOOLBOXES)
def iterate(
    step: Callable[[list[Any], int], Any],
    population: list[Any],
    toolbox: Any,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    ranking: RankedBy | None = None,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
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
) -> tuple[list[Any], Any]:
    """Run your own loop's body, and return the population and the logbook.

    The problem:
        population: The first population. It may be empty, if the step makes its own.
        noisy: Evaluate again whoever the step hands on with an earlier generation's fitness.

    The search:
        step: `step(population, generation)` returns the next population. Its members that have no
            fitness are then evaluated. Generations count from 1. The step may also call
            `toolbox.evaluate` itself; `max_evals` counts that, but lets the step finish.
    """
    options = RunOptions(
        limits=Limits(max_evals, ngen, max_time, target, stall, "ngen"), verbose=verbose,
        seed=seed, constraints=constraints, equality_tolerance=equality_tolerance,
        noisy=noisy, cache=cache, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        vectorized=vectorized, record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    _require_individuals("population", population, 0)
    reproduction = partial(Stepping, step, options)
    loop = LoopOptions(stats, halloffame, state, ranking)
    return population, _run("iterate", population, toolbox, reproduction, loop, options)


@with_arguments(FOR_TOOLBOXES)
def evolve_islands(
    populations: list[list[Any]],
    toolbox: Any,
    cxpb: float,
    mutpb: float,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    every: int = 10,
    scheme: Scheme = "simple",
    mu: int | None = None,
    lambda_: int | None = None,
    elite: int = 0,
    ranking: RankedBy | None = None,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    vectorized: bool = False,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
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
) -> tuple[list[list[Any]], Any]:
    """Evolve several populations that exchange members, and return them and the logbook.

    The logbook has a row for each island and generation. The hall of fame, the budget and the
    stopping rules cover all islands.

    The problem:
        populations: A list of islands, each a list of individuals.
        toolbox: One for all islands, or a list with one for each.

    The search:
        every: The generations between two calls of `toolbox.migrate(populations)`. Without that
            entry, a copy of each island's best replaces the next island's worst.

    Evaluating:
        workers: A number of processes, an Executor or a Dask client. They run whole islands from
            one migration to the next, and never change the result.
    """
    options = RunOptions(
        limits=Limits(max_evals, ngen, max_time, target, stall, "ngen"), verbose=verbose,
        seed=seed, constraints=constraints, equality_tolerance=equality_tolerance,
        noisy=noisy, cache=cache, workers=workers, on_error=on_error, timeout=timeout,
        callback=callback, observers=observers, checkpoint=checkpoint, resume=resume,
        checkpoint_every=checkpoint_every, allow_pickle=allow_pickle, progress=progress,
        vectorized=vectorized, record=record, start=starter(start_from, allow_pickle),
    )  # fmt: skip
    toolboxes, every = _toolboxes_for(populations, toolbox), whole_number("every", every, 1)
    breeding = BreedingOptions(cxpb, mutpb, scheme, mu, lambda_, elite)
    loop = LoopOptions(stats, halloffame, state, ranking)
    storage = _storage_for(list(chain(*populations)), toolboxes, loop, options)

    def create(seed: Seed) -> tuple[Archipelago, ArchipelagoSaver]:
        search = Archipelago(populations, toolboxes, every, breeding, loop, options, _drawn(seed))
        return search, ArchipelagoSaver(search, storage, checkpoint)

    # The islands have the workers, so the run as a whole evaluates with none.
    return populations, launch(create, replace(options, workers=1), storage).logbook


def _toolboxes_for(populations: Any, toolbox: Any) -> list[Any]:
    """Check the islands, and return a toolbox for each."""
    if not isinstance(populations, list) or not populations or hasattr(populations[0], "fitness"):
        allowed = "a list of islands, each a list of individuals; for one population, use evolve"
        raise not_allowed("populations", populations, allowed)
    for i, members in enumerate(populations):
        _require_individuals(f"populations[{i}]", members, 1)
        if members[0].fitness.weights != populations[0][0].fitness.weights:
            raise not_allowed(f"populations[{i}]", members, "of the same weights as populations[0]")
    if len(set(map(id, populations))) < len(populations):
        raise not_allowed("populations", populations, "distinct lists, and not one list repeated")
    toolboxes = (
        list(toolbox) if isinstance(toolbox, (list, tuple)) else [toolbox] * len(populations)
    )
    if len(toolboxes) != len(populations):
        raise not_allowed("toolbox", toolbox, f"one toolbox, or a list of {len(populations)}")
    return toolboxes


def _require_individuals(name: str, population: Any, least: int) -> None:
    is_list = isinstance(population, list) and len(population) >= least
    if not is_list or not all(map(hasattr, population, repeat("fitness"))):
        amount = "at least one individual" if least else "individuals"
        raise not_allowed(name, population, f"a list of {amount} with a fitness")


def _run(
    name: str,
    population: list[Any],
    toolbox: Any,
    reproduction: Callable[[FitnessEvaluator], Reproduction],
    loop: LoopOptions,
    options: RunOptions,
    make: Callable[..., Evolution] = Evolution,
) -> Any:
    storage = _storage_for(population, [toolbox], loop, options)

    def create(seed: Seed) -> tuple[Evolution, EvolutionSaver]:
        search = make(population, toolbox, reproduction, loop, options, _drawn(seed))
        search.describe(name, search.reproduction.options | describe_toolbox(toolbox))
        return search, EvolutionSaver(search, {"toolbox": toolbox}, storage, options.checkpoint)

    return launch(create, options, storage).logbook


def _run_algorithm(
    population: list[Any],
    toolbox: Any,
    given: AlgorithmOptions,
    loop: LoopOptions,
    options: RunOptions,
) -> Any:
    storage = _storage_for(population, [toolbox], loop, options)
    create = partial(create_algorithm_run, population, toolbox, given, loop, options, storage)
    return launch(lambda seed: create(_drawn(seed)), options, storage).logbook


def _storage_for(
    individuals: list[Any], toolboxes: list[Any], loop: LoopOptions, options: RunOptions
) -> Storage:
    if options.checkpoint is None:  # then their classes and primitive sets need not be found
        individuals, toolboxes = [], []
    return Storage(individuals, loop.state or {}, options.allow_pickle, toolboxes)


def _drawn(seed: Seed) -> int:
    return read_seed(seed_from_random() if seed is None else seed)
