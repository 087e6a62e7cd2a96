"""What `evolve` and `iterate` share: their arguments of stopping, seeding, saving and workers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.engine.evaluating.constraints import read_constraints
from deap_ext.engine.evaluating.dispatch import open_workers
from deap_ext.engine.evaluating.equalities import with_tolerance
from deap_ext.engine.running.driver import Driver
from deap_ext.engine.running.stopping import Limits
from deap_ext.engine.saving.checkpointer import Checkpointer
from deap_ext.engine.saving.encoding import Encoder
from deap_ext.engine.saving.fingerprints import fingerprint, require_same_problem
from deap_ext.errors import not_allowed
from deap_ext.loops.description import DECORATED, describe_toolbox
from deap_ext.loops.evaluation import Evaluation, Scorer
from deap_ext.loops.evolution import Evolution
from deap_ext.loops.storage import Storage
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.global_random import Loan, seed_from_random, seed_globals
from deap_ext.mechanics.seeding import read_seed
from deap_ext.registry.names import versions
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import violation_of


def require_individuals(population: Any, least: int) -> None:
    is_list = isinstance(population, list) and len(population) >= least
    if not is_list or not all(hasattr(member, "fitness") for member in population):
        raise not_allowed("population", population, "a list of individuals with a fitness")


def launch(run: Evolution, name: str, options: State, given: Mapping[str, Any]) -> Any:
    """Drive a run with the arguments `given` to `evolve` or `iterate`, and return its logbook."""
    population, toolbox, bridge = run.population, run.toolbox, run.bridge
    stops = {key: given[key] for key in ("ngen", "max_evals", "max_time", "target", "stall")}
    model = population[0] if population else None
    weights = model is not None and [float(weight) for weight in model.fitness.weights]
    for key in ("target", "stall"):
        if stops[key] is not None and run.lineage.by_fronts and len(weights or "") > 1:
            raise not_allowed(key, stops[key], "left out for a front: it needs a single objective")
    limits = Limits.read(max(1, len(model) if hasattr(model, "__len__") else 1), "ngen", **stops)  # type: ignore[arg-type]
    if name == "iterate" and (limits.max_generations, limits.max_time) != (None, None):
        limits = replace(limits, ends_when_idle=False)  # a step may evaluate by its own means
    constraints = with_tolerance(read_constraints(given.get("constraints"), None))
    run.storage = Storage(population, run.state, given["allow_pickle"])
    checkpointer = Checkpointer(
        given["checkpoint"], given["checkpoint_every"], given["resume"], run.storage
    )
    progress = False if run.verbose and not given["progress"] else given["progress"]
    driver = Driver(limits, given["callback"], progress, checkpointer)
    if checkpointer.path is not None:
        Encoder(run.storage).encode(run.individuals())  # refuse now what cannot be saved
    if (seed := given["seed"]) is None and (seed := checkpointer.saved_setting("seed")) is None:
        seed = seed_from_random()
    seed = read_seed(seed)
    run.rng = np.random.default_rng(seed).spawn(1)[0]  # not the stream of extend(seed=)
    scorer = Scorer(getattr(toolbox, "evaluate", None), constraints, bridge.coder)
    if given["workers"] != 1:
        from deap_ext.engine.evaluating.pickling import creator_classes

        scorer.classes = creator_classes()
    with Loan() as run.loan, open_workers(given["workers"], scorer) as dispatcher:
        with run.loan.turn():
            seed_globals(run.rng)
            if bridge.operators:
                bridge.reset()
            options = options | describe_toolbox(toolbox)
        run.settings |= {"written by": name, "seed": seed, "weights": weights, **options}
        run.settings["number of constraints"] = len(constraints)
        installed = versions(*(operator.component for operator in bridge.operators.values()))
        run.provenance = {
            "seed": seed,
            "algorithm": name,
            "options": options,
            "versions": installed,
        }
        run.evaluation = Evaluation(toolbox, scorer, dispatcher)
        checkpointer.restore(run.settings, lambda key: key.endswith(DECORATED), run.load)
        run.prepare()
        if checkpointer.path is not None and scorer.evaluate is not None:
            _require_same_problem(run, checkpointer)
        return driver.run(run).logbook


def _require_same_problem(run: Evolution, checkpointer: Checkpointer) -> None:
    scorer, best, saved = run.evaluation.scorer, run.tally.x, run.functions
    run.functions = [
        fingerprint(scorer.evaluate),
        *(fingerprint(c.function, (c.low, c.up)) for c in scorer.constraints),
    ]

    def evaluate() -> list[float]:
        with Loan():  # whatever it draws, the run goes on as if it had not
            del (copy := clone(best)).fitness.values
            run.evaluation.run([copy])
        run.evaluation.done.clear()
        return [*(copy.fitness.values or [math.nan] * len(known[1:])), violation_of(copy)]

    if best is not None and not run.settings.get("noisy"):
        known = [*best.fitness.values, violation_of(best)]
        require_same_problem(checkpointer.path, saved, run.functions, known, evaluate)
