import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import deap_ext
from kit import (
    ALGORITHMS,
    BOX,
    Counted,
    bowl,
    budget_for,
)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_feasible_points_come_first_whatever_the_scale(algorithm):
    result = deap_ext.minimize(
        lambda x: 1e9 * bowl(x), BOX, algorithm=algorithm, seed=1,
        max_evals=budget_for(algorithm, 6000), constraints=[lambda x: 1e-9 * x[0]],
    )  # fmt: skip
    assert result.feasible
    assert result.x[0] <= 0
    if result.nfev > 1000:  # a short run need not come near the optimum
        assert bowl(result.x) == approx(1.44, abs=0.4)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_impossible_constraint_gives_the_least_violating_point(algorithm):
    result = deap_ext.minimize(
        bowl,
        BOX,
        algorithm=algorithm,
        seed=1,
        max_evals=budget_for(algorithm, 3000),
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
    plane = NonlinearConstraint(np.sum, 0, 0)
    result = deap_ext.minimize(bowl, BOX, constraints=plane, seed=1, max_evals=1000)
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
        vectorized=True, seed=1, target=problem.optimum * (1 + 5e-6),
    )  # fmt: skip
    assert result.feasible
    assert result.fun == approx(problem.optimum, rel=1e-5)


def test_a_small_equality_is_held_to_its_own_scale():
    forms = LinearConstraint([[1, 1]], 6e-7, 6e-7), {"type": "eq", "fun": lambda x: x.sum() - 6e-7}
    for constraint in forms:
        result = deap_ext.minimize(
            lambda x: ((x * 1e7 - 1) ** 2).sum(), [(0, 1e-6)] * 2,
            constraints=constraint, seed=1, max_evals=600,
        )  # fmt: skip
        assert result.x == pytest.approx([3e-7, 3e-7], rel=1e-3)


def test_the_tolerance_of_an_equality_can_be_set():
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    settings = {"constraints": circle, "seed": 1, "max_evals": 600, "equality_tolerance": 0.21}
    assert deap_ext.minimize(lambda x: x[0], BOX, **settings).fun == pytest.approx(-1.1, abs=1e-6)


def test_auto_follows_a_curved_equality_in_few_evaluations():
    sphere = {"type": "eq", "fun": lambda x, r: x @ x - r * r, "args": (2,)}
    result = deap_ext.minimize(np.sum, [(-5, 5)] * 9, constraints=sphere, seed=1, max_evals=800)
    assert result.feasible
    assert result.fun == pytest.approx(-6, abs=1e-3)


def test_every_point_is_on_the_linear_constraints():
    limits = LinearConstraint([[1, 1, 1, 1], [1, -1, 0, 0]], [1, 0.2], [1, np.inf])
    counted = Counted(lambda x: x @ x)
    result = deap_ext.minimize(counted, [(0, 1)] * 4, constraints=limits, seed=1, max_evals=1500)
    points = np.array(counted.points)
    assert points.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert (points[:, 0] - points[:, 1] >= 0.2).all()
    assert result.x == pytest.approx([0.35, 0.15, 0.25, 0.25], abs=1e-5)


def test_an_objective_that_is_nan_where_it_is_infeasible():
    def outside(x):
        return ((x - 2) ** 2).sum() - 1

    result = deap_ext.minimize(
        lambda x: np.nan if outside(x) > 0 else x.sum(), [(-10, 10)] * 4,
        constraints=outside, seed=1, max_evals=2500,
    )  # fmt: skip
    assert result.fun == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_keep_feasible_guards_the_objective(algorithm):
    counted, guard = Counted(), NonlinearConstraint(lambda x: x[0], 2, 9, keep_feasible=True)
    settings = {"algorithm": algorithm, "seed": 1, "max_evals": 1500}
    result = deap_ext.minimize(counted, BOX, constraints=guard, **settings)
    assert min(point[0] for point in counted.points) >= 2
    assert result.fun == pytest.approx(0.64, abs=0.1)


def test_scipys_ineq_means_at_least_zero_and_bounds_limit_the_point():
    for constraint in ({"type": "ineq", "fun": lambda x: x - 2}, Bounds(2, 4)):
        result = deap_ext.minimize(bowl, BOX, constraints=constraint, seed=1, max_evals=400)
        assert result.x == pytest.approx([2, 2, 2], abs=1e-6)


@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_guards_only_its_own_rows(vectorized):
    def rows(x):
        return np.stack([x[..., 0], x[..., 1], x[..., 2]], axis=-1)

    seen = []
    limits = NonlinearConstraint(rows, [1, 0, 0], [1, 9, 9], keep_feasible=[True, True, False])
    settings = {"constraints": limits, "vectorized": vectorized, "max_evals": 200, "seed": 1}
    deap_ext.minimize(lambda x: seen.append(np.atleast_2d(x)) or x.sum(axis=-1), BOX, **settings)
    x = np.concatenate(seen)
    assert (x[:, 1] >= 0).all() and (x[:, 2] < 0).any() and (abs(x[:, 0] - 1) > 0.1).any()
