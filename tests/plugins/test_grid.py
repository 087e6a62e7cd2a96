from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.distance import pdist

import deap_ext
from deap_ext import testing
from kit import Individual, call, toolbox_with


def as_set(points):
    return set(map(tuple, np.round(points, 9)))


def test_64_points_in_3_dimensions_are_the_papers_grid():
    assert as_set(call("grid", 64, bounds=[(0, 3)] * 3)) == set(product(range(4), repeat=3))


def test_30_points_in_2_dimensions_are_5_by_6():
    expected = product([-3, -1.5, 0, 1.5, 3], [2, 3.2, 4.4, 5.6, 6.8, 8])
    assert as_set(call("grid", 30, bounds=[(-3, 3), (2, 8)])) == set(expected)


def test_divisions_give_the_population_its_size():
    toolbox, ext = toolbox_with(extension={"bounds": [(0, 2), (0, 1)]})
    ext.register("population", "grid", container=Individual, divisions=(2, 1))
    assert toolbox.population() == [[0, 0], [0, 1], [1, 0], [1, 1], [2, 0], [2, 1]]
    assert as_set(toolbox.population(n=4)) < as_set(toolbox.population())
    assert as_set(toolbox.population(n=9)) > as_set(toolbox.population())
    assert len(as_set(toolbox.population(n=4))) == 4


@given(n=st.integers(1, 130), d=st.integers(1, 40))
def test_any_size_gives_that_many_distinct_points_in_the_box(n, d):
    points = call("grid", n, bounds=[(-1, 2)] * d)
    assert len(as_set(points)) == len(points) == n
    assert ((points >= -1) & (points <= 2)).all()


@pytest.mark.parametrize(("n", "d"), [(50, 30), (53, 2), (100, 5)])
def test_points_that_fit_no_grid_are_more_even_than_random_ones(n, d):
    def unevenness(name, seed):
        points = np.sort(call(name, n, bounds=[(0, 1)] * d, seed=seed), axis=0)
        return np.abs(points.T - (np.arange(n) + 0.5) / n).max()

    assert max(unevenness("grid", s) for s in range(5)) < unevenness("uniform_random", 0)
    assert pdist(call("grid", n, bounds=[(0, 1)] * d)).min() > 0


@pytest.mark.parametrize("n", [7, 12, 23, 24])
def test_integer_points_stay_distinct(n):
    points = call("grid", n, bounds=[(0, 1), (0, 2), (1, 4)], integrality=True)
    assert len(as_set(points)) == n
    assert as_set(points) <= set(product(range(2), range(3), range(1, 5)))


def test_a_fixed_variable_takes_no_levels():
    assert as_set(call("grid", 3, bounds=[(7, 7), (0, 2)])) == {(7, 0), (7, 1), (7, 2)}


def test_a_huge_grid_is_refused_at_once():
    with pytest.raises(ValueError, match=r"divisions=10 in 30 dimensions.*limit is 1,000,000"):
        deap_ext.Optimizer(
            [(0, 1)] * 30, algorithm="grid_ga", options={"initializer.divisions": 10}
        )


def test_binary_equation():
    binary = deap_ext.create("binary", bits=4)
    context = testing.make_context(binary, [(-3, 3), (0, 30)])
    genes = np.array([[1.0, 0, 1, 0, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1]])
    assert binary.decode(genes, context) == approx(np.array([[1, 6], [-3, 30]]))
    assert np.array_equal(binary.encode(np.array([[1.1, 5.5], [-3, 30]]), context), genes)


def test_binary_individuals_are_bits():
    toolbox, _ = toolbox_with(extension={"encoding": "binary"}, mate="one_point", mutate="reset")
    population, _ = deap_ext.evolve(toolbox.population(n=30), toolbox, 0.8, 1, 40, verbose=False)
    assert {(type(gene), gene) for member in population for gene in member} == {(int, 0), (int, 1)}
    assert min(member.fitness.values[0] for member in population) < 0.5
