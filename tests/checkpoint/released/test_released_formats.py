"""Checkpoints of each released format. The files are never rewritten: users hold ones like them.

Run this file as a script, under the release that is to be pinned, to add the files that are named.
"""

import json
import operator
import random
import shutil
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from deap import base, gp, tools

import deap_ext
from deap_ext.checkpoint.archive import VERSION
from kit import BOX, Counted, individual_class, rugged, toolbox_with

HERE = Path(__file__).parent
SAVED_AT = 950
ALGORITHMS = [
    *("auto", "cma_es", "elite_de", "quasi_newton"),
    *("ga", "grid_ga", "elite_ga", "idco_ga", "complex_ga", "fuzzy_ga"),
]
PRIMITIVES = gp.PrimitiveSet("PINNED", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
PRIMITIVES.addPrimitive(operator.mul, 2)
PRIMITIVES.addEphemeralConstant("pinned", partial(random.uniform, -1, 1))


def minimize(algorithm, fun, path, budget, **keywords):
    saving = {"seed": 1, "max_evals": budget, "checkpoint": path, "resume": True}
    result = deap_ext.minimize(fun, BOX, algorithm=algorithm, **saving, **keywords)
    return result.logbook, result.x, result.fun


def ask_and_tell(fun, path, budget):
    optimizer = deap_ext.Optimizer.load(path) if path.exists() else deap_ext.Optimizer(BOX, seed=1)
    while not path.exists() or optimizer.result().nfev < budget:
        optimizer.tell([fun(x) for x in optimizer.ask()])
        if optimizer.result().nfev >= budget:
            optimizer.save(path)
    return optimizer.result().logbook, optimizer.result().x, optimizer.result().fun


def evolve(setup, fun, path, budget, **keywords):
    random.seed(1)
    (population, toolbox), hall = setup(fun), tools.HallOfFame(2)
    kinds = {(type(member), getattr(member, "dtype", None)) for member in population}
    _, logbook = deap_ext.evolve(
        population, toolbox, 0.8, 0.5, halloffame=hall, verbose=False,
        elite=1, seed=1, max_evals=budget, checkpoint=path, resume=True, **keywords,
    )  # fmt: skip
    assert {(type(one), getattr(one, "dtype", None)) for one in (*population, *hall)} == kinds
    return logbook, hall[0], hall[0].fitness.values[0]


def lists(fun):
    toolbox, _ = toolbox_with(fun, mate="idco", inject="extrapolate", adapt="fuzzy_balance")
    return toolbox.population(n=20), toolbox


def arrays(fun):
    steering = ("fuzzy", {"steers": "indpb"})
    toolbox, _ = toolbox_with(fun, individual_class("ndarray"), mate="uniform", adapt=steering)
    return toolbox.population(n=20), toolbox


def strategies(fun):
    toolbox, _ = toolbox_with(fun, individual_class("array"))
    toolbox.register("mate", tools.cxESBlend, alpha=0.1)
    toolbox.register("mutate", tools.mutESLogNormal, c=1.0, indpb=0.5)
    population = toolbox.population(n=20)
    for member in population:
        member.strategy = [0.5] * 3
    return population, toolbox


def outputs(tree):
    return list(map(gp.compile(tree, PRIMITIVES), (-1.0, 0.5, 2.0)))


def trees(fun):
    toolbox, grow = base.Toolbox(), partial(gp.genFull, min_=0, max_=1)
    toolbox.register("evaluate", lambda tree: (fun(outputs(tree)),))
    toolbox.register("select", tools.selTournament, tournsize=2)
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register("mutate", gp.mutUniform, expr=grow, pset=PRIMITIVES)
    for alias in ("mate", "mutate"):
        toolbox.decorate(alias, gp.staticLimit(operator.attrgetter("height"), 3))
    tree = individual_class(gp.PrimitiveTree)
    return [tree(gp.genFull(PRIMITIVES, 1, 2)) for _ in range(20)], toolbox


def exchange(first, second):
    return first, second


def toggle(items):
    items ^= {random.randrange(12)}
    return (items,)


def sets(fun):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda items: (fun(sorted(items)),))
    toolbox.register("select", tools.selTournament, tournsize=2)
    toolbox.register("mate", exchange)
    toolbox.register("mutate", toggle)
    return [individual_class(set)(random.sample(range(12), 6)) for _ in range(20)], toolbox


MIXED = {"constraints": lambda x: x[0] + x[1] - 1, "integrality": [False, False, True]}
WRITERS = {name: partial(minimize, name) for name in ALGORITHMS} | {
    "auto_constrained": partial(minimize, "auto", **MIXED),
    "auto_integers": partial(minimize, "auto", integrality=True, noisy=False),
    "auto_noisy": partial(minimize, "auto", noisy=True),
    "ga_constrained": partial(minimize, "ga", **MIXED),
    "optimizer": ask_and_tell,
    "evolve": partial(evolve, lists),
    "evolve_arrays": partial(evolve, arrays),
    "evolve_strategies": partial(evolve, strategies),
    "evolve_trees": partial(evolve, trees, allow_pickle=True),
    "evolve_sets": partial(evolve, sets, allow_pickle=True),
}
FORMAT_1 = list(WRITERS)
WRITERS |= {"auto_batch": partial(minimize, "auto", batch=10)}
FORMAT_2 = [name for name in WRITERS if name.startswith(("auto", "evolve", "opt")) or name == "ga"]


def islands(fun, path, budget):
    toolbox, _ = toolbox_with(fun, mutate="gaussian", adapt="fuzzy_step")
    _, logbook = deap_ext.evolve_islands(
        [toolbox.population(n=10) for _ in range(3)], toolbox, 0.8, 0.5, verbose=False,
        every=4, seed=1, cache=True, max_evals=budget, checkpoint=path, resume=True,
    )  # fmt: skip
    return logbook, logbook.result.x, logbook.result.fun


def parts(fun):
    mix = "mutation_mix", {"parts": ["gaussian", ("hill_climb", {"tries": 2})]}
    toolbox, _ = toolbox_with(fun, mutate=mix, adapt=("fuzzy_balance", {}))
    return toolbox.population(n=20), toolbox


WRITERS |= {"islands": islands, "evolve_parts": partial(evolve, parts, cache=True)}
PINNED = {1: FORMAT_1, 2: FORMAT_2, 3: [*FORMAT_2, "islands", "evolve_parts"]}
POINTS = {"evolve_trees": outputs, "evolve_sets": sorted}


def plain(value):
    return value["value"][1] if isinstance(value, dict) else value


@pytest.fixture(params=[f"{version}/{name}" for version in PINNED for name in PINNED[version]])
def pinned(request, tmp_path):
    """A pinned file's name, a copy of it, and its accounts as they stand in its JSON."""
    path = Path(shutil.copy(HERE / f"format_{request.param}.ckpt", tmp_path))
    with zipfile.ZipFile(path) as archive:
        document = json.loads(archive.read("checkpoint.json"))
    assert document["version"] == int(request.param[0])
    return request.param[2:], path, document["content"]["tally"]


def are_rechecks(values):
    """A resume evaluates the best point again and, from format 4 on, the first."""
    return len(values) <= 2


def begins_as_saved(logbook, tally):
    rows = tally["logbook"]["rows"]
    return len(rows) >= tally["generations"] and list(logbook)[: len(rows)] == rows


def test_a_released_file_opens_with_its_log_best_point_and_budget(pinned):
    name, path, tally = pinned
    for _ in range(2):  # the second time, from the file that the first one wrote
        logbook, x, fun = WRITERS[name](counted := Counted(rugged), path, SAVED_AT)
        assert are_rechecks(counted.values)
        assert sum(logbook.select("nevals")) == tally["nfev"] >= SAVED_AT
        assert begins_as_saved(logbook, tally)
        assert fun == rugged(POINTS.get(name, list)(x)) <= tally["fun"]
        assert fun == tally["fun"] or name == "islands"  # an island may have found a better since
        assert name.startswith(("evolve", "islands")) or np.array_equal(x, plain(tally["x"]))


def test_a_released_file_goes_on(pinned):
    name, path, tally = pinned
    logbook, x, fun = WRITERS[name](counted := Counted(rugged), path, 2 * SAVED_AT)
    assert begins_as_saved(logbook, tally)
    assert 0 < (spent := sum(logbook.select("nevals")) - tally["nfev"]) <= len(counted.values)
    assert are_rechecks(counted.values[:-spent])
    assert name.endswith("noisy") or rugged(POINTS.get(name, list)(x)) == fun <= tally["fun"]


def front(path, budget):
    space = {"order": deap_ext.Permutation(["a", "b", "c"]), "x": deap_ext.Real(0.1, 5, log=True)}
    return deap_ext.pareto(
        lambda p: (p["x"] + p["order"].index("a"), 1 / p["x"]), space, 2,
        seed=1, max_evals=budget, checkpoint=path, resume=True,
    )  # fmt: skip


def ordering(path, budget):
    saving = {"seed": 1, "max_evals": budget, "checkpoint": path, "resume": True}
    return deap_ext.minimize(
        lambda x: x @ np.cos(np.arange(20)), deap_ext.Permutation(20), **saving
    )


@pytest.mark.parametrize("version", [2, 3])
def test_a_released_front_and_ordering_open_and_go_on(version, tmp_path):
    for run, score in ((front, lambda r: -r.hypervolume([9, 11])), (ordering, lambda r: r.fun)):
        path = shutil.copy(HERE / f"format_{version}/{run.__name__}.ckpt", tmp_path)
        saved, longer = run(path, 1), run(path, 2 * SAVED_AT)
        assert (saved.nfev, longer.nfev) == (SAVED_AT, 2 * SAVED_AT)
        assert score(longer) <= score(saved) < -50


if __name__ == "__main__":
    for name in sys.argv[1:]:
        writer = partial(WRITERS[name], Counted(rugged)) if name in WRITERS else globals()[name]
        writer(HERE / f"format_{VERSION}/{name}.ckpt", SAVED_AT)
