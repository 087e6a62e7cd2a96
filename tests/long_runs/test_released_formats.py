"""Checkpoints of each released format. The files are never rewritten: users hold ones like them.

Run this file as a script to add a file for a new algorithm.
"""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from deap import tools

import deap_ext
from kit import ALGORITHMS, BOX, Counted, rugged, toolbox_with

FOLDER = Path(__file__).parent / "format_1"
SAVED_AT = 950


def minimize(algorithm, fun, path, budget):
    return deap_ext.minimize(
        fun, BOX, algorithm=algorithm, seed=1, max_evals=budget, checkpoint=path, resume=True
    ).logbook


def evolve(_, fun, path, budget):
    toolbox, _ = toolbox_with(fun, mate="idco", inject="extrapolate", adapt="fuzzy_balance")
    return deap_ext.evolve(
        toolbox.population(n=20), toolbox, 0.8, 0.5, halloffame=tools.HallOfFame(2), verbose=False,
        elite=1, seed=1, max_evals=budget, checkpoint=path, resume=True,
    )[1]  # fmt: skip


def ask_and_tell(_, fun, path, budget):
    optimizer = deap_ext.Optimizer.load(path) if path.exists() else deap_ext.Optimizer(BOX, seed=1)
    while True:
        optimizer.tell([fun(x) for x in optimizer.ask()])
        if optimizer.result().nfev >= budget:
            optimizer.save(path)
            return optimizer.result().logbook


WRITERS = dict.fromkeys(ALGORITHMS, minimize) | {"evolve": evolve, "optimizer": ask_and_tell}


@pytest.mark.parametrize("name", WRITERS)
def test_format_1_opens_whole_and_goes_on(name, tmp_path):
    path = Path(shutil.copy(FOLDER / f"{name}.ckpt", tmp_path))
    with zipfile.ZipFile(path) as archive:
        document = json.loads(archive.read("checkpoint.json"))
    tally = document["content"]["tally"]
    logbook = WRITERS[name](name, counted := Counted(rugged), path, 2 * SAVED_AT)
    assert document["version"] == 1
    assert list(logbook)[: tally["generations"]] == tally["logbook"]["rows"]
    assert len(counted.values) == sum(logbook.select("nevals")) - tally["nfev"] > 0


if __name__ == "__main__":
    for name in sys.argv[1:]:
        WRITERS[name](name, rugged, FOLDER / f"{name}.ckpt", SAVED_AT)
