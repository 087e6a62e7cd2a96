from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import deap_ext
from kit import BOX, Counted, bowl, outcome, rugged

minimize = partial(deap_ext.minimize, seed=1)


@pytest.mark.parametrize("batch", [2, 7, 64, 300])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"noisy": True}, {"objectives": 2}, {"bounds": deap_ext.Permutation(90)}],
    ids=["plain", "noisy", "front", "ordering"],
)
def test_auto_fills_the_batch(batch, keywords):
    optimizer = deap_ext.Optimizer(**{"bounds": BOX * 3} | keywords, batch=batch, seed=1)
    rounds = evaluations = 0
    for _ in range(20):
        values = [rugged(x * np.arange(len(x)) / 9) for x in optimizer.ask()]
        optimizer.tell([(v, -v) for v in values] if "objectives" in keywords else values)
        rounds, evaluations = rounds + -(-len(values) // batch), evaluations + len(values)
    assert evaluations > 0.85 * rounds * batch


def test_a_run_with_a_batch_resumes_exactly(tmp_path):
    run = partial(minimize, rugged, BOX, batch=10)
    for budget in (5, 333):
        run(max_evals=budget, checkpoint=tmp_path / "run", resume=True)
    resumed = run(max_evals=900, checkpoint=tmp_path / "run", resume=True)
    assert outcome(resumed) == outcome(run(max_evals=900))


def test_workers_without_a_batch_are_told_once(capsys):
    for keywords, notes in (({}, 1), ({"batch": 1}, 0), ({"algorithm": "ga"}, 0)):
        minimize(bowl, BOX, workers=map, max_evals=50, **keywords)
        assert capsys.readouterr().err.count("Set batch") == notes


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_points_with_known_values_are_not_evaluated(algorithm):
    counted, x0 = Counted(), [[1.2] * 3, [0.0] * 3, [4.0] * 3]
    settings = {"algorithm": algorithm, "max_evals": 150, "constraints": lambda x: x[0] - 3}
    result = minimize(counted, BOX, x0=x0, f0=[-1, 4.32, -2], **settings)
    assert (result.fun, result.nfev, len(counted.points)) == (-1, 150, 150)
    assert not any(point in x0 for point in counted.points)


@pytest.mark.parametrize("ends", [(-1e12, 1e12), (-np.inf, np.inf), (0, None)])
def test_the_search_goes_outward_from_a_start_in_open_bounds(ends):
    def valley(x):
        return (x[0] - 3) ** 2 + 100 * (np.log1p(abs(x[1])) - 2 * x[0]) ** 2

    assert minimize(valley, [ends] * 2, x0=[1, 1], target=1e-9, max_evals=5000).success


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"f0": 1}, "f0=1.*along with x0"),
        ({"x0": [0, 0, 0], "f0": [1, 2]}, "f0 is of shape"),
        ({"batch": 0}, "batch=0"),
        ({"batch": 10**9}, "too large"),
        ({"on_error": "skp"}, "Did you mean 'skip'"),
        ({"timeout": 0}, "timeout=0"),
        ({"timeout": 1, "workers": ThreadPoolExecutor(1)}, "cannot end a task"),
        ({"equality_tolerance": -1}, "equality_tolerance=-1"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    with pytest.raises(ValueError, match=message):
        minimize(counted := Counted(), BOX, **keywords)
    assert not counted.points


@pytest.mark.parametrize(
    ("space", "keywords"),
    [
        ([(-1, 1)] * 20, {}),
        (BOX, {"x0": [[1, 1, 1], [2, 2, 2], [3, 3, 3]]}),
        (BOX, {"noisy": True}),
        (BOX, {"objectives": 2}),
        (deap_ext.Bits(9), {}),
        (deap_ext.Permutation(6), {}),
        (deap_ext.Integer(0, 7, size=3), {}),
    ],
)
def test_every_ask_fills_the_batch_exactly(space, keywords):
    optimizer = deap_ext.Optimizer(space, batch=8, seed=1, **keywords)
    for _ in range(30):
        points = np.array(optimizer.ask(), float)
        assert len(points) == 8
        assert "noisy" in keywords or len(np.unique(points, axis=0)) == 8
        values = points @ np.arange(1, points.shape[1] + 1)
        optimizer.tell(
            np.column_stack([values, -points[:, 0]]) if "objectives" in keywords else values
        )
