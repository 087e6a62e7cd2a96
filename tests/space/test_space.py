import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds

import deap_ext
from kit import BOX, bowl, outcome


def run(fun=bowl, bounds=BOX, **keywords):
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


@pytest.mark.parametrize(
    "bounds",
    [np.array(BOX), ((-5, 5),) * 3, Bounds([-5] * 3, [5] * 3), zip([-5] * 3, [5] * 3, strict=True)],
)
def test_all_forms_of_bounds_give_the_same_run(bounds):
    assert outcome(run(bounds=bounds, max_evals=300)) == outcome(run(max_evals=300))


def test_the_ends_of_an_integer_range_are_as_likely_as_the_rest():
    points = deap_ext.Optimizer(
        [(0, 3)], algorithm="ga", options={"size": 8000}, integrality=True, seed=1
    ).ask()
    assert np.bincount(points[:, 0].astype(int)) == approx([2000] * 4, rel=0.07)
