"""Files of each release since 1.1.0 that hold, between them, every class that it could save.

Run this file as a script, under the release that is to be pinned, to write the named files.
"""

import operator
import random
import re
import shutil
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from deap import base, gp, tools
from scipy.optimize import LinearConstraint

import deap_ext
from deap_ext.checkpoint.archive import VERSION
from deap_ext_trees import Regression
from kit import BOX, Individual, bowl, deaps_toolbox, individual_class, rugged, start, toolbox_with

HERE = Path(__file__).parent
PRIMITIVES = gp.PrimitiveSet("STATE", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
PRIMITIVES.addTerminal(1)


def saving(path, budget):
    return {"seed": 1, "max_evals": budget, "checkpoint": path, "resume": True}


def minimize(path, budget, bounds=BOX, **keywords):
    return deap_ext.minimize(rugged, bounds, **saving(path, budget), **keywords).logbook


def scouting(path, budget):
    def both(x):
        return rugged(x), rugged(x + 2)

    return deap_ext.pareto(both, BOX, 2, keep=20, **saving(path, budget)).logbook


def infeasible_trees(path, budget):
    random.seed(1)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda tree: (abs(gp.compile(tree, PRIMITIVES)(3) - 40),))
    ext = deap_ext.extend(toolbox, seed=1)
    ext.register("select", "tournament", tournsize=1)
    ext.register("mate", "subtree", max_height=4)
    ext.register("mutate", "regrow", pset=PRIMITIVES, max_height=4)
    ext.register("adapt", "fuzzy_balance")
    trees = [individual_class(gp.PrimitiveTree)(gp.genFull(PRIMITIVES, 1, 3)) for _ in range(20)]
    settings = {"constraints": lambda tree: len(tree) - 5, "allow_pickle": True, "verbose": False}
    return deap_ext.evolve(trees, toolbox, 0.8, 0.5, **settings, **saving(path, budget))[1]


def infeasible_lists(path, budget):
    toolbox, _ = toolbox_with(select=("tournament", {"tournsize": 1}))
    settings = {"constraints": sum, "verbose": False} | saving(path, budget)
    return deap_ext.evolve(toolbox.population(n=20), toolbox, 0.8, 0.5, **settings)[1]


def installed(path, budget):
    toolbox, ext = toolbox_with(bowl)
    ext.install("auto", container=Individual)

    def step(population, generation):
        for one in (batch := toolbox.generate()):
            one.fitness.values = toolbox.evaluate(one)
        toolbox.update(batch)
        state["front"].update(batch)
        state["members"] = deap_ext.Population(np.array(batch), np.zeros(len(batch)))
        return batch

    state = {"front": tools.ParetoFront()}
    settings = {"state": state, "allow_pickle": True, "verbose": False} | saving(path, budget)
    return deap_ext.iterate(step, [], toolbox, **settings)[1]


def pickled(path, budget):
    toolbox, _ = toolbox_with()
    state = {
        "tree": gp.PrimitiveTree.from_string("add(1, 1)", PRIMITIVES),
        "members": deap_ext.Population(np.zeros((2, 1)), np.zeros(2)),
    }
    settings = {"state": state, "allow_pickle": True, "verbose": False} | saving(path, budget)
    return deap_ext.evolve(toolbox.population(n=20), toolbox, 0.8, 0.5, **settings)[1]


# Each one's writer, and the evaluations after which it was saved.
WRITERS = {
    "screening": (minimize, 41),
    "sqp": (partial(minimize, constraints=lambda x: x @ x - 1), 14),
    "polytope": (partial(minimize, constraints=LinearConstraint([[1, 1, 1]], 1, 1)), 700),
    "reach": (partial(minimize, bounds=[(None, None)] * 3, x0=[1, 2, 3]), 900),
    "nested": (partial(minimize, options={"extra": "idco_ga"}), 1300),
    "scouting": (scouting, 1500),
    "infeasible_trees": (infeasible_trees, 70),
    "infeasible_lists": (infeasible_lists, 70),
    "installed": (installed, 60),
}
PINNED = [f"2/{name}" for name in WRITERS]
WRITERS |= {
    "opening": (partial(minimize, bounds=deap_ext.Real(0.1, 5, log=True, size=3)), 15),
    "pickled": (pickled, 60),
    "samples": (partial(minimize, bounds=[(0, 3)] * 3, integrality=True, noisy=True), 300),
}
PINNED += [f"3/{name}" for name in WRITERS]


def with_outputs(x):
    return rugged(x), {"over": x[0] - 2, "pair": np.array(x[:2])}


def watched(path, budget):
    settings = {"observers": [("converged", {"tol": 0})], "record": True, "constraints": "over"}
    result = deap_ext.minimize(
        with_outputs, BOX, algorithm="lshade", **settings, **saving(path, budget)
    )
    assert len(result.record) == result.nfev
    assert result.data["over"] == result.x[0] - 2
    return result.logbook


def asynchronous_rows(path, budget):
    options = {"size": 10, "mutation": "self_adaptive", "controller": "fuzzy_balance"}
    return minimize(path, budget, algorithm="ga", options=options, asynchronous=True, batch=4)


def asynchronous(path, budget):
    toolbox, _ = toolbox_with(select="each", mutate="shade", survive="replace_parent")
    toolbox.register("evaluate", with_outputs)
    settings = {"asynchronous": True, "batch": 4, "record": True, "verbose": False}
    return deap_ext.evolve(
        toolbox.population(n=10), toolbox, 0, 1, **settings, **saving(path, budget)
    )[1]


def plain_trees(path, budget):
    x = np.linspace(1, 2, 9)
    fit, toolbox = Regression(None, x, x**x), base.Toolbox()
    toolbox.register("evaluate", fit)
    ext = deap_ext.extend(toolbox, seed=1)
    ext.register(
        "population", "random_trees", container=individual_class(gp.PrimitiveTree), pset=fit.pset
    )
    ext.register("select", "tournament")
    ext.register("mutate", "shift_constant", pset=fit.pset)
    return deap_ext.evolve(
        toolbox.population(n=10), toolbox, 0, 1, verbose=False, **saving(path, budget)
    )[1]


def levelling(path, budget):
    settings = {"constraints": lambda x: abs(x.sum() - 10)} | saving(path, budget)
    return deap_ext.minimize(rugged, deap_ext.Bits(200), **settings).logbook


def evolve_auto(path, budget, **keywords):
    settings = {"algorithm": "auto", "verbose": False} | saving(path, budget) | keywords
    return deap_ext.evolve(start(), deaps_toolbox(), **settings)[1]


NEWER = {
    "levelling": (levelling, 25),
    "evolve_variables": (partial(evolve_auto, variables=BOX), 45),
    "evolve_steady": (evolve_auto, 45),
    "watched": (watched, 130),
    "asynchronous_rows": (asynchronous_rows, 45),
    "asynchronous": (asynchronous, 45),
    "plain_trees": (plain_trees, 35),
}
WRITERS |= NEWER
PINNED += [f"4/{name}" for name in NEWER]


def names_in(path):
    with zipfile.ZipFile(path) as archive:
        contents = b" ".join(map(archive.read, archive.namelist()))
    return {name.decode() for name in re.findall(rb"deap_ext[\w.]+(?::\w+)?", contents)}


@pytest.mark.parametrize("name", PINNED)
def test_the_file_opens_goes_on_and_is_saved_without_our_modules(name, tmp_path):
    (writer, budget), path = WRITERS[name[2:]], shutil.copy(HERE / f"format_{name}.ckpt", tmp_path)
    saved = list(writer(path, 1))
    assert sum(row["nevals"] for row in saved) >= budget
    assert names_in(path) == set()
    longer = writer(path, budget + 200)
    assert list(longer)[: len(saved) - 1] == saved[:-1]
    assert sum(longer.select("nevals")) >= budget + 200


def test_the_files_hold_every_name_of_that_release():
    from deap_ext.checkpoint.migration import TAGS_OF_OLD_NAMES

    pinned = set().union(*map(names_in, HERE.glob("format_2/*.ckpt")))
    assert {name for name in pinned if ":" in name} == {
        name for name in TAGS_OF_OLD_NAMES if name.startswith(("deap_ext_", "deap_ext.contracts"))
    }


def test_the_latest_files_hold_every_tag():
    from deap_ext.components.tags import CLASSES_BY_TAG

    deap_ext.create("auto")  # its module gives the tags
    contents = b""
    for path in HERE.glob("format_[34]/*.ckpt"):
        with zipfile.ZipFile(path) as archive:
            contents += b" ".join(map(archive.read, archive.namelist()))
    ours = [tag for tag, cls in CLASSES_BY_TAG.items() if cls.__module__.startswith("deap_ext")]
    assert [tag for tag in ours if f"@{tag}".encode() not in contents] == []


if __name__ == "__main__":
    for name in sys.argv[1:]:
        WRITERS[name][0](HERE / f"format_{VERSION}/{name}.ckpt", WRITERS[name][1])
