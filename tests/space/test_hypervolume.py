import numpy as np
import pytest
from pytest import approx

import deap_ext
from deap_ext.space.hypervolume import hypervolume, thinned


def test_thinning_drops_the_least_contributor():
    front = np.array([[0, 10], [1, 5], [1.2, 4.9], [6, 1], [10, 0]])
    assert thinned(front, 4).tolist() == [0, 1, 3, 4]


def test_the_hypervolume_of_many_objectives_is_estimated_closely():
    # Cubes that are each cut short on one axis leave out only a corner. The rest add nothing.
    table = np.vstack([np.eye(10) * 0.8, np.random.default_rng(1).uniform(0.8, 1, (90, 10))])
    assert hypervolume(table[:10], np.ones(10)) == approx(1 - 0.8**10)
    assert hypervolume(table, np.ones(10)) == approx(1 - 0.8**10, rel=0.01)


@pytest.mark.parametrize("m", [32, 255])
def test_very_many_objectives(m):
    front = deap_ext.pareto(lambda x: x, [(0, 1)] * m, m, max_evals=60, seed=1, progress=True)
    boxes = np.prod(2 - front.fun, axis=1)
    assert boxes.max() <= front.hypervolume([2] * m) <= boxes.sum() * (1 + 1e-9)


def test_the_volume_of_many_objectives_worked_by_hand():
    from deap_ext.space.hypervolume import hypervolume

    points = np.zeros((2, 40))
    points[0, 0] = points[1, 1] = 0.5
    assert hypervolume(points, np.ones(40)) == pytest.approx(0.75, rel=0.03)
