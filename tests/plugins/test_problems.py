import math
import pickle

import numpy as np
import pytest
from deap import benchmarks
from pytest import approx

import deap_ext

WORKED = {
    "sphere": ([1, 2], 5),
    "rosenbrock": ([-1, 2], 104),
    "rastrigin": ([0.5, 1], 21.25),
    "ackley": ([1, 1], 20 - 20 * math.exp(-0.2)),
    "griewank": ([math.pi, 0], 2 + math.pi**2 / 4000),
    "camel": ([1, 1], 4 - 2.1 + 1 / 3 + 1),
    "schaffer_f6": ([3, 4], 0.5 + (math.sin(5) ** 2 - 0.5) / 1.025**2),
}


@pytest.mark.parametrize("name", WORKED)
def test_values(name):
    point, value = WORKED[name]
    assert deap_ext.create(name, dim=2)(point) == approx(value)


@pytest.mark.parametrize("name", WORKED)
def test_the_shifted_form_keeps_its_optimum_inside_the_box(name):
    plain, shifted = (deap_ext.create(form + name, dim=2) for form in ("", "shifted_"))
    at = {"rosenbrock": [1, 1], "camel": [0.0898420131, -0.7126564030]}.get(name, [0, 0])
    half_widths = np.array(plain.bounds)[:, 1]
    moved = at + 0.4 * half_widths * [-0.8090169944, 0.6180339887]
    assert (np.abs(moved) < half_widths).all()
    assert plain(at) == approx(plain.optimum, abs=1e-12)
    assert pickle.loads(pickle.dumps(shifted))(moved) == approx(plain.optimum, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("spring", [0.051689061, 0.356717736, 11.288966]),
        ("pressure_vessel", [13, 7, 42.0984455959, 176.6365958424]),
    ],
)
def test_published_designs_have_the_best_known_values(name, design):
    problem = deap_ext.create(name)
    assert problem(design) == approx(problem.optimum, rel=1e-6)
    assert problem.constraints[0](np.array([design], dtype=float)).max() == approx(0, abs=1e-6)


def test_bbob():
    problem = deap_ext.create("bbob", function=1, dim=2, instance=1)
    assert problem.optimum == approx(79.48)
    assert problem([0.2528, -1.1568]) == approx(79.48)


@pytest.mark.parametrize("name", [*(f"zdt{i}" for i in "12346"), *(f"dtlz{i}" for i in "123457")])
def test_the_problems_are_deaps(name):
    problem = deap_ext.create(name)
    x = np.random.default_rng(1).random(len(problem.bounds)).tolist()
    arguments = () if name[0] == "z" else (3, 100) if name == "dtlz4" else (3,)
    if name == "dtlz5":  # DEAP's lets every variable turn the point, so only the radius agrees
        assert np.linalg.norm(problem(x)) == approx(1 + sum((gene - 0.5) ** 2 for gene in x[2:]))
    else:
        assert problem(x) == approx(list(getattr(benchmarks, name)(x, *arguments)))
