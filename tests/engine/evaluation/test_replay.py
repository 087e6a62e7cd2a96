"""Resuming after a kill. A copy of the folder, made during an evaluation, is what a kill leaves."""

import json
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, tools

import deap_ext
from kit import BOX, Counted, bowl, deaps_toolbox, individual_class, solve, start, toolbox_with

BUDGET, CHECKS = 90, 2


def model(x):
    if x[0] < -4:
        raise OSError("no licence")
    return bowl(x), {"spare": float(x[1] - 2), "pair": [float(x[0]), 1.0]}


def timeless(rows):
    return [row | {"seconds": None} for row in rows]


def files(folder):
    return {"record": folder / "run.jsonl", "checkpoint": folder / "run", "resume": True}


@pytest.fixture
def killed(tmp_path):
    """Return the unbroken run's result, and the folder as it was during call number `at`."""

    def killed(run, fun, at):
        (folder := tmp_path / "whole").mkdir()
        calls = []

        def copying(x):
            calls.append(None)
            if len(calls) == at:
                ignored = shutil.ignore_patterns(".*")
                shutil.copytree(folder, tmp_path / "killed", ignore=ignored)
            return fun(x)

        return run(copying, **files(folder)), tmp_path / "killed"

    return killed


def assert_pays_once(killed, run, fun, at):
    whole, folder = killed(run, fun, at)
    before, calls = (folder / "run.jsonl").read_bytes(), []
    assert before.count(b"\n") == at - 1
    resumed = run(lambda x: calls.append(None) or fun(x), **files(folder))
    assert len(calls) <= whole.nfev - (at - 1) + CHECKS
    assert (folder / "run.jsonl").read_bytes().startswith(before)
    assert timeless(resumed.record) == timeless(whole.record)
    assert np.array_equal(resumed.fun, whole.fun)
    assert (resumed.nfev, resumed.failures) == (whole.nfev, whole.failures)
    assert repr(dict(resumed.data)) == repr(dict(whole.data))


@pytest.mark.parametrize("at", [2, 13, 77])
@pytest.mark.parametrize("route", ["minimize", "pareto", "evolve", "iterate"])
def test_a_serial_run_repeats_only_the_evaluation_under_way(killed, route, at):
    settings = {"on_error": "skip", "constraints": ["spare", lambda x: x[2] - 1], "seed": 1}
    assert_pays_once(killed, lambda f, **k: solve(route, f, BUDGET, **settings, **k), model, at)


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "auto", "constraints": lambda x: 1 - x[0]},
        {"algorithm": "ga", "options": {"size": 8, "mutation": "hill_climb"}},
        {"algorithm": "ga", "options": {"size": 8}, "asynchronous": True, "batch": 3},
        {"algorithm": "ga", "options": {"size": 8}, "noisy": True},
    ],
)
def test_so_does_any_algorithm(killed, settings):
    run = partial(deap_ext.minimize, bounds=BOX, max_evals=BUDGET, seed=1, **settings)
    assert_pays_once(killed, run, bowl, 60)


def evolved(fun, population=None, toolbox=None, **keywords):
    toolbox = toolbox or deaps_toolbox()
    toolbox.register("evaluate", lambda x: (fun(x),))
    settings = {"max_evals": BUDGET, "verbose": False, "seed": 1} | keywords
    return deap_ext.evolve(population or start(), toolbox, 0.7, 0.5, **settings)[1].result


@pytest.mark.parametrize(
    "settings",
    [
        {"cache": True},
        {"algorithm": "auto"},
        {"algorithm": "auto", "variables": BOX},
        {"asynchronous": True},
    ],
)
def test_so_does_evolve_in_each_of_its_ways(killed, settings):
    assert_pays_once(killed, partial(evolved, **settings), bowl, 60)


@pytest.mark.parametrize("by_map", [False, True])
def test_so_does_a_step_that_evaluates_for_itself(killed, by_map):
    def run(fun, **keywords):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", lambda x: (fun(x),))

        def step(population, generation):
            children = algorithms.varAnd(toolbox.select(population, 12), toolbox, 1, 1)
            values = (toolbox.map if by_map else map)(toolbox.evaluate, children)
            for child, value in zip(children, values, strict=True):
                child.fitness.values = value
            return tools.selBest(population + children, 12)

        settings = {"verbose": False, "seed": 1} | keywords
        return deap_ext.iterate(step, start(), toolbox, 6, **settings)[1].result

    assert_pays_once(killed, run, bowl, 55)


@pytest.mark.parametrize("at", [18, 40])
def test_a_step_gets_a_plain_number_if_its_function_returns_one(killed, at):
    def run(fun, **keywords):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", fun)

        def step(population, generation):
            children = algorithms.varAnd(population, toolbox, 1, 1)
            for child in children:
                child.fitness.values = (toolbox.evaluate(child) + 0.0,)
            return children

        settings = {"verbose": False, "seed": 1} | keywords
        return deap_ext.iterate(step, start(), toolbox, 4, **settings)[1].result

    whole, folder = killed(run, bowl, at)
    resumed = run(counted := Counted(), **files(folder))
    assert timeless(resumed.record) == timeless(whole.record)
    assert len(counted.values) <= whole.nfev - (at - 1) + CHECKS + 1


def noted(x):
    x.note = 2 * x[0]
    return bowl(x)


def noted_if_good(x):
    return noted(x) if bowl(x) < 0.5 else bowl(x)


def drawing_if_good(x):
    return bowl(x) + random.random() * 1e-3 if bowl(x) < 0.5 else bowl(x)


@pytest.mark.parametrize(
    ("fun", "settings"),
    [
        (lambda x: bowl(x) + random.random(), {"noisy": True}),
        (noted, {"asynchronous": True}),
        (noted_if_good, {}),
        (drawing_if_good, {}),
    ],
)
def test_an_evaluation_that_does_more_than_return_a_value_is_made_again(killed, fun, settings):
    run = partial(evolved, **settings)
    whole, folder = killed(run, fun, 85)
    before = (folder / "run.jsonl").read_bytes()
    with pytest.warns(RuntimeWarning, match="evaluates again.*stay in the file"):
        resumed = run(fun, **files(folder))
    assert timeless(resumed.record) == timeless(whole.record)
    assert resumed.data == whole.data
    assert (folder / "run.jsonl").read_bytes().startswith(before)


def test_the_rows_of_an_objective_that_was_since_mended_move_aside(killed):
    run = partial(solve, "minimize", budget=BUDGET, seed=1)
    _, folder = killed(run, bowl, 60)
    before = (folder / "run.jsonl").read_bytes()
    with pytest.warns(RuntimeWarning, match=r"moved to .*run\.unused\.jsonl"):
        resumed = run(lambda x: bowl(x) + 100, **files(folder) | {"resume": "anyway"})
    kept = (folder / "run.jsonl").read_bytes().splitlines(keepends=True)[:20]
    assert b"".join(kept) + (folder / "run.unused.jsonl").read_bytes() == before
    assert resumed.fun == deap_ext.load(folder / "run.jsonl").fun > 100


def test_a_smaller_budget_leaves_the_later_rows_for_the_next_resume(killed):
    run = partial(solve, "minimize", seed=1)
    whole, folder = killed(partial(run, budget=BUDGET), bowl, 70)
    before = (folder / "run.jsonl").read_bytes()
    assert len(run(bowl, 45, **files(folder)).record) == 45
    assert (folder / "run.jsonl").read_bytes() == before
    resumed = run(counted := Counted(), BUDGET, **files(folder))
    assert len(counted.values) == BUDGET - 69 + CHECKS
    assert timeless(resumed.record) == timeless(whole.record)


def uneven(x):
    time.sleep(0.004 * (hash(float(x[0])) % 3))
    return bowl(x)


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_an_asynchronous_run_takes_the_rows_in_whatever_order_they_came(killed, route):
    with ThreadPoolExecutor(3) as pool:
        settings = {"asynchronous": True, "workers": pool, "batch": 3, "seed": 1}
        _, folder = killed(partial(solve, route, budget=BUDGET, **settings), uneven, 70)
        before = (folder / "run.jsonl").read_bytes().splitlines(keepends=True)
        before = [line for line in before if line.endswith(b"\n")]
        resumed = solve(route, counted := Counted(), BUDGET, **settings, **files(folder))
    assert (folder / "run.jsonl").read_bytes().startswith(b"".join(before))
    assert len(before) > 50
    assert len(counted.values) == BUDGET - len(before) + CHECKS
    assert [row["evaluation"] for row in resumed.record] == list(range(1, BUDGET + 1))
    assert resumed.fun == min(row["fun"] for row in resumed.record)


def test_sets_cannot_join_an_asynchronous_run_and_are_moved_aside(killed):
    def run(fun, **keywords):
        toolbox = base.Toolbox()
        toolbox.register("select", tools.selRandom)
        toolbox.register("mate", lambda a, b: (a | b, b))
        toolbox.register("mutate", lambda a: (a ^ {random.randrange(99)},))
        population = [individual_class(set)({i}) for i in range(12)]
        return evolved(fun, population, toolbox, asynchronous=True, **keywords)

    _, folder = killed(run, sum, 60)
    with pytest.warns(RuntimeWarning, match="moved to"):
        resumed = run(sum, batch=4, **files(folder))
    assert len(resumed.record) == resumed.nfev == BUDGET
    lines = [line for path in folder.glob("*.jsonl") for line in path.read_bytes().splitlines()]
    assert len(lines) > BUDGET


def test_rows_that_an_interruption_wrote_out_of_turn_stay_and_are_not_repeated(tmp_path):
    def stuck_on_the_third(x):
        if tuple(x) == third:
            time.sleep(0.3)
            raise KeyboardInterrupt
        return bowl(x)

    whole = solve("minimize", bowl, 40, seed=1, record=True).record
    third = tuple(whole[2][f"x{i}"] for i in range(3))
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        solve("minimize", stuck_on_the_third, 40, seed=1, workers=pool, **files(tmp_path))
    before = (tmp_path / "run.jsonl").read_bytes()
    numbers = [json.loads(line)["evaluation"] for line in before.splitlines()]
    assert 3 not in numbers and max(numbers) > 3
    resumed = solve("minimize", bowl, 40, seed=1, **files(tmp_path))
    assert (tmp_path / "run.jsonl").read_bytes().startswith(before)
    assert timeless(resumed.record) == timeless(whole)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_optimizer_takes_what_it_was_told_after_its_save(asynchronous, tmp_path):
    def tell(optimizer):
        points = optimizer.ask(5 if asynchronous else None)
        optimizer.tell([(bowl(x), {"first": x[0]}) for x in points], points[:, 0] - 1)

    record = tmp_path / "run.jsonl"
    settings = {"algorithm": "ga", "options": {"size": 5}, "asynchronous": asynchronous}
    tell(first := deap_ext.Optimizer(BOX, seed=1, record=record, **settings))
    first.save(tmp_path / "run")
    for _ in range(6):
        tell(first)
    before, told = record.read_bytes(), first.result()
    loaded = deap_ext.Optimizer.load(tmp_path / "run", record=record)
    found = loaded.result()
    assert (found.nfev, found.fun, found.data) == (told.nfev, told.fun, told.data)
    assert record.read_bytes() == before
    with pytest.raises(RuntimeError, match=r"Call ask\(\)"):
        loaded.tell([0.0])
    tell(loaded)
    assert len(loaded.result().record) == loaded.result().nfev > told.nfev
    with pytest.raises(deap_ext.CheckpointError, match="taken over"):
        tell(first)


def test_an_optimizer_gets_back_each_constraints_value(tmp_path):
    first = deap_ext.Optimizer(BOX, seed=1, record=(record := tmp_path / "run.jsonl"))
    first.save(tmp_path / "run")
    for _ in range(12):
        x = first.ask()
        first.tell((x**2).sum(axis=1), x[:, :2] + 0.5)
    loaded = deap_ext.Optimizer.load(tmp_path / "run", record=record)
    assert np.array_equal(loaded.ask(), first.ask())
    assert loaded.result().nfev == first.result().nfev


class Material:
    def __init__(self, cost):
        self.cost = cost


def test_options_that_are_objects_are_recognised_in_another_process(killed):
    def run(fun, **keywords):
        kept.append(materials := [Material(1), Material(2)])  # so each run's have new addresses
        space = {"of": deap_ext.Choice(materials), "in": deap_ext.Permutation(materials)}
        return deap_ext.minimize(
            fun, space | {"w": (0, 1)}, algorithm="ga", max_evals=40, seed=1, **keywords
        )

    kept = []
    assert_pays_once(killed, run, lambda p: p["of"].cost + p["in"][0].cost + p["w"], 30)


def test_resuming_anyway_trusts_no_row(killed):
    def mended(x):
        return bowl(x) + 100 * (bowl(x) == min(row["fun"] for row in whole.record[:84]))

    run = partial(solve, "minimize", budget=BUDGET, seed=1)
    whole, folder = killed(run, bowl, 85)
    with pytest.warns(RuntimeWarning):
        resumed = run(mended, **files(folder) | {"resume": "anyway"})
    assert resumed.fun == mended(resumed.x)


def test_an_operators_trials_are_replayed_in_a_toolbox(killed):
    def run(fun, **keywords):
        toolbox, _ = toolbox_with(mutate=("hill_climb", {"tries": 2}))
        return evolved(fun, toolbox=toolbox, **keywords)

    assert_pays_once(killed, run, bowl, 60)
