import numpy as np
import pytest
from deap import algorithms

import deap_ext
from kit import OPEN_ENDED_ALGORITHMS, STORAGES, Counted, individual_class, toolbox_with

pytestmark = pytest.mark.usefixtures("seeded")


def test_an_installed_algorithm_finds_a_front():
    cls = individual_class("list", (-1.0, 1.0))
    toolbox, ext = toolbox_with(cls=cls)
    toolbox.register("evaluate", lambda x: (x[0] + x[1] ** 2, x[0]))
    ext.install("nsga2_ga", container=cls, size=20)
    algorithms.eaGenerateUpdate(toolbox, 30, verbose=False)
    assert np.median(ext.result().fun @ [1, -1]) < 0.1


every_storage = pytest.mark.parametrize("storage", STORAGES)
both_directions = pytest.mark.parametrize("sign", [1, -1])


def signed(sign):
    objective = Counted()
    return objective, lambda x: sign * objective(x)


@pytest.mark.parametrize("algorithm", OPEN_ENDED_ALGORITHMS)
@every_storage
@both_directions
def test_each_algorithm_under_generate_update(algorithm, storage, sign):
    objective, fun = signed(sign)
    toolbox, ext = toolbox_with(fun)
    ext.install(algorithm, container=individual_class(storage, (-float(sign),)))
    algorithms.eaGenerateUpdate(toolbox, 20, verbose=False)
    assert sign * ext.result().fun == min(objective.values) < min(objective.values[:7])
    assert ext.result().nfev == len(objective.values)


def test_under_iterate_an_installed_algorithm_knows_the_budget():
    toolbox, ext = toolbox_with()
    ext.install("lshade", container=individual_class(), size=24)

    def step(population, _):
        if population:
            toolbox.update(population)
        return toolbox.generate()

    _, logbook = deap_ext.iterate(step, [], toolbox, max_evals=500, verbose=False)
    assert (logbook[1]["size"], logbook[-1]["size"]) == (24, 4)


def test_an_operator_that_evaluates_is_refused_at_once():
    with pytest.raises(TypeError, match="HillClimb evaluates points itself"):
        toolbox_with()[1].install("ga", container=individual_class(), mutation="hill_climb")
