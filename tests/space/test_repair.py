import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import deap_ext
from deap_ext.space.repair import repair
from deap_ext.space.space import Space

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


def test_no_repair_still_leaves_a_choice_among_its_options():
    options = {"repair": "none", "choice_mutation": "gaussian", "choice_mutation.sigma": 9}
    space = deap_ext.Choice([3, 1, 2])
    assert deap_ext.minimize(abs, space, algorithm="ga", options=options, max_generations=3).x == 1
