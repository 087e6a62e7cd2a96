import numpy as np
import pytest

from deap_ext.comparison import measures
from deap_ext.comparison.trial import Trial


def trial(fun=0.0, solved=False, nfev=100, nit=10, feasible=True):
    return Trial("p", "a", 1, fun, feasible, solved, nfev, nit, np.empty((0, 2)))


def test_cutoff_and_entropy():
    # Shares 1/2, 1/4, 1/4: the entropy is 1.5 ln 2, over ln 3.
    assert measures.cutoff_and_entropy([10, 10, 20, 40]) == pytest.approx((20, 0.946394630))
    assert measures.cutoff_and_entropy([7, 7]) == (7, 0)


def test_a_row_counts_a_failed_run_at_the_cap():
    runs = [trial(1, True, 100, 10), trial(2, True, 200, 20), trial(3, nfev=900, nit=45)]
    assert measures.summarise(runs, False, has_target=True, cap=60) == pytest.approx(
        {"runs": 3, "q1": 1.5, "median": 2, "q3": 2.5, "success_rate": 2 / 3}
        | {"expected_evals": 600, "T": 30, "H": 1}
    )


def test_runs_rank_by_speed_then_value_then_feasibility():
    runs = [trial(-9, feasible=False), trial(1), trial(5, True, 80), trial(6, True, 70), trial(2)]
    assert measures.places(runs, maximize=False).argsort().tolist() == [3, 2, 1, 4, 0]


def test_the_rank_test_and_its_correction():
    # Two of the 20 ways to split six runs are this lopsided.
    low, high = [trial(v) for v in (1, 2, 3)], [trial(v) for v in (4, 5, 6)]
    assert measures.rank_test(low, high, maximize=False) == pytest.approx((0.1, 1))
    assert measures.rank_test(low, high, maximize=True) == pytest.approx((0.1, 0))
    assert measures.holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])
