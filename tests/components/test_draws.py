import numpy as np
import pytest

from deap_ext.components.draws import pick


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
