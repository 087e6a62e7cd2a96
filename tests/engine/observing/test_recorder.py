import json
import math
import os
import resource
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, ROOT, ROUTES, Counted, bowl, solve, toolbox_with

every_route = pytest.mark.parametrize("route", ROUTES)


def model(x):
    if x[0] < -3:
        raise OSError("no licence")
    return bowl(x), {"third": x[0] / 3, "label": "=1+1", "pair": [x[1], math.inf]}


def strict(path):
    return [json.loads(line, parse_constant=lambda _: 1 / 0) for line in path.open().readlines()]


def timeless(rows):
    return [row | {"seconds": None} for row in rows]


@every_route
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_each_evaluation_has_a_row_of_strict_json_that_is_right_to_the_last_bit(route, tmp_path):
    path, counted = tmp_path / "run.jsonl", []
    fun = lambda x: counted.append(list(x)) or model(x)  # noqa: E731
    result = solve(route, fun, 150, record=path, on_error="skip", seed=1)
    rows, value = result.record, "f0" if route == "pareto" else "fun"
    assert [row["evaluation"] for row in strict(path)] == list(range(1, 151))
    points = [row.get("x") or [row[f"x{i}"] for i in range(3)] for row in rows]
    assert sorted(points) == sorted(counted)
    for x, row in zip(points, rows, strict=True):
        found = row[value], row["violation"], row["third"], row["pair"], row["error"]
        wanted = bowl(x), 0, x[0] / 3, [x[1], math.inf], None
        assert found == ((None,) * 4 + ("OSError: no licence",) if x[0] < -3 else wanted)
        assert row["seconds"] > 0
    table = pandas.read_json(path, lines=True, precise_float=True)
    assert table[value].min() == min(row[value] for row in rows if not row["error"])
    assert table.groupby("generation").size().sum() == result.nfev
    assert result.failure_kinds == {"OSError": table["error"].count()}


@every_route
def test_in_memory_and_across_resumes_and_workers_the_rows_are_the_same(route, saving):
    def uneven(x):
        time.sleep(0.002 * (x[1] > 0))
        return model(x)

    settings = {"record": True, "on_error": "skip"}
    whole = solve(route, model, 140, seed=1, **settings).record
    with ThreadPoolExecutor(3) as pool:
        for budget in (7, 61, 140):
            resumed = solve(route, uneven, budget, workers=pool, **settings, **saving)
    assert timeless(resumed.record) == timeless(whole)
    assert solve(route, bowl, 5).record is None


SCRIPT = """
import os, sys, time
sys.path.insert(0, {tests!r})
from kit import bowl, solve
def cost(x):
    with open("calls", "a") as calls:
        calls.write(".")
        count = calls.tell()
    time.sleep(1.1 if count in (5, 6) else 0.5 * (count >= 9))
    if count == 9:
        os.kill({victim}, 9)
    return bowl(x), {{"first": x[0]}}
solve({route!r}, cost, 60, seed=1, record="run.jsonl", checkpoint="run", checkpoint_every=0,
      workers={workers})
"""


@pytest.mark.parametrize(("route", "workers"), [("minimize", 1), ("evolve", 2), ("islands", 1)])
def test_a_kill_inside_the_first_generation_keeps_what_was_finished(route, workers, tmp_path):
    victim = "os.getpid()" if workers == 1 else "os.getppid()"
    words = {"victim": victim, "workers": workers}
    script = SCRIPT.format(tests=str(ROOT / "tests"), route=route, **words)
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    with open(path := tmp_path / "run.jsonl", "ab") as file:
        file.write(b'{"evaluation":9')  # as a power cut leaves it
    saved = deap_ext.load(tmp_path / "run")
    assert 4 <= saved.nfev < 10 and saved.fun == bowl(saved.x)

    counted = Counted(lambda x: (bowl(x), {"first": x[0]}))
    saving = {"checkpoint": tmp_path / "run", "resume": "unchecked", "seed": 1}
    recorded = max(saved.nfev, path.read_bytes().count(b"\n"))
    resumed = solve(route, counted, 60, record=path, **saving)
    assert len(counted.values) <= 60 - recorded
    assert timeless(resumed.record) == timeless(
        solve(route, counted, 60, seed=1, record=True).record
    )
    assert len(path.read_bytes().splitlines()) == 60


def test_a_last_line_that_was_cut_short_is_written_again(saving, tmp_path):
    solve("minimize", bowl, 50, record=(path := tmp_path / "run.jsonl"), **saving)
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    assert deap_ext.load(path).nfev == 49
    solve("minimize", bowl, 50, record=path, **saving)
    assert path.read_bytes() == whole


def test_an_operators_own_evaluations_and_the_users_own_calls_have_rows():
    toolbox, _ = toolbox_with(mutate=("hill_climb", {"tries": 2}))
    toolbox.register("evaluate", lambda x, scale=1: (scale * bowl(x), {"scale": scale}))

    def mate(a, b):
        assert toolbox.evaluate(a, scale=2) == (2 * bowl(a),)
        return a, b

    toolbox.register("mate", mate)
    _, log = deap_ext.evolve(toolbox.population(n=6), toolbox, 1, 1, 2, verbose=False, record=True)
    rows = log.result.record
    assert len(rows) == log.result.nfev > 20 and sum(row["scale"] == 2 for row in rows) == 6
    assert all(row["fun"] == row["scale"] * bowl(row["x"]) for row in rows)


def test_another_runs_file_is_refused_and_left_alone(saving, tmp_path):
    solve("minimize", bowl, 30, record=(other := tmp_path / "other.jsonl"), seed=2)
    before = other.read_bytes()
    solve("minimize", bowl, 20, record=tmp_path / "own.jsonl", **saving)
    for settings in ({}, saving):
        with pytest.raises(CheckpointError, match=r"other\.jsonl exists, and is not this run's"):
            solve("minimize", bowl, 40, record=other, **settings)
    assert other.read_bytes() == before
    assert len(solve("minimize", bowl, 40, record=tmp_path / "own.jsonl", **saving).record) == 40


@pytest.mark.parametrize("line", [0, -1])
def test_a_record_with_an_altered_line_is_refused(line, saving, tmp_path):
    solve("minimize", bowl, 20, record=(path := tmp_path / "run.jsonl"), **saving)
    lines = path.read_bytes().splitlines(keepends=True)
    lines[line] = lines[line].replace(b'"x0"', b'"y0"')
    path.write_bytes(b"".join(lines))
    with pytest.raises(CheckpointError, match="is not this run's"):
        solve("minimize", bowl, 40, record=path, **saving)


def test_a_damaged_line_in_the_middle_is_named(tmp_path):
    solve("minimize", bowl, 5, record=(path := tmp_path / "run.jsonl"))
    path.write_bytes(path.read_bytes().replace(b'{"evaluation":3', b"?"))
    with pytest.raises(CheckpointError, match="damaged at line 3"):
        deap_ext.load(path)


def test_a_full_disk_is_named_and_the_resumed_record_is_whole(saving, tmp_path):
    def wordy(x):
        return bowl(x), {"text": "." * 900}

    settings = {"record": tmp_path / "run.jsonl"} | saving
    limit, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limit[1]))
    try:
        with pytest.raises(OSError, match=r"The record .*run\.jsonl cannot be written"):
            solve("minimize", wordy, 500, **settings)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        signal.signal(signal.SIGXFSZ, handler)
    assert deap_ext.load(saving["checkpoint"]).nfev > 250
    whole = solve("minimize", wordy, 500, seed=1, record=True)
    assert timeless(solve("minimize", wordy, 500, **settings).record) == timeless(whole.record)


def test_memory_does_not_grow_with_a_files_rows(tmp_path):
    def peak(budget):
        tracemalloc.start()
        settings = {"algorithm": "ga", "options": {"size": 500}, "vectorized": True}
        path = tmp_path / f"{budget}.jsonl"
        deap_ext.minimize(lambda x: x[:, 0], BOX, max_evals=budget, record=path, **settings)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most, os.path.getsize(path)

    _, (short, _), (long, size) = peak(10), peak(1500), peak(9000)
    assert long - short < size / 10


def test_a_users_name_keeps_its_column_and_ours_gains_an_underscore():
    space, objectives = {"seconds": (0, 1)}, {"error": "min", "cost": "max"}
    front = deap_ext.pareto(
        lambda p: (p["seconds"], 2), space, objectives, record=True, max_evals=1
    )
    (row,) = front.record
    assert (row["error"], row["cost"], row["error_"]) == (row["seconds"], 2, None)
    assert front.rows == [{"seconds": row["seconds"], "error": row["seconds"], "cost": 2}]
    assert front.logbook[0]["best_cost"] == 2


def test_an_optimizer_records_what_it_is_told_across_a_save(tmp_path):
    def tell(optimizer):
        optimizer.tell([(bowl(x), {"first": x[0]}) for x in optimizer.ask()])

    settings = {"record": tmp_path / "run.jsonl"}
    tell(optimizer := deap_ext.Optimizer(BOX, algorithm="ga", options={"size": 5}, **settings))
    optimizer.save(tmp_path / "run")
    tell(optimizer)
    tell(optimizer := deap_ext.Optimizer.load(tmp_path / "run", **settings))
    result = optimizer.result()
    assert [row["first"] - row["x0"] for row in result.record] == [0] * result.nfev
    assert np.array_equal(result.data["first"], result.x[0])
