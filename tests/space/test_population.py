import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from kit import members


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
