import multiprocessing

import pytest
from deap import base, tools

import deap_ext
from kit import Individual, bowl, toolbox_with

pytestmark = pytest.mark.usefixtures("seeded")


def test_deaps_penalty_decorator_works_on_an_encoded_toolbox():
    toolbox, _ = toolbox_with(extension={"encoding": "complex"}, mutate="complex_polar")
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda x: x[0] > 0, 99.0))
    for one in toolbox.population(n=20):
        x = toolbox.decode(one)
        assert toolbox.evaluate(one) == (bowl(x) if x[0] > 0 else 99,)


@pytest.mark.parametrize(
    ("bounds", "point"),
    [
        ({"k": deap_ext.Choice(["a", "b"])}, {"k": "a"}),
        (deap_ext.Choice(["a", "b"]), "a"),
        (deap_ext.Choice([None, True]), None),
        (deap_ext.Real(0, 1), 0.5),
    ],
)
def test_a_penalty_decorates_any_decoded_point(bounds, point):
    deap_ext.extend(toolbox := base.Toolbox(), bounds=bounds)
    toolbox.register("evaluate", lambda _: (0.0,))
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda p: p != point, 9.0))
    assert toolbox.evaluate(toolbox.encode(point, Individual)) == (9.0,)


def test_an_encoded_evaluate_travels_to_a_process_pool():
    toolbox, _ = toolbox_with(extension={"encoding": "complex"}, mutate="complex_polar")
    toolbox.register("evaluate", sum)
    population = toolbox.population(n=4)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        values = pool.map(toolbox.evaluate, map(list, population))
    assert values == [sum(toolbox.decode(member)) for member in population]
