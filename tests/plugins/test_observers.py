import csv
import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import deap_ext
from kit import BOX, ROUTES, Counted, bowl, members, solve


@pytest.mark.parametrize(
    ("values", "parameters", "ends"),
    [
        ([99, 101] * 3, {}, True),  # the spread is 1, and a hundredth of the mean
        ([-99, -101] * 3, {}, True),
        ([98, 102] * 3, {}, False),
        ([-1, 1] * 3, {"atol": 1}, True),
        ([5, 5], {}, False),
        ([5] * 5 + [np.nan], {}, False),
    ],
)
def test_converged_is_scipys_rule(values, parameters, ends):
    population = members(np.zeros((len(values), 1)), values)
    assert bool(deap_ext.create("converged", **parameters).generation_finished(population)) == ends


def test_converged_ends_a_run_but_not_an_infeasible_one():
    settings = {"algorithm": "ga", "observers": "converged", "seed": 1, "max_generations": 60}
    assert "converged" in deap_ext.minimize(lambda x: bowl(x) + 500, BOX, **settings).message
    assert deap_ext.minimize(lambda x: 1, BOX, constraints=lambda x: 1, **settings).nit == 60


@pytest.mark.parametrize("route", ROUTES)
def test_csv_log_has_every_row_so_far_even_across_a_resume(route, saving, tmp_path):
    def rows():
        return list(csv.DictReader(path.read_text().splitlines()))

    def is_behind(so_far):
        return len(rows()) != len(so_far.logbook)

    path = tmp_path / "log.csv"
    for budget in (130, 333):
        watch = {"observers": [("csv_log", {"path": path})], "callback": is_behind}
        result = solve(route, bowl, budget, **watch, **saving)
    assert [int(row["nevals"]) for row in rows()] == result.logbook.select("nevals")
    assert int(rows()[-1]["nfev"]) == result.nfev == 333
    assert route == "pareto" or float(rows()[-1]["best"]) == result.fun


@pytest.mark.parametrize("route", ["evolve", "pareto"])
def test_live_plot_redraws_its_file(route, tmp_path):
    path, seen = tmp_path / "run.png", set()
    watch = {"observers": [("live_plot", {"path": path, "every": 0})]}
    solve(route, bowl, 50, callback=lambda _: seen.add(path.read_bytes()), seed=1, **watch)
    assert len(seen) == 2 and path.read_bytes()[1:4] == b"PNG"


def test_live_plot_updates_one_picture_in_a_notebook(monkeypatch, tmp_path):
    shown, updates = [], []
    handle = SimpleNamespace(update=updates.append)
    display = SimpleNamespace(Image=bytes, display=lambda image, **_: shown.append(image) or handle)
    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    deap_ext.minimize(bowl, BOX, max_evals=3).plot()  # Matplotlib looks for IPython only once
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.chdir(tmp_path)
    solve("minimize", bowl, 60, observers="live_plot")
    assert (len(shown), updates[-1][1:4], list(tmp_path.iterdir())) == (1, b"PNG", [])


def scalars(folder):
    """Read TensorBoard's files: records of a length, a checksum, an event and another checksum."""
    from tensorboardX.proto.event_pb2 import Event

    found = {}
    for path in sorted(folder.iterdir(), key=lambda one: one.stat().st_mtime_ns):
        data = path.read_bytes()
        while data:
            (length,) = struct.unpack("<Q", data[:8])
            event, data = Event.FromString(data[12 : 12 + length]), data[16 + length :]
            for value in event.summary.value:
                found.setdefault(value.tag, []).append((event.step, value.simple_value))
    return found


@pytest.mark.parametrize(("route", "tag"), [("minimize", "nevals"), ("islands", "island_1/nevals")])
def test_tensorboard_files_hold_the_logbook_across_a_resume(route, tag, saving, tmp_path):
    for budget in (150, 300):
        watch = [("tensorboard", {"folder": tmp_path / "board"})]
        result = solve(route, bowl, budget, observers=watch, **saving)
    rows = [(row["gen"], row["nevals"]) for row in result.logbook if row.get("island", 1) == 1]
    assert sorted(dict(scalars(tmp_path / "board")[tag]).items()) == rows


@pytest.mark.parametrize("name", ["csv_log", "live_plot"])
def test_a_bad_path_is_refused_before_any_evaluation(name):
    with pytest.raises(ValueError, match=r"path='run\.ckpt'"):
        deap_ext.minimize(counted := Counted(), BOX, observers=(name, {"path": "run.ckpt"}))
    assert not counted.points


def test_on_the_command_line(cli, tmp_path):
    observers = "--observe", "csv_log,path=a.csv", "--observe", "converged,tol=1e9"
    assert "converged" in cli("run", "sphere", "-a", "ga", *observers).stdout
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 2
