from functools import partial

import numpy as np
import pytest
from pytest import approx

import deap_ext
from kit import BOX, Counted, bowl

minimize = partial(deap_ext.minimize, seed=1)


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_a_noisy_result_does_not_flatter(algorithm):
    rng, scores = np.random.default_rng(0), []
    for seed in range(6):
        counted = Counted(lambda x: bowl(x) + rng.normal())
        result = minimize(counted, BOX, algorithm=algorithm, noisy=True, max_evals=3000, seed=seed)
        assert result.nfev == len(counted.values) == sum(result.logbook.select("nevals")) == 3000
        assert bowl(result.x) < (0.05 if algorithm == "auto" else 1)
        assert 0.07 < result.standard_error < 0.22
        scores.append((result.fun - bowl(result.x)) / result.standard_error)
    assert abs(np.mean(scores)) < 1.3  # the best single value would lie some 25 errors below


def test_a_finished_noisy_run_spends_nothing_when_resumed(tmp_path):
    run = partial(
        minimize, bounds=BOX, noisy=True, max_evals=300, checkpoint=tmp_path / "run", resume=True
    )
    first, again = run(Counted()), run(counted := Counted())
    assert (counted.points, again.fun, again.standard_error) == ([], first.fun, approx(0))


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
@pytest.mark.parametrize("space", [deap_ext.Choice(range(8)), deap_ext.Integer(0, 7)])
def test_noise_on_a_small_space_is_beaten(algorithm, space):
    truth = [0.6, 1.0, 0.5, 0.9, 0.0, 0.8, 0.7, 0.5]
    for seed in range(5):
        rng = np.random.default_rng(seed + 50)
        settings = {"algorithm": algorithm, "noisy": True, "max_evals": 1500, "seed": seed}
        assert (
            deap_ext.minimize(lambda i, rng=rng: truth[i] + rng.normal(), space, **settings).x == 4
        )
