"""Released files that hold what a toolbox's own operators remember, alone and on islands.

Run this file as a script, under the release that is to be pinned, to write the files.
"""

import random
import shutil
from functools import partial
from pathlib import Path

import pytest
from deap import tools
from deap.benchmarks import movingpeaks

import deap_ext
from deap_ext.checkpoint.archive import VERSION
from kit import bowl, deaps_toolbox, individual_class, start

HERE = Path(__file__).parent
SAVED_AT = 137  # inside a generation, and between two migrations


class Cooling:
    def __init__(self):
        self.sigma, self.rng, self.steps = 1.0, random.Random(5), []

    def __call__(self, one):
        self.sigma *= 0.97
        self.steps.append(self.rng.gauss(0, self.sigma))
        one[0] += sum(self.steps[-3:])
        return (one,)


def shift(first, second, rng):
    shift.calls += 1
    first[1] += rng.random() / shift.calls
    return first, second


def remembering():
    toolbox, shift.calls = deaps_toolbox(), 0
    toolbox.register("mutate", Cooling())
    toolbox.register("mate", shift, rng=random.Random(3))
    return toolbox


def operators(**saving):
    toolbox, history = remembering(), tools.History()
    toolbox.decorate("mate", history.decorator)

    def press_harder(result):
        toolbox.register("select", tools.selTournament, tournsize=2 + result.nit // 4)

    population, _ = deap_ext.evolve(start(), toolbox, 0.6, 0.5, callback=press_harder, **saving)
    return population, history.genealogy_tree, toolbox.mutate.func.steps


def moving_peaks(**saving):
    toolbox, scenario = deaps_toolbox(), movingpeaks.SCENARIO_1 | {"period": 50}
    toolbox.register("evaluate", movingpeaks.MovingPeaks(3, random.Random(1), **scenario))
    population, _ = deap_ext.evolve(start(), toolbox, 0.6, 0.5, **saving)
    return [one.fitness.values for one in population], toolbox.evaluate.func.nevals


def islands(objectives, **saving):
    toolbox, hall = remembering(), tools.HallOfFame(2)
    toolbox.register("evaluate", lambda x: (bowl(x), x[0] ** 2, x[1] ** 2)[:objectives])
    if objectives > 1:
        toolbox.register("survive", tools.selNSGA3WithMemory(tools.uniform_reference_points(3, 3)))
    cls = individual_class("list", (-1.0,) * objectives)
    populations, log = deap_ext.evolve_islands(
        [start(cls), start(cls)], toolbox, 0.6, 0.5, every=3, halloffame=hall, **saving
    )
    return populations, list(hall), list(log), log.result.x


def front(**saving):
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", lambda x: (bowl(x), x[0] ** 2))
    toolbox.register("survive", tools.selNSGA2)
    population = start(individual_class("list", (-1.0, -1.0)))
    result = deap_ext.evolve(population, toolbox, 0.6, 0.5, **saving)[1].result
    return population, result.x, result.fun.tolist()


WRITERS = {
    "operators": operators,
    "moving_peaks": moving_peaks,
    "islands_operators": partial(islands, 1, constraints=lambda x: x[2] - 1),
    "islands_front": partial(islands, 3),
    "evolve_front": front,
}
SETTINGS = {"seed": 1, "verbose": False}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("version", [3])
@pytest.mark.filterwarnings("ignore:.*had the value")  # the peaks have moved
def test_the_file_goes_on_as_the_unbroken_run(version, name, tmp_path):
    path = shutil.copy(HERE / f"format_{version}/{name}.ckpt", tmp_path)
    run = partial(WRITERS[name], ngen=21, **SETTINGS)
    assert run(checkpoint=path, resume=True) == run()


if __name__ == "__main__":
    for name, writer in WRITERS.items():
        writer(checkpoint=HERE / f"format_{VERSION}/{name}.ckpt", max_evals=SAVED_AT, **SETTINGS)
