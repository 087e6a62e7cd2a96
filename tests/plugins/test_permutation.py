import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kit import call


def test_order_and_partially_matched_worked_by_hand():
    a, b = np.array([[0, 1, 2, 3, 4, 5]]), np.array([[3, 5, 0, 4, 2, 1]])
    draws = [[[[0.4]], [[0.5]]]]  # the segment is places 2 and 3
    assert call("order", a, b, draws=draws)[0].tolist() == [[0, 4, 2, 3, 1, 5]]
    assert call("partially_matched", a, b, draws=draws)[0].tolist() == [[4, 5, 2, 3, 0, 1]]


def ordered(keeper, other, first, last):
    kept, after = keeper[first : last + 1], len(keeper) - last - 1
    rest = [item for item in other[last + 1 :] + other[: last + 1] if item not in kept]
    return rest[after:] + kept + rest[:after]


def matched(keeper, other, first, last):
    kept, child = keeper[first : last + 1], list(other)
    for i, item in enumerate(other):
        while item in kept and not first <= i <= last:
            item = other[keeper.index(item)]
        child[i] = keeper[i] if first <= i <= last else item
    return child


@pytest.mark.parametrize(("name", "child"), [("order", ordered), ("partially_matched", matched)])
@given(st.integers(2, 9), st.integers(1, 4), st.randoms(use_true_random=False))
def test_many_orderings_are_crossed_as_the_textbook_crosses_one(name, child, d, n, rng):
    a, b = ([rng.sample(range(d), d) for _ in range(n)] for _ in "ab")
    ends = [sorted(rng.sample(range(d), 2)) for _ in range(n)]
    draws = (np.transpose(ends)[..., None] + [[[0.5]], [[-0.5]]]) / [[[d]], [[d - 1]]]
    first, second = call(name, np.array(a), np.array(b), draws=[draws])
    assert first.tolist() == [child(a[i], b[i], *ends[i]) for i in range(n)]
    assert second.tolist() == [child(b[i], a[i], *ends[i]) for i in range(n)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("swap", [0, 4, 2, 3, 1]), ("invert", [0, 4, 3, 2, 1]), ("insert", [0, 2, 3, 4, 1])],
)
def test_the_moves_worked_by_hand(name, expected):
    assert call(name, np.arange(5)[None], draws=[[[[0.2]], [[0.8]]]]).tolist() == [expected]
