import tracemalloc

import numpy as np
import pytest
from deap import tools
from pytest import approx

import deap_ext
from deap_ext import testing
from deap_ext.testing import make_context
from kit import call, individual_class, members, toolbox_with


def of(values, **keywords):
    return members(np.zeros((len(values), 1)), values, **keywords)


@pytest.mark.parametrize("weights", [(-1.0, -1.0), (1.0, -3.0, 0.5)])
def test_nsga2_is_a_drop_in_for_deaps(weights):
    cls = individual_class("list", weights)
    population = [cls([i]) for i in range(80)]
    for member, values in zip(
        population, np.random.default_rng(1).random((80, len(weights))), strict=True
    ):
        member.fitness.values = values.tolist()
    ours = toolbox_with(select="nsga2")[0].select(population, 40)
    distances = {member[0]: member.fitness.crowding_dist for member in ours}
    theirs = tools.selNSGA2(population, 40)
    assert distances == approx({member[0]: member.fitness.crowding_dist for member in theirs})


def test_nsga3_keeps_one_member_for_each_direction():
    shares = np.array([0, 0.02, 0.05, 0.24, 0.3, 0.5, 0.55, 0.76, 0.97, 1])
    stay = call("nsga3", of(np.column_stack([shares, 1e6 * (1 - shares)])), 5)
    assert sorted(shares[stay]) == [0, 0.24, 0.5, 0.76, 1]


def test_nsga3_fills_the_direction_that_the_better_fronts_left_empty():
    nsga3 = deap_ext.create("nsga3", divisions=2)
    population, context = (
        of([[0, 1], [1, 0], [0.01, 1.1], [1.1, 0.01], [1, 1]]),
        make_context(nsga3),
    )
    assert {tuple(sorted(nsga3(population, 3, context))) for _ in range(20)} == {(0, 1, 4)}


def test_nsga3_keeps_those_nearest_to_deaps_reference_points():
    line = np.linspace(0, 1, 9)
    population = members(line[:, None], np.column_stack([line, 1 - line]))
    survival = deap_ext.create("nsga3", ref_points=tools.uniform_reference_points(2, 4)[1:3])
    assert sorted(survival(population, 2, testing.make_context(survival))) == [2, 4]


@pytest.mark.parametrize("name", ["nsga3", "hypervolume"])
def test_a_survival_needs_no_table_of_all_pairs(name):
    x = np.random.default_rng(1).dirichlet(np.ones(4), 3000)
    survival, population = deap_ext.create(name), members(x, x)
    context = testing.make_context(survival)
    tracemalloc.start()
    survival(population, 2900, context)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 2
