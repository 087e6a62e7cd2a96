"""Pools that are not ours: maps in any order, workers that come and go, and Dask's habits."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cached_property

import numpy as np
import pytest
from deap import base, creator

import deap_ext
from deap_ext.workers import pools
from deap_ext.workers.pickling import dumps
from kit import BOX, bowl, deaps_toolbox, outcome, solve


def test_a_map_may_answer_in_any_order_and_gets_a_task_for_each_first_point():
    widths = []

    def backwards(function, tasks):
        widths.append(len(tasks))
        return [function(task) for task in tasks][::-1]

    ours, serial = (solve("minimize", bowl, 60, seed=1, workers=w) for w in (backwards, 1))
    assert (outcome(ours), widths[0]) == (outcome(serial), 20)


def test_workers_that_are_renewed_soon_get_the_function_with_each_task():
    data, sent = np.zeros(2000), []
    with multiprocessing.Pool(2, maxtasksperchild=1) as pool:

        def counting(function, tasks):
            sent.append(len(tasks))
            return pool.map(function, tasks, 1)

        size = os.cpu_count() * 4
        options = {"size": size}
        solve("minimize", lambda x: data[0], size, options=options, workers=counting)
    assert len(sent) <= 2


def test_an_open_pool_follows_a_class_that_is_created_again():
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", lambda one: (one.scale * sum(one),))
    fitness = creator.meta_create("ScaledFitness", base.Fitness, {"weights": (-1.0,)})
    with ProcessPoolExecutor(1) as pool:
        for scale in (1, 10):
            cls = creator.meta_create("Scaled", list, {"fitness": fitness, "scale": scale})
            start = [cls([1.0, 2.0])]
            _, logbook = deap_ext.evolve(start, toolbox, 0, 0, 0, verbose=False, workers=pool)
            assert (logbook.result.fun, creator.Scaled) == (3 * scale, cls)


def test_local_classes_travel_without_locks_and_open_files(tmp_path):
    with (tmp_path / "notes").open("w") as _notes:

        class Halve(deap_ext.Mutation):
            @cached_property
            def factor(self):
                return 0.5

            def __call__(self, x, context):
                return x * self.factor

        assert b"factor" in dumps(Halve())


def test_inside_a_pool_processes_are_refused_by_name():
    with multiprocessing.Pool(1) as pool, pytest.raises(ValueError, match="timeout=20"):
        pool.apply(deap_ext.minimize, (sum, BOX), {"timeout": 20})


def test_dask_blames_only_the_point_that_crashes_and_merges_no_calls(tmp_path, monkeypatch):
    import dask
    from distributed import Client, LocalCluster

    def crashing(x):
        time.sleep(0.2 if x[0] == 1 else 0.4)
        return os._exit(1) if x[0] == 1 else x[0]

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=3, **local) as cluster,
        Client(cluster) as client,
    ):
        noisy = deap_ext.minimize(
            lambda _: np.random.default_rng().random(), [(1, 1)], algorithm="ga", noisy=True,
            max_evals=20, record=True, workers=client.get_executor(),
        )  # fmt: skip
        assert len({row["fun"] for row in noisy.record}) == 20
        settings = {"options": {"size": 3}, "x0": [1, 1, 1], "on_error": "skip"}
        assert solve("minimize", crashing, 3, workers=client, **settings).failures == 1

        monkeypatch.setattr(pools, "_SECONDS_WITHOUT_WORKERS", 0.1)
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        with pytest.raises(RuntimeWarning, match="no worker"):  # the tests make warnings errors
            solve("minimize", bowl, 3, workers=client)
