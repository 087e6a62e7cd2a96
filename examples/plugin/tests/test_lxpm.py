import numpy as np
import pytest

import deap_ext
from deap_ext import Population, testing

MANY = 20_000


def test_every_component_keeps_its_contract():
    testing.check("lxpm")


def test_laplace_moves_both_parents_by_one_laplace_step():
    laplace = deap_ext.create("lxpm:laplace", scale=0.5)
    a, b = np.full((MANY, 1), 1.0), np.full((MANY, 1), 3.0)
    first, second = laplace(a, b, testing.make_context(laplace))
    assert np.allclose(second - first, 2)
    # |beta| is exponential with mean 0.5, and the parents are 2 apart.
    assert np.abs(first - a).mean() == pytest.approx(1, rel=0.03)
    assert (np.abs(first - a) > 1).mean() == pytest.approx(np.exp(-1), rel=0.03)


def test_power_steps_toward_a_bound():
    power = deap_ext.create("lxpm:power", p=0.25)
    mutants = power(np.full((MANY, 1), 2.0), testing.make_context(power, [(0, 10)]))
    # t = 0.2, so 80% go down. The mean of s is p / (p + 1) = 0.2.
    assert (mutants < 2).mean() == pytest.approx(0.8, abs=0.01)
    assert mutants[mutants < 2].mean() == pytest.approx(2 - 0.2 * 2, rel=0.02)
    assert mutants[mutants > 2].mean() == pytest.approx(2 + 0.2 * 8, rel=0.03)


def test_the_variant_draws_beta_anew():
    variant = deap_ext.create("dithered_idco", **{"original.gamma": 0})
    before, now = (Population(np.array([[x]]), np.zeros(1)) for x in (0.0, 1.0))
    context = testing.make_context(variant, generations=[before, now])
    betas = [variant(now.x, now.x, context)[0].item() - 1 for _ in range(200)]
    assert 0 <= min(betas) < 0.05
    assert 0.75 < max(betas) <= 0.8
