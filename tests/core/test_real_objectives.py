"""Objectives that are costly, noisy or failing, and what the user knows of them already."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from pytest import approx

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


def fragile(x):
    if np.any(x[..., 0] < 0):
        raise ZeroDivisionError("left of zero")
    return ((x - 1.2) ** 2).sum(axis=-1)


@pytest.mark.parametrize("keywords", [{}, {"vectorized": True}, {"workers": map, "batch": 1}])
def test_a_failure_costs_only_its_own_point(keywords):
    counted = Counted(lambda x: np.nan if x[0] < 0 else fragile(x))
    result = minimize(fragile, BOX, on_error="skip", max_evals=400, **keywords)
    assert outcome(result) == outcome(minimize(counted, BOX, max_evals=400))
    assert result.failures == np.isnan(counted.values).sum() > 0
    assert "in fragile" in result.first_failure and "left of zero" in result.first_failure


def test_a_run_in_which_everything_fails_stops_early_and_says_why():
    result = minimize(lambda x: {}["gone"], BOX, on_error="skip")
    assert result.nfev == result.failures < 200
    assert not result.success and "KeyError: 'gone'" in result.message
    with pytest.raises(TypeError, match="returned None"):
        minimize(lambda x: None, BOX, on_error="skip")


@pytest.mark.skipif(os.name != "posix", reason="it asks whether a process exists")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_crash_and_a_hang_cost_one_point_each_and_leave_no_process(workers, tmp_path):
    def wild(x):
        (tmp_path / str(os.getpid())).touch()
        if x[0] == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 * (x[0] == 2))
        return x[0]

    result = minimize(
        wild, [(0, 9)], x0=[[1], [2], [3], [4]], max_evals=4,
        on_error="skip", timeout=1, workers=workers, batch=1,
    )  # fmt: skip
    assert (result.fun, result.failures) == (3, 2)
    for process in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(process.name), 0)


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
