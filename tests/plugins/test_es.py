import math

import numpy as np
import pytest
from deap import algorithms

import deap_ext
from kit import BOX, Counted, call, individual_class, members, toolbox_with


def test_the_steps_change_log_normally_before_they_are_used():
    x = [[1.0, 2.0, 3.0, 4.0]]
    draws = [[[0.5]], [[1.0, -1.0, 0.0, 2.0]], [[1.0, 1.0, -2.0, 0.5]]]
    made = call("self_adaptive", x, draws=draws, parameters={"sigma": 2}, parents=[members(x)])
    steps = [2 * math.exp(0.5 / math.sqrt(8) + own / 2) for own in draws[1][0]]
    assert made[0] == pytest.approx(x[0] + np.multiply(steps, draws[2][0]))


def test_no_step_falls_below_the_least():
    x, parameters = [[0.0]], {"sigma": 1e-3, "least": 0.5}
    made = call("self_adaptive", x, draws=[0, 0, 1], parameters=parameters, parents=[members(x)])
    assert made.tolist() == [[0.5]]


@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple])
def test_deaps_strategy_is_inherited(loop):
    cls = individual_class(strategy=None)
    toolbox, _ = toolbox_with(cls=cls, mutate=("self_adaptive", {"c": 0}))
    population = toolbox.population(n=6)
    for one in population:
        one.strategy = [1e-3, 2e-3, 3e-3]
    population, _ = loop(population, toolbox, 0, 1, 3, verbose=False)
    assert [list(one.strategy) for one in population] == [[1e-3, 2e-3, 3e-3]] * 6


def test_the_steps_shrink_as_the_run_closes_in():
    options = {"mutation": "self_adaptive", "cxpb": 0, "mutpb": 1, "elite": 0}
    options |= {"scheme": "comma", "size": 5, "lambda_": 35, "survival": "best"}
    result = deap_ext.minimize(
        lambda x: x @ x, BOX, algorithm="ga", options=options, max_evals=3000, seed=1
    )
    assert result.fun < 1e-10


def test_spx_keeps_its_parents_mean_and_covariance():
    corners = np.array([[0.0, 0.0], [4.0, 1.0], [1.0, 3.0]])
    children = np.concatenate(call("simplex", *(np.tile(one, (20_000, 1)) for one in corners)))
    assert children.mean(axis=0) == pytest.approx([5 / 3, 4 / 3], abs=0.03)
    assert np.cov(children.T) == pytest.approx(np.cov(corners.T, bias=True), abs=0.06)


def test_spx_enlarges_the_simplex_by_the_given_expansion():
    parents = np.full((2000, 1), -1.0), np.full((2000, 1), 1.0)
    children = call("simplex", *parents, parameters={"n_parents": 2, "expansion": 5})
    assert [np.min(children), np.max(children)] == pytest.approx([-5, 5], abs=0.05)


@pytest.mark.parametrize(
    ("algorithm", "crossover", "extra"),
    [
        ("ga", "simplex", {"c": deap_ext.Choice(["x", "y"])}),
        ("elite_ga", "simplex", {}),
        ("ga", deap_ext.create("crossover_mix", parts=["sbx", "simplex"]), {}),
        ("ga", deap_ext.create("crossover_by_key", parts={"a": "simplex"}), {}),
    ],
)
def test_spx_is_refused_at_once_where_it_would_get_pairs(algorithm, crossover, extra):
    counted, space = Counted(len), {"a": (0, 1), "b": (0, 1)} | extra
    with pytest.raises(ValueError, match=r"Simplex has n_parents=3.*pairs"):
        deap_ext.minimize(counted, space, algorithm=algorithm, options={"crossover": crossover})
    assert not counted.points
