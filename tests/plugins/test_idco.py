import numpy as np
from pytest import approx

import deap_ext
from kit import Counted, call, evaluated, members, toolbox_with

PREVIOUS = members([[0, 0], [1, 5]], [3, 9])
CURRENT = members([[4, 4], [1, 2]], [7, 1])


def test_equation_2():
    # best(n) - best(n-1) = (1, 2). The first child draws x_l = (1, 5), and the second (0, 0).
    parameters = {"alpha": 0.9, "beta": 0.2, "gamma": 0.5}
    first, second = call(
        "idco", [[4, 4]], [[1, 2]], draws=[[0.9, 0.1]], parameters=parameters,
        generations=[PREVIOUS, CURRENT],
    )  # fmt: skip
    assert first[0] == approx([3.6 + 0.6 + 0.5, 3.6 - 0.2 + 1.0])
    assert second[0] == approx([0.9 + 0.2 + 0.5, 1.8 + 0.4 + 1.0])


def test_the_differences_are_zero_in_the_first_generation():
    assert np.array_equal(
        call("idco", [[4, 4]], [[1, 2]], generations=[CURRENT]), [[[4, 4]], [[1, 2]]]
    )


def test_equation_3():
    assert call("extrapolate", generations=[PREVIOUS, CURRENT])[0] == approx([1.8, 3.6])
    assert len(call("extrapolate", generations=[CURRENT, CURRENT])) == 0


def test_the_probe_replaces_a_random_member_unless_that_is_better():
    toolbox, ext = toolbox_with(
        lambda x: 5.0, extension={"bounds": [(0, 9)] * 2}, inject="extrapolate"
    )
    for generation in (PREVIOUS, CURRENT):
        ext.observe(evaluated(generation.x, generation.values))
    replaced = set()
    for _ in range(40):
        offspring = evaluated(np.zeros((3, 2)), [1.0, 6.0, 9.0])
        toolbox.inject(offspring)
        replaced |= {i for i, member in enumerate(offspring) if member == approx([1.8, 3.6])}
    assert replaced == {1, 2}


def test_both_treatments_of_the_bounds():
    def run(repair):
        objective = Counted()  # its optimum, 1.2, lies outside the box
        deap_ext.minimize(
            objective, [(0, 1)] * 2, algorithm="idco_ga", options={"repair": repair}, seed=1,
            max_generations=40,
        )  # fmt: skip
        return objective

    assert min(run("none").values) < 1e-4
    assert np.max(run("retry").points) <= 1
