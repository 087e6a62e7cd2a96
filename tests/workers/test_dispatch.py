import contextlib
import functools
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import deap_ext
from kit import BOX, Counted, outcome

SPAWN = multiprocessing.get_context("spawn")


def bowl_at(centre):
    return lambda x: ((x - centre) ** 2).sum(axis=-1)


def run(fun=None, **keywords):
    settings = {"seed": 1, "max_evals": 400, "constraints": lambda x: x[..., 0] - 1}
    return outcome(deap_ext.minimize(fun or bowl_at(1.2), BOX, **settings | keywords))


@pytest.mark.parametrize(
    ("workers", "keywords"),
    [
        (2, {}),
        (3, {"algorithm": "idco_ga", "vectorized": True}),
        (map, {"algorithm": "complex_ga"}),
    ],
)
def test_closures_and_decorated_functions_give_the_serial_result(workers, keywords):
    @functools.wraps(inner := bowl_at(1.2))
    def decorated(x):
        return inner(x)

    assert run(decorated, workers=workers, **keywords) == run(**keywords)


def test_the_users_own_pools_give_the_serial_result_and_stay_open():
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, SPAWN) as processes:
        for executor in (threads, processes):
            assert run(workers=executor) == run()
            assert executor.submit(abs, -1).result() == 1
    with SPAWN.Pool(2) as pool:
        assert run(workers=pool.map) == run()


def test_cheap_points_go_in_chunks():
    sizes = []

    def watched_map(function, tasks):
        sizes.append(len(tasks))
        return map(function, tasks)

    run(algorithm="ga", options={"size": 10 * os.cpu_count()}, workers=watched_map)
    assert 0 < max(sizes[1:]) <= os.cpu_count()


def test_a_large_objective_is_unpacked_once_per_worker_and_rarely_sent(tmp_path):
    class Large:
        def __init__(self):
            self.data = np.ones(100_000)

        def __setstate__(self, state):
            vars(self).update(state)
            with open(tmp_path / "arrivals", "a") as file:
                print(os.getpid(), file=file)

        def __call__(self, x):
            return float(x @ x + self.data[0])

    assert run(Large(), algorithm="ga", workers=2, max_evals=3000) == run(
        Large(), algorithm="ga", max_evals=3000
    )
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2


def test_the_payload_travels_with_the_first_tasks_only():
    sent, data = [], np.ones(100_000)

    def wire(function, tasks):
        messages = list(map(pickle.dumps, tasks))
        sent.extend(map(len, messages))
        return map(function, map(pickle.loads, messages))

    run(lambda x: x @ x + data[0], workers=wire)
    assert sum(size > data.nbytes for size in sent) <= os.cpu_count() < len(sent)


def test_an_error_in_a_worker_is_the_users_own_with_its_point():
    with pytest.raises(ZeroDivisionError) as raised:
        run(lambda x: 1 // 0, workers=2)
    assert "x = [" in raised.value.__notes__[0]


def test_a_dead_worker_is_an_error_and_the_checkpoint_stays_good(tmp_path):
    saving = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with pytest.raises(RuntimeError, match="A worker process died"):
        run(
            lambda x: os._exit(1) if (value := ((x - 1.2) ** 2).sum()) < 0.5 else value,
            workers=2,
            **saving,
        )
    assert run(counted := Counted(bowl_at(1.2)), **saving) == run()
    assert len(counted.values) < 400


def test_an_objective_that_cannot_travel_is_refused_at_once():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to worker processes"):
        run(lambda x: float(lock.locked()), workers=2)


@pytest.mark.parametrize("dies", [False, True])
def test_no_thread_or_process_outlives_the_run(dies):
    class Large:
        """More than a pipe holds, so that sending it to a dead worker blocks."""

        def __init__(self):
            self.data = np.ones(1_000_000)

        def __reduce__(self):
            return (os._exit, (1,), self.data) if dies else (functools.partial, (np.sum,))

        def __call__(self, x):
            return 0.0

    before = set(threading.enumerate()) | set(multiprocessing.active_children())
    with pytest.raises(RuntimeError, match="died") if dies else contextlib.nullcontext():
        run(Large(), algorithm="ga", workers=4)
    assert set(threading.enumerate()) | set(multiprocessing.active_children()) <= before
