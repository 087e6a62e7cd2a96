import os
import signal
import time
from functools import partial

import numpy as np
import pytest

import deap_ext
from kit import BOX, Counted, outcome

minimize = partial(deap_ext.minimize, seed=1)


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
