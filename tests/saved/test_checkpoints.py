import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import deap_ext
from deap_ext import Choice, Real
from kit import ROOT, ROUTES, bowl, solve

RELEASED = ROOT / "tests/checkpoint/released"
LOOK = """
import json, pathlib, pickle, sys, deap_ext
from deap_ext.results.files import as_json
pickle.Unpickler = None
runs = {str(p): deap_ext.load(p) for p in pathlib.Path(sys.argv[1]).rglob("*.ckpt")}
print(as_json({name: run._summary() for name, run in runs.items()}))
"""


def test_every_released_file_opens_without_its_program_and_without_pickle():
    done = subprocess.run([sys.executable, "-c", LOOK, RELEASED], capture_output=True, check=True)
    runs = json.loads(done.stdout)
    assert len(runs) > 70
    for name, run in runs.items():
        assert run["nfev"] > 0 and run["fun"] is not None
        assert run["x"] is not None or "allow_pickle=True" in run["message"], name
    best = runs[str(RELEASED / "format_3/islands_operators.ckpt")]
    assert best["fun"] == bowl(best["x"])
    assert len(runs[str(RELEASED / "format_3/islands_front.ckpt")]["fun"][0]) == 3


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("noisy", [False, True])
def test_a_finished_run_loads_as_its_result(route, noisy, saving, tmp_path):
    settings = {"constraints": "over", "record": tmp_path / "rows", "noisy": noisy} | saving
    result = solve(route, lambda x: (bowl(x), {"over": -x[0]}), 133, **settings)
    loaded = deap_ext.load(saving["checkpoint"])
    assert (loaded.nfev, loaded.message, loaded.record) == (133, result.message, result.record)
    for found in [loaded] + [deap_ext.load(tmp_path / "rows")] * (not noisy):
        assert np.array_equal(found.x, result.x) and np.array_equal(found.fun, result.fun)
        assert np.array_equal(found.data["over"], result.data["over"])


def test_an_object_stands_as_its_name(saving):
    space = {"wave": Choice([np.sin, np.cos]), "at": Real(0.1, 1, log=True)}
    deap_ext.maximize(lambda p: p["wave"](p["at"]), space, max_evals=40, **saving)
    assert deap_ext.load(saving["checkpoint"]).x["wave"] == "cos"


def test_a_pickled_individual_is_shown_and_not_unpickled(saving, monkeypatch):
    def cost(x):
        x.note = pickle.Pickler
        return (bowl(x),)

    result = solve("evolve", cost, 50, allow_pickle=True, **saving)
    assert deap_ext.load(saving["checkpoint"], allow_pickle=True).x.note is pickle.Pickler
    shown = deap_ext.load(saving["checkpoint"])
    assert (shown.x, shown.fun, hasattr(shown.x, "note")) == (result.x, result.fun, False)
