import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from kit import call, members

SURVIVALS = ["nsga2", "nsga3", "hypervolume"]


def of(values, **keywords):
    return members(np.zeros((len(values), 1)), values, **keywords)


def test_fronts_and_crowding_worked_by_hand():
    population = of([[0, 10], [1, 6], [3, 4], [4, 0], [3, 7], [np.nan, 0]])
    assert population.fronts.tolist() == [0, 0, 0, 0, 1, 2]
    assert population.crowding[:4] == approx(
        [np.inf, (3 / 4 + 6 / 10) / 2, (3 / 4 + 6 / 10) / 2, np.inf]
    )
    assert population.best == 1  # 1/4 + 6/10 is the least sum


ENTRIES = st.sampled_from([0, 1, 2, 1e-9, 1e308, -np.inf, np.inf, np.nan])


@pytest.mark.parametrize("name", SURVIVALS)
@given(st.lists(st.tuples(ENTRIES, ENTRIES, ENTRIES, st.integers(0, 2)), min_size=2, max_size=12))
def test_no_survivor_is_beaten_by_one_who_goes(name, rows):
    table = np.array(rows)
    population = of(table[:, :3], violations=table[:, 3] // 2, maximize=[False, True, False])
    stay = call(name, population, k := len(rows) // 2)
    assert len(set(stay.tolist())) == k
    for gone in set(range(len(rows))) - set(stay.tolist()):
        assert not population[np.full(k, gone)].beats(population[stay]).any()
