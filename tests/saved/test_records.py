import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from deap import base

import deap_ext
from deap_ext import Choice, Real
from kit import BOX, ROUTES, Individual, bowl, solve, start, toolbox_with

RELEASED = Path(__file__).parent / "released_record"
NAMED = {"rate": Real(1e-5, 1, log=True), "batch": Choice([16, 32, 64])}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def without_answer(path):
    """Leave the description as it is while a run is going."""
    meta = Path(f"{path}.meta")
    described = json.loads(meta.read_text())
    meta.write_text(
        json.dumps({k: described[k] for k in described.keys() - {"answer", "last row"}})
    )


@pytest.mark.parametrize("route", ROUTES)
def test_a_finished_record_gives_the_runs_own_answer(route, path):
    run = solve(route, lambda x: (bowl(x), {"first": x[0]}), 90, seed=1, record=path)
    loaded = deap_ext.load(path)
    assert np.array_equal(loaded.x, run.x) and np.array_equal(loaded.fun, run.fun)
    assert np.array_equal(loaded.data["first"], run.data["first"])
    assert (loaded.nfev, loaded.message) == (run.nfev, run.message)


def test_a_noisy_runs_answer_is_its_estimate_and_else_the_message_warns(path):
    rng = np.random.default_rng(0)
    run = solve("minimize", lambda x: bowl(x) + rng.normal(), 400, noisy=True, seed=1, record=path)
    loaded = deap_ext.load(path)
    assert (loaded.fun, loaded.standard_error) == (run.fun, run.standard_error)
    without_answer(path)
    assert deap_ext.load(path).fun < run.fun
    assert "lucky" in deap_ext.load(path).message


def test_a_point_whose_value_was_given_can_be_the_answer(path):
    solve("minimize", bowl, 30, x0=[1, 1, 1], f0=-5.0, seed=1, record=path)
    assert deap_ext.load(path).fun == -5


def test_a_mended_objectives_old_values_do_not_count(path, saving):
    solve("minimize", bowl, 50, record=path, **saving)
    run = solve(
        "minimize", lambda x: bowl(x) + 100, 99, record=path, **saving | {"resume": "anyway"}
    )
    without_answer(path)
    assert (deap_ext.load(path).fun, deap_ext.load(path).nfev) == (run.fun, 99)


def test_a_row_whose_constraints_were_not_checked_is_not_the_best(path):
    def mutate(x):
        toolbox.evaluate(Individual([1.2, 1.2, 1.2]))
        return (x,)

    toolbox, _ = toolbox_with()
    toolbox.register("mutate", mutate)
    settings = {"constraints": lambda x: x[0] - 1, "verbose": False, "seed": 1, "record": path}
    run = deap_ext.evolve(start(), toolbox, 0, 1, 2, **settings)[1].result
    without_answer(path)
    assert deap_ext.load(path).x == run.x
    assert "24 rows count as infeasible" in deap_ext.load(path).message


@pytest.mark.parametrize(
    "space",
    [
        {"norm": Choice(["Infinity", "1e-310"])},
        {"w[1]": (0, 1), "w[0]": (2, 3)},
        {"x": Choice([(8,), (8, 4)]), "order": deap_ext.Permutation(["a", "b"])},
        [Real(0, 1, size=(2, 2)), deap_ext.Bits(2), deap_ext.Permutation(3)],
    ],
)
def test_a_point_comes_back_as_it_was(space, path):
    run = deap_ext.minimize(lambda _: 0.0, space, max_evals=3, seed=1, record=path)
    assert repr(deap_ext.load(path).x) == repr(run.x)


def test_a_subnormal_value_is_read_by_us_and_by_pandas(path):
    solve("minimize", lambda _: (5e-324, {"text": "e-310"}), 2, record=path)
    assert deap_ext.load(path).fun == 5e-324
    assert pandas.read_json(path, lines=True, precise_float=True)["fun"].tolist() == [5e-324] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_that_an_editor_saved_is_read(encoding, path):
    run = solve("minimize", bowl, 9, record=path)
    rows = run.record
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert deap_ext.load(path).record == rows


def test_so_is_one_whose_columns_a_tool_has_sorted(path):
    rows = solve("minimize", bowl, 9, record=path).record
    path.write_text("".join(json.dumps(row, sort_keys=True) + "\n" for row in rows[::-1]))
    assert deap_ext.load(path).record == rows
    Path(f"{path}.meta").unlink()
    with pytest.raises(deap_ext.CheckpointError, match="Keep the two files together"):
        deap_ext.load(path)


@pytest.mark.parametrize("text", ["", '{"variables": ["x0"', "[]"])
def test_a_damaged_description_counts_as_missing(text, path):
    run = solve("minimize", bowl, 9, record=path)
    Path(f"{path}.meta").write_text(text)
    assert deap_ext.load(path).fun == run.fun
    assert "missing or damaged" in deap_ext.load(path).message


def test_a_moved_checkpoint_finds_its_record_and_no_other(tmp_path):
    def run(folder, fun):
        (folder / "logs").mkdir(parents=True)
        files = {"record": folder / "logs" / "run.jsonl", "checkpoint": folder / "run"}
        return solve("minimize", fun, 30, seed=1, **files).record

    rows = run(tmp_path / "new", bowl)
    (tmp_path / "new").rename(tmp_path / "old")
    run(tmp_path / "new", sum)
    assert deap_ext.load(tmp_path / "old" / "run").record == rows
    shutil.rmtree(tmp_path / "old" / "logs")
    assert deap_ext.load(tmp_path / "old" / "run").record is None


def test_a_result_never_reads_a_later_runs_file(path):
    first = solve("minimize", bowl, 30, seed=1, record=path)
    path.unlink()
    solve("minimize", lambda x: bowl(x) - 50, 30, seed=2, record=path)
    assert solve("minimize", bowl, 5, seed=1, start_from=first).fun >= 0
    with pytest.raises(deap_ext.CheckpointError, match="now that of another run"):
        len(first.record)


def test_a_record_in_memory_goes_on_in_a_file(path, saving):
    first = solve("minimize", bowl, 30, record=True, **saving).record
    rows = solve("minimize", bowl, 50, record=path, **saving).record
    assert (rows[:30], len(rows)) == (first, 50)
    assert deap_ext.load(path).nfev == 50


@pytest.mark.parametrize("way", ["evolve", "islands", "variables"])
def test_a_toolboxs_rows_have_what_its_function_saw(way, path):
    def loss(point):
        seen.append(dict(zip(NAMED, point, strict=True)) if way == "variables" else dict(point))
        return (seen[-1]["rate"],)

    seen, toolbox = [], base.Toolbox()
    toolbox.register("evaluate", loss)
    settings = {"ngen": 2, "verbose": False, "seed": 1, "record": path}
    if way == "variables":
        population = [Individual([0.1 * i, 16]) for i in range(1, 7)]
        deap_ext.evolve(population, toolbox, algorithm="ga", variables=NAMED, **settings)
    else:
        ext = deap_ext.extend(toolbox, bounds=NAMED, seed=1)
        ext.register("population", "uniform_random", container=Individual)
        ext.register("select", "tournament")
        ext.register("mutate", "reset")
        if way == "evolve":
            deap_ext.evolve(toolbox.population(n=6), toolbox, 0, 1, **settings)
        else:
            islands = [toolbox.population(n=6) for _ in range(2)]
            deap_ext.evolve_islands(islands, toolbox, 0, 1, **settings)
    rows = deap_ext.load(path).record
    assert sorted((row["rate"], row["batch"]) for row in rows) == sorted(
        (point["rate"], point["batch"]) for point in seen
    )
    assert all(len(row["x"]) == 2 for row in rows)


def test_a_failed_programs_last_lines_are_in_its_row():
    def simulate(_):
        code = "import sys; sys.exit('\\n'.join(f'line {i}' for i in range(99)))"
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)

    result = deap_ext.minimize(simulate, BOX, on_error="skip", max_evals=1, record=True)
    assert result.record[0]["error"].splitlines()[1:] == [f"line {i}" for i in range(89, 99)]
    assert "line 98" in result.first_failure
    assert result.failure_kinds == {"CalledProcessError": 1}


def released_run(folder, fun, budget):
    """Release 1.3.0 made `RELEASED` with this, and was killed after 47 evaluations."""
    files = {"record": folder / "run.jsonl", "checkpoint": folder / "run.ckpt", "resume": True}
    settings = {"algorithm": "ga", "options": {"size": 10}, "constraints": "over", "seed": 1}
    return deap_ext.minimize(fun, NAMED, max_evals=budget, **settings, **files)


def tuning(point):
    return abs(point["rate"] - 0.01) * point["batch"], {"over": point["rate"] - 0.5}


def test_a_record_of_release_1_3_loads_resumes_and_starts_a_run(tmp_path):
    folder = Path(shutil.copytree(RELEASED, tmp_path / "moved"))
    before = (folder / "run.jsonl").read_bytes()
    loaded = deap_ext.load(folder / "run.jsonl")
    assert loaded.nfev == before.count(b"\n") == 43
    assert loaded.fun == tuning(loaded.x)[0] == min(row["fun"] for row in loaded.record)
    assert len(loaded.plot_variables().axes) == 2
    started = deap_ext.minimize(tuning, NAMED, start_from=folder / "run.jsonl", max_evals=1)
    assert started.fun == pytest.approx(loaded.fun)

    calls = []
    resumed = released_run(folder, lambda point: calls.append(None) or tuning(point), 60)
    assert (folder / "run.jsonl").read_bytes().startswith(before)
    assert (len(resumed.record), len(calls)) == (60, 17 + 2)
