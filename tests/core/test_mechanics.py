import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from deap_ext.components.draws import pick
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from kit import members

PARENT = np.array([[2.0, 6.0, 5.0, 5.0]])


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("clip", [0, 10, 10, 5]),
        ("reflect", [3, 9, 4, 5]),
        ("midpoint", [1, 8, 7.5, 5]),
        ("none", [-3, 11, 24, 5]),
    ],
)
def test_repairs(mode, expected):
    child = np.array([[-3, 11, 24, np.nan]])
    assert repair(child, PARENT, Space([(0, 10)] * 4), mode)[0] == approx(expected)


@given(
    st.lists(st.floats(), min_size=4, max_size=4),
    st.sampled_from(["clip", "reflect", "midpoint", "retry"]),
)
def test_any_child_ends_inside_with_whole_integers(genes, mode):
    space = Space([(2, 2), (0, 10), (-0.5, 7.5), (1e-9, 5)], [0, 0, 1, 0])
    child = np.array([genes])
    repaired = repair(child, PARENT, space, mode)
    assert ((repaired >= space.low) & (repaired <= space.up)).all()
    assert repaired[0, 2] in range(8)
    assert np.array_equal(child, [genes], equal_nan=True)


def test_ranking_is_nan_last_then_feasible_first_then_value():
    values, violations = [np.nan, -9, np.inf, 4, -8, 0], np.array([0, 2, 0, 0, 1, 0.0])
    assert members(np.zeros((6, 1)), values, violations=violations).order.tolist() == [
        5,
        3,
        2,
        4,
        1,
        0,
    ]
    assert members(np.zeros((6, 1)), values, maximize=True).order.tolist() == [2, 3, 5, 4, 1, 0]


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, math.inf, math.nan]), st.integers(0, 1)), min_size=1),
    st.booleans(),
)
def test_one_point_ranks_as_a_population_does(pairs, maximize):
    values, violations = np.array(pairs, dtype=float).T
    everyone = members(np.zeros((len(pairs), 1)), values, violations=violations, maximize=maximize)
    keys, places = everyone.keys, [everyone.standing(i) for i in range(len(pairs))]
    assert [[a < b for a in keys] for b in keys] == [[a < b for a in places] for b in places]


def test_statistics_skip_what_is_not_finite_and_cannot_overflow():
    assert members(np.zeros((4, 1)), [0, np.nan, 4, np.inf]).mean_and_std() == (2, 2)
    assert members(np.zeros((2, 1)), [1e308, 1.5e308]).mean_and_std() == approx((1.25e308, 2.5e307))


@pytest.mark.parametrize("probability", [0.001, 0.03, 0.3, 0.5, 1])
def test_each_gene_is_picked_independently_at_its_rate(probability):
    rng, size, rounds = np.random.default_rng(1), 2001, 2000
    hits = np.zeros((rounds, size))
    for row in hits:
        np.add.at(row, pick(rng, size, probability), 1)
    variance = probability * (1 - probability)
    assert hits.max() == 1
    assert hits.mean() == pytest.approx(probability, abs=5 * (variance / hits.size) ** 0.5)
    assert hits.sum(axis=1).var() == pytest.approx(size * variance, rel=0.2)
    for end in (0, -1):
        assert hits[:, end].mean() == pytest.approx(probability, abs=5 * (variance / rounds) ** 0.5)
