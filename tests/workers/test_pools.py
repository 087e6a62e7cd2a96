"""A real scheduler and worker processes on loopback."""

import json
import os
import random
import signal

import numpy as np
import pytest
from deap import tools

import deap_ext
from kit import BOX, outcome, toolbox_with


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", silence_logs=50, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_command_takes_a_scheduler(client, cli, tmp_path):
    (tmp_path / "model.py").write_text("def f(x):\n    return abs(x - 1).sum()")
    command = (
        "run",
        "model.py:f",
        "--bounds=-5:5",
        "--dim=3",
        "--seed=1",
        "--max-evals=200",
        "--json",
    )
    remote = cli(*command, "--scheduler", client.scheduler.address)
    assert json.loads(remote.stdout)["nfev"] == 200
    assert remote.stdout == cli(*command).stdout


def test_compare_runs_on_the_cluster(client):
    def compare(workers):
        return deap_ext.compare(["ga", "auto"], "camel", seeds=3, max_evals=300, workers=workers)

    assert compare(client).runs == compare(1).runs


@pytest.mark.parametrize("has_islands", [False, True])
def test_dasks_own_threads_take_no_numbers_from_deaps_operators(client, has_islands):
    def run(workers):
        toolbox, _ = toolbox_with()
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.1, indpb=0.5)
        start = [toolbox.population(n=40) for _ in range(4)]
        loop, start = (
            (deap_ext.evolve_islands, start) if has_islands else (deap_ext.evolve, start[0])
        )
        ngen = 60 if has_islands else 12
        return loop(start, toolbox, 0.5, 0.5, ngen, verbose=False, seed=1, workers=workers)[0]

    assert run(client) == run(1)


def test_dask_has_pythons_generator_again_after_a_run(client):
    from distributed.comm import core

    during = []
    watch = {"callback": lambda _: during.append(core.random is random), "algorithm": "ga"}
    deap_ext.minimize(sum, BOX, max_evals=100, workers=client, **watch)
    assert during == [False] and core.random is random


def test_killing_a_worker_in_mid_evaluation_changes_nothing(client, tmp_path):
    data, home, token = np.full(100_000, 1.2), os.getpid(), tmp_path / "kill one"

    def objective(x):
        if os.getpid() != home:
            try:
                token.unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return float(((x - data[:3]) ** 2).sum())

    def run(**keywords):
        return outcome(
            deap_ext.minimize(
                objective, BOX, algorithm="idco_ga", seed=1, max_generations=12, **keywords
            )
        )

    before = set(client.run(os.getpid).values())
    assert run(workers=client, callback=lambda so_far: so_far.nit == 4 and token.touch()) == run()
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
