"""`evolve`: DEAP's `eaSimple`, with elitism, adaptation, stopping rules and checkpoints."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from deap_ext.engine.checkpoint import DEFAULT_INTERVAL, Checkpointer, FilePath
from deap_ext.engine.driver import Callback, Driver
from deap_ext.engine.stopping import Limits
from deap_ext.engine.tally import Tally
from deap_ext.errors import not_allowed, number, whole_number
from deap_ext.mechanics.seeding import Seed, borrowed_globals, read_seed
from deap_ext.registry.names import versions
from deap_ext.toolbox.bridge import Bridge, ours
from deap_ext.toolbox.evolution import Evolution
from deap_ext.toolbox.individuals import read_genes, require_one_objective
from deap_ext.toolbox.operators import Operator, Variation
from deap_ext.toolbox.storage import Storage, describe_toolbox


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
    elite: int = 0,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    noisy: bool = False,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[Any], Any]:
    """Run any toolbox as `eaSimple` does, and return the population and the logbook.

    It calls `toolbox.adapt` and `toolbox.inject` where they exist. The arguments not listed here
    are `eaSimple`'s or `minimize`'s.

    Args:
        elite: How many of the best pass unchanged into the next generation.
        seed: Seeds our components and DEAP's operators. By default it is drawn from `random`.
        allow_pickle: Let the checkpoint hold individuals that are not sequences of numbers.
        progress: Show a progress bar. By default, only on a terminal and if not `verbose`.
    """
    _check_toolbox(population, toolbox)
    rates = {"cxpb": number("cxpb", cxpb, 0, 1), "mutpb": number("mutpb", mutpb, 0, 1)}
    if (elite := whole_number("elite", elite, 0)) >= len(population):
        raise not_allowed("elite", elite, f"less than the population's size, {len(population)}")
    model = population[0]
    for name, used in (("elite", elite), ("target", target is not None), ("stall", stall)):
        if used:
            require_one_objective(model, name)
    stops = {"max_evals": max_evals, "max_time": max_time, "target": target, "stall": stall}
    dim = len(model) if hasattr(model, "__len__") else 1
    limits = Limits.read(max(1, dim), "ngen", ngen=ngen, **stops)
    checkpointer = Checkpointer(checkpoint, checkpoint_every, resume)
    driver = Driver(limits, callback, False if verbose and not progress else progress, checkpointer)
    storage = Storage(model, allow_pickle)
    if checkpoint is not None:
        storage.dump(population)  # refuse individuals that cannot be saved, before evaluating
    if seed is None and (seed := checkpointer.saved_seed()) is None:
        seed = random.getrandbits(53)
    seed = read_seed(seed)

    bridge = Bridge.of(toolbox)
    if bridge.operators:
        bridge.reset()
    weights = [float(weight) for weight in model.fitness.weights]
    options = {**rates, "elite": elite, "size": len(population), **describe_toolbox(toolbox)}
    settings = {"written by": "evolve", "seed": seed, "noisy": noisy, "weights": weights, **options}
    installed = versions(*(operator.component for operator in bridge.operators.values()))
    provenance = {"seed": seed, "algorithm": "evolve", "options": options, "versions": installed}
    rng = np.random.default_rng(seed).spawn(1)[0]  # not the stream of extend() with the same seed
    with borrowed_globals(rng), _lent(rng, bridge):
        evolution = Evolution(
            population, toolbox, rates, elite, noisy, stats, halloffame, verbose,
            rng, storage, Tally(weights[0] > 0), settings, provenance,
        )  # fmt: skip
        checkpointer.restore(settings, evolution.load)
        return population, driver.run(evolution).logbook


def _check_toolbox(population: Any, toolbox: Any) -> None:
    is_list = isinstance(population, list) and population
    if not is_list or not all(hasattr(member, "fitness") for member in population):
        raise not_allowed("population", population, "a list of individuals with a fitness")
    for alias in ("evaluate", "select", "mate", "mutate", "clone", "map"):
        if not callable(getattr(toolbox, alias, None)):
            raise ValueError(f"The toolbox has no {alias!r}. Register one before calling evolve.")
    for alias in ("select", "mate", "mutate", "adapt", "inject"):
        for operator, _ in filter(None, [ours(toolbox, alias, Operator)]):
            if isinstance(operator, Variation):
                read_genes(population, operator.run.genes)
            if operator.needs_history or not isinstance(operator, Variation):
                require_one_objective(population[0], operator.name)


@contextmanager
def _lent(rng: "np.random.Generator", bridge: Bridge) -> Iterator[None]:
    """Have our operators draw from the run's generator."""
    own = [(operator.run, operator.run.rng) for operator in bridge.operators.values()]
    for run, _ in own:
        run.rng = rng
    try:
        yield
    finally:
        for run, generator in own:
            run.rng = generator
