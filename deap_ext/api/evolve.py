"""`evolve`, `iterate` and `evolve_islands`: runs over a DEAP toolbox."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

from deap_ext.checkpoint.checkpointer import DEFAULT_INTERVAL, Resume
from deap_ext.checkpoint.file import FilePath
from deap_ext.components.draws import Seed
from deap_ext.components.generation import Scheme
from deap_ext.engine.driver import Callback
from deap_ext.engine.launcher import OnError, launch
from deap_ext.errors import not_allowed
from deap_ext.space.arrays import State
from deap_ext.toolbox.runs.archipelago import Archipelago
from deap_ext.toolbox.runs.breeding import Breeding, plan_of
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.stepping import Stepping
from deap_ext.toolbox.runs.storage import Storage


def evolve(
    population: list[Any],
    toolbox: Any,
    cxpb: float,
    mutpb: float,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    scheme: Scheme = "simple",
    mu: int | None = None,
    lambda_: int | None = None,
    elite: int = 0,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[Any], Any]:
    """Run any toolbox as `eaSimple` does, and return the population and the logbook.

    It calls `toolbox.survive`, `toolbox.adapt` and `toolbox.inject` where they exist.
    `logbook.result` is the run's `Result` or `Front`. The arguments not listed here are
    `eaSimple`'s or `minimize`'s.

    Args:
        scheme: "plus" runs as `eaMuPlusLambda` does, and "comma" as `eaMuCommaLambda`.
        mu: How many survive each generation. By default, as many as there are at first.
        lambda_: How many children each generation has. By default, `mu`.
        elite: How many of the best pass unchanged into the next generation.
        constraints: Functions of an individual that are at most 0 where it is feasible.
        state: Whatever your own code remembers. A checkpoint saves it, and a resume refills it.
        seed: Seeds our components and DEAP's operators. By default it is drawn from `random`.
        allow_pickle: Let the checkpoint hold what is not plain data, such as GP trees.
        progress: Show a progress bar. By default, only on a terminal and if not `verbose`.
    """
    given = dict(locals())
    _require_individuals("population", population, 1)
    return population, _run(partial(Breeding, population, toolbox, given), population, given)


def iterate(
    step: Callable[[list[Any], int], Any],
    population: list[Any],
    toolbox: Any,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[Any], Any]:
    """Run your own loop's body, and return the population and the logbook.

    The arguments not listed here are `evolve`'s.

    Args:
        step: `step(population, generation)` returns the next population. Its members that have no
            fitness are then evaluated. Generations count from 1. The step may also call
            `toolbox.evaluate` itself; `max_evals` counts that, but lets the step finish.
        population: The first population. It may be empty, if the step makes its own.
        noisy: Evaluate again whoever the step hands on with an earlier generation's fitness.
    """
    given = dict(locals())
    _require_individuals("population", population, 0)
    return population, _run(partial(Stepping, population, toolbox, given), population, given)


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
    constraints: Any = (),
    equality_tolerance: float | None = None,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    noisy: bool = False,
    cache: bool = False,
    workers: Any = 1,
    on_error: OnError = "raise",
    timeout: float | None = None,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: Resume = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[list[Any]], Any]:
    """Evolve several populations that exchange members, and return them and the logbook.

    The logbook has a row for each island and generation. The hall of fame, the budget and the
    stopping rules cover all islands. The arguments not listed here are `evolve`'s.

    Args:
        populations: A list of islands, each a list of individuals.
        toolbox: One for all islands, or a list with one for each.
        every: The generations between two calls of `toolbox.migrate(populations)`. Without that
            entry, a copy of each island's best replaces the next island's worst.
        workers: They run whole islands from one migration to the next, and never change the result.
    """
    given = dict(locals())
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
    for own, members in zip(toolboxes, populations, strict=True):
        plan_of(own, len(members), given)
    create = partial(Archipelago, populations, toolboxes, given)
    return populations, _run(create, list(chain(*populations)), given | {"workers": 1})


def _require_individuals(name: str, population: Any, least: int) -> None:
    is_list = isinstance(population, list) and len(population) >= least
    if not is_list or not all(hasattr(member, "fitness") for member in population):
        amount = "at least one individual" if least else "individuals"
        raise not_allowed(name, population, f"a list of {amount} with a fitness")


def _run(create: Callable[[Storage, Seed], Evolution], everyone: list[Any], given: State) -> Any:
    if not isinstance(given["state"], dict | None):
        raise not_allowed("state", given["state"], "a dict")
    is_saved = given["checkpoint"] is not None
    storage = Storage(everyone * is_saved, given["state"] or {}, given["allow_pickle"])
    progress = False if given["verbose"] and not given["progress"] else given["progress"]
    return launch(partial(create, storage), given | {"progress": progress}, storage).logbook
