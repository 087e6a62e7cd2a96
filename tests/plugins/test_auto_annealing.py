"""Annealing under limits on a count or a total, which no random point comes near."""

import numpy as np
import pytest

import deap_ext
from deap_ext import Bits, Choice, Integer

WEIGHTS = np.linspace(1, 20, 200)
LIMITS = {
    "at most": (Bits(200), lambda x: np.sum(x) - 10),
    "at least": (Bits(200), lambda x: 190 - np.sum(x)),
    "exactly": (Bits(200), lambda x: abs(np.sum(x) - 10)),
    "knapsack": (Bits(200), lambda x: WEIGHTS @ x - 80),
    "1000 bits": (Bits(1000), lambda x: np.sum(x) - 10),
    "choices": ([Choice([1, 2, 0, 3, 4])] * 100, lambda x: np.count_nonzero(x) - 10),
    "integers": ([Integer(-5, 5)] * 100, lambda x: np.count_nonzero(x) - 10),
    "total": ([Integer(0, 9)] * 100, lambda x: np.sum(x) - 20),
}


def gain(x):
    return np.sin(np.arange(len(x))) @ x


def run(name, **keywords):
    variables, limit = LIMITS[name]
    settings = {"max_evals": 300, "seed": 1} | keywords
    return deap_ext.maximize(gain, variables, constraints=limit, **settings)


@pytest.mark.parametrize("batch", [None, 16])
@pytest.mark.parametrize("name", LIMITS)
def test_a_feasible_point_is_found_in_a_few_hundred_evaluations(name, batch):
    assert run(name, batch=batch).feasible


def test_the_walk_goes_on_from_the_feasible_point():
    result = run("1000 bits", max_evals=2000)
    assert result.feasible and result.fun > 8  # of at most 10


def test_a_run_that_is_resumed_on_the_way_there_is_the_same(tmp_path):
    for budget in (22, 30, 200):
        resumed = run("exactly", max_evals=budget, checkpoint=tmp_path / "run.ckpt", resume=True)
    assert np.array_equal(resumed.x, run("exactly", max_evals=200).x)


def test_a_limit_that_no_point_meets_still_gives_the_least_violation():
    result = deap_ext.minimize(
        gain, Bits(200), constraints=lambda x: np.sum(x) + 1, max_evals=500, seed=1
    )
    assert not result.feasible and not result.x.any()
