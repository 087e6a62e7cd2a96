import numpy as np
import pytest

import deap_ext
from kit import bowl, solve, toolbox_with


def one(x):
    if x[1] > 4:
        raise ZeroDivisionError
    return bowl(x), {"over": x[0] - 1}


def columns(individuals):
    values, outputs = zip(*map(one, individuals), strict=True)
    return np.array(values), {"over": [own["over"] for own in outputs]}


def rows(individuals):
    return list(map(one, individuals))


def trace(result):
    return list(result.x), result.fun, result.nfev, result.failures, result.data


@pytest.mark.parametrize("route", ["evolve", "iterate", "islands"])
@pytest.mark.parametrize("fun", [columns, rows])
def test_it_is_the_same_run_with_constraints_outputs_failures_and_the_cache(route, fun):
    settings = {
        "constraints": ["over", lambda x: -x[2]],
        "on_error": "skip",
        "cache": True,
        "seed": 1,
    }
    expected = solve(route, one, 100, **settings)
    assert trace(solve(route, fun, 100, vectorized=True, **settings)) == trace(expected)
    assert expected.failures


def test_a_generation_is_one_call_and_workers_change_nothing():
    sizes = []

    def batch(individuals):
        sizes.append(len(individuals))
        return np.array(list(map(bowl, individuals)))

    result = solve("evolve", batch, 100, vectorized=True, seed=1)
    assert sizes == result.logbook.select("nevals")
    assert trace(solve("evolve", batch, 100, vectorized=True, seed=1, workers=2)) == trace(result)


def test_the_toolboxes_map_does_not_split_a_generation():
    toolbox, _ = toolbox_with()
    toolbox.register("evaluate", lambda individuals: [len(individuals)] * len(individuals))
    toolbox.register("map", lambda function, items: [function(item) for item in items])
    population = toolbox.population(n=6)
    _, logbook = deap_ext.evolve(population, toolbox, 0, 1, 0, verbose=False, vectorized=True)
    assert logbook.result.fun == 6


@pytest.mark.parametrize("extension", [{}, {"bounds": {"a": (0, 1)}}])
def test_a_step_may_evaluate_a_list_itself(extension):
    toolbox, _ = toolbox_with(extension=extension)
    toolbox.register("evaluate", lambda points: [p["a" if extension else 0] for p in points])

    def step(members, _):
        assert toolbox.evaluate(members) == [(one[0],) for one in members]
        return members

    _, logbook = deap_ext.iterate(step, toolbox.population(n=5), toolbox, 2, vectorized=True)
    assert logbook.result.nfev == 15
