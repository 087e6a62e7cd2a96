import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

import deap_ext
from kit import ALGORITHMS, BOX, bowl


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_feasible_points_come_first_whatever_the_scale(algorithm):
    result = deap_ext.minimize(
        lambda x: 1e9 * bowl(x), BOX, algorithm=algorithm, seed=1, max_evals=6000,
        constraints=[lambda x: 1e-9 * x[0]],
    )  # fmt: skip
    assert result.feasible
    assert result.x[0] <= 0
    assert bowl(result.x) == approx(1.44, abs=0.4)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_impossible_constraint_gives_the_least_violating_point(algorithm):
    result = deap_ext.minimize(
        bowl,
        BOX,
        algorithm=algorithm,
        seed=1,
        max_evals=3000,
        constraints=lambda x: 1 + abs(x[0] + 3),
    )
    assert not result.feasible
    assert not result.success
    assert "No feasible point" in result.message
    assert result.x[0] == approx(-3, abs=0.1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: x.sum(axis=-1),
        LinearConstraint([[1, 1, 1], [1, 0, 0]], ub=[0, 9]),
        NonlinearConstraint(lambda x: -x.sum(axis=-1), 0, np.inf),
    ],
)
def test_each_form_of_constraint(constraint, vectorized):
    result = deap_ext.minimize(
        lambda x: ((x - 1) ** 2).sum(axis=-1), BOX, constraints=constraint, vectorized=vectorized,
        seed=1, max_evals=6000,
    )  # fmt: skip
    assert result.fun == approx(3, abs=1e-6)


def test_an_equality_holds_within_its_tolerance():
    result = deap_ext.minimize(bowl, BOX, constraints=LinearConstraint([1, 1, 1], 0, 0), seed=1)
    assert result.feasible
    assert result.x.sum() == approx(1e-4, abs=1e-7)


def test_a_target_counts_only_when_feasible():
    result = deap_ext.minimize(bowl, BOX, constraints=lambda x: np.nan, target=1e9, max_evals=200)
    assert (result.nfev, result.success, result.violation) == (200, False, np.inf)


@pytest.mark.parametrize("returned", [None, True, "no"])
def test_a_constraint_that_returns_no_number_is_named(returned):
    with pytest.raises(ValueError, match=r"constraints\[0\] returned"):
        deap_ext.minimize(bowl, BOX, constraints=[lambda x: returned])


def test_tell_takes_violations():
    optimizer = deap_ext.Optimizer(BOX, algorithm="ga", seed=1)
    points = optimizer.ask()
    optimizer.tell(-points[:, 0], violations=points[:, :2])
    assert optimizer.result().x[0] == points[(points[:, :2] <= 0).all(axis=1), 0].max()


@pytest.mark.parametrize("name", ["spring", "pressure_vessel"])
def test_the_default_reaches_the_best_known_designs(name):
    problem = deap_ext.create(name)
    result = deap_ext.minimize(
        problem, problem.bounds, constraints=problem.constraints, integrality=problem.integrality,
        vectorized=True, seed=1,
    )  # fmt: skip
    assert result.feasible
    assert result.fun == approx(problem.optimum, rel=1e-5)
