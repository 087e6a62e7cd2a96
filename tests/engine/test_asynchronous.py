import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deap_ext
from kit import BOX, Counted, bowl, solve, toolbox_with

routes = pytest.mark.parametrize("route", ["minimize", "pareto", "evolve"])


def run(route, fun, budget, **keywords):
    return solve(route, fun, budget, **{"asynchronous": True, "seed": 1} | keywords)


def trace(result):
    return np.array(result.x).tolist(), result.nfev, result.logbook.select("nevals")


@routes
def test_the_others_go_on_while_one_evaluation_hangs(route):
    calls, released = [], threading.Event()

    def first_hangs(x):
        calls.append(n := len(calls))
        if n == 99:
            released.set()
        assert n or released.wait(20)
        return bowl(x)

    with ThreadPoolExecutor(3) as pool:
        result = run(route, first_hangs, 110, workers=pool)
    assert (result.nfev, len(calls)) == (110, 110)
    assert result.logbook.select("nevals") == [20] * 5 + [10]


@routes
@pytest.mark.parametrize("stop", [7, 53])
@pytest.mark.parametrize("batch", [1, 5])
def test_one_worker_repeats_and_resumes_exactly(route, stop, batch, tmp_path):
    whole, counted = run(route, bowl, 120, batch=batch), Counted()

    def breaks(x):
        if len(counted.points) == stop:
            raise KeyboardInterrupt
        return counted(x)

    saved = {"checkpoint": tmp_path / "run.ckpt", "resume": "unchecked", "batch": batch}
    with pytest.raises(KeyboardInterrupt):
        run(route, breaks, 120, record=tmp_path / "run.jsonl", **saved)
    assert deap_ext.load(tmp_path / "run.ckpt").nfev == stop
    resumed = run(route, counted, 120, record=tmp_path / "run.jsonl", **saved)
    assert trace(resumed) == trace(whole)
    assert len(counted.points) == 120
    assert [row["evaluation"] for row in resumed.record] == list(range(1, 121))
    with pytest.raises(deap_ext.CheckpointError, match="asynchronous"):
        solve(route, bowl, 120, checkpoint=tmp_path / "run.ckpt", resume=True)


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_constraints_outputs_failures_and_the_cache_work(route):
    counted = Counted()

    def simulate(x):
        if counted(x) > 30:
            raise ZeroDivisionError
        return bowl(x), {"over": x[0] - 1}

    result = run(route, simulate, 900, constraints="over", on_error="skip", cache=True, batch=4)
    assert (result.feasible, result.failures > 0) == (True, True)
    assert result.data["over"] == result.x[0] - 1
    assert result.fun < 0.1
    assert len(set(map(tuple, counted.points))) == 900


@pytest.mark.parametrize("name", ["grid_ga", "idco_ga", "complex_ga", "fuzzy_ga", "lshade"])
def test_the_presets_improve_on_their_start(name):
    result = deap_ext.minimize(
        bowl, BOX, algorithm=name, x0=[4, 4, 4], max_evals=900, asynchronous=True, batch=6, seed=1
    )
    assert result.fun < result.logbook[0]["best"]
    assert result.nfev == 900


@pytest.mark.parametrize(
    "parts",
    [
        {"mate": "idco", "adapt": "fuzzy", "inject": "immigrants"},
        {"mutate": "gaussian", "adapt": "fuzzy_step"},
        {"mutate": "hill_climb", "adapt": "fuzzy_balance"},
        {"select": "each", "mutate": "shade", "survive": "replace_parent", "adapt": "shrink_size"},
    ],
)
def test_a_toolboxes_components_work(parts):
    toolbox, _ = toolbox_with(counted := Counted(), **parts)
    _, logbook = deap_ext.evolve(
        toolbox.population(n=20), toolbox, 0.5, 0.9, verbose=False, seed=1,
        max_evals=800, asynchronous=True, batch=4,
    )  # fmt: skip
    assert logbook.result.fun == min(counted.values) < min(counted.values[:20]) / 3
    assert len(counted.values) == 800
    assert any(len(set(logbook.select(name)[1:])) > 1 for name in logbook.header[2:])


class Descended(deap_ext.Mutation):
    """Notes the parent's genes."""

    def __call__(self, x, context):
        context.set_data("origin", x)
        return x + context.rng.normal(0, 0.1, x.shape)


class Verifying(deap_ext.Survival):
    """The best stay."""

    def __call__(self, population, k, context):
        for i in np.flatnonzero(population.is_child & ~np.isnan(population.data["origin"]).T[0]):
            is_there = (population.x == population.data["origin"][i]).all(axis=1)
            assert (
                is_there[population.parent[i]] if population.parent[i] >= 0 else not is_there.any()
            )
            context.log["orphan" if population.parent[i] < 0 else "child"] = True
        return population.order[:k]


def test_a_parent_is_followed_while_the_population_changes():
    options = {"size": 6, "elite": 0, "cxpb": 0, "mutpb": 1}
    options |= {"mutation": Descended, "survival": Verifying}
    toolbox, _ = toolbox_with(mutate=Descended, survive=Verifying)
    settings = {"asynchronous": True, "batch": 5, "max_evals": 200, "seed": 1}
    for logbook in (
        deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, **settings).logbook,
        deap_ext.evolve(toolbox.population(n=6), toolbox, 0, 1, verbose=False, **settings)[1],
    ):
        assert {"orphan", "child"} <= set(logbook[-1])


def test_a_run_with_nothing_new_ends():
    toolbox, _ = toolbox_with()
    population = toolbox.population(n=6)
    _, logbook = deap_ext.evolve(population, toolbox, 0, 0, 3, verbose=False, asynchronous=True)
    assert (logbook.select("nevals"), len(population)) == ([6, 0, 0, 0], 6)


def troubled(x, folder):
    for name, trouble in (("hung", lambda: time.sleep(600)), ("died", lambda: os._exit(1))):
        try:
            (folder / name).touch(exist_ok=False)
        except FileExistsError:
            continue
        trouble()
    return bowl(x)


def test_our_processes_outlive_a_crash_and_leave_a_straggler(tmp_path):
    settings = {"args": (tmp_path,), "workers": 2, "on_error": "skip", "target": 0.1}
    result = run("minimize", troubled, 5000, **settings)
    assert (result.success, result.failures) == (True, 1)


def test_workers_get_what_a_callback_changes():
    prices = {"now": 1.0}
    settings = {"args": (prices,), "callback": lambda _: prices.update(now=0.0), "workers": 2}
    assert run("minimize", lambda x, prices: prices["now"], 40, **settings).fun == 0


def test_on_dask_a_worker_may_join_late_and_another_be_killed():
    import distributed

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:

        def rescale(result):
            if result.nit == 1:
                cluster.scale(2)
                client.wait_for_workers(2)
            if result.nit == 3:
                os.kill(cluster.workers[0].pid, signal.SIGKILL)

        def where(x):
            return bowl(x), {"worker": distributed.get_worker().name}

        with distributed.Client(cluster) as client:
            result = run("minimize", where, 120, workers=client, callback=rescale, record=True)
            with pytest.raises(ValueError, match="workers=client"):
                run("minimize", bowl, 9, workers=client.map)
    assert ({row["worker"] for row in result.record}, result.nfev) == ({0, 1}, 120)


class Whole(deap_ext.Selection):
    """Needs all of a generation."""

    needs_generations = True

    def __call__(self, population, k, context):
        return population.order[:k]


@pytest.mark.parametrize(
    ("route", "keywords", "said"),
    [
        ("minimize", {"algorithm": "auto", "options": None}, "'auto' needs whole.*idco_ga"),
        ("minimize", {"options": {"selection": Whole}}, "whole generations.*tournament"),
        ("minimize", {"workers": map}, "a map waits"),
        ("evolve", {"workers": map}, "a map waits"),
        ("evolve", {"scheme": "comma"}, "scheme"),
        ("evolve", {"lambda_": 5}, "batch"),
        ("evolve", {"asynchronous": False, "batch": 2}, "batch"),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(route, keywords, said):
    with pytest.raises((ValueError, TypeError), match=said):
        run(route, counted := Counted(), 50, **keywords)
    assert not counted.points


def test_ask_and_tell_in_any_order_and_across_a_save(tmp_path):
    space = {"rate": deap_ext.Real(1e-4, 1, log=True), "n": deap_ext.Integer(1, 50)}
    optimizer = deap_ext.Optimizer(
        space, algorithm="ga", options={"size": 10}, asynchronous=True, seed=1
    )
    out, rng = optimizer.ask(14), np.random.default_rng(0)
    for i in range(100):
        told = [out.pop(rng.integers(len(out))) for _ in range(3)]
        optimizer.tell([p["rate"] + abs(p["n"] - 20) for p in told], points=told)
        out += optimizer.ask(3)
        if i == 50:
            optimizer.save(tmp_path / "run.ckpt")
            optimizer = deap_ext.Optimizer.load(tmp_path / "run.ckpt")
            optimizer.tell([p["rate"] + abs(p["n"] - 20) for p in out], points=out)
            out = optimizer.ask(14)
    assert (len(out), optimizer.result().nfev, optimizer.result().x["n"]) == (14, 314, 20)
    with pytest.raises(ValueError, match="not waiting"):
        optimizer.tell([1], points=[{"rate": 0.123, "n": 3}])
