"""Real processes, killed and interrupted."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

import deap_ext
from kit import ALGORITHMS, BOX, ROOT, Counted, bowl

minimize = partial(deap_ext.minimize, seed=1)


def test_sigterm_saves_and_the_callers_handler_is_put_back(tmp_path):
    def dying(x):
        if len(counted.points) == 30:
            signal.raise_signal(signal.SIGTERM)
        return bowl(x)

    before, counted = signal.getsignal(signal.SIGTERM), Counted(dying)
    with pytest.raises(SystemExit) as caught:
        minimize(counted, BOX, algorithm="ga", checkpoint=tmp_path / "run")
    assert (caught.value.code, caught.value.result.nfev) == (128 + signal.SIGTERM, 29)
    assert signal.getsignal(signal.SIGTERM) is before
    minimize(counted, BOX, algorithm="ga", checkpoint=tmp_path / "run", resume=True, max_evals=100)
    assert len(counted.values) == 100 + 2  # the resume tries two points


# Forking from one warm process makes many kills cheap. Each timer starts at the first evaluation,
# and goes off wherever the run then is: often in the middle of a save.
KILLER = """
import os, random, signal, sys, threading, deap_ext
from kit import BOX, budget_for, outcome, rugged, toolbox_with

def run(name, fun, **keywords):
    keywords |= {"seed": 1, "max_evals": budget_for(name, 800)}
    if name != "evolve":
        return outcome(deap_ext.minimize(fun, BOX, algorithm=name, **keywords))
    toolbox, _ = toolbox_with(fun, mate="idco", adapt=("fuzzy_balance", {"steers": "indpb"}))
    population = toolbox.population(n=20)
    return repr(deap_ext.evolve(population, toolbox, 0.8, 1, verbose=False, **keywords))

def doomed(x):
    if not timer.ident:
        timer.start()
    return rugged(x)

sys.setswitchinterval(1e-5)
for name in sys.argv[1:]:
    whole, kills = run(name, rugged), 0
    saving = {"checkpoint": name, "checkpoint_every": 0, "resume": True}
    for attempt in range(6):
        if not (child := os.fork()):
            timer = threading.Timer(0.004 * attempt, os.kill, (os.getpid(), signal.SIGKILL))
            run(name, doomed, **saving)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        kills += status != 0
    print(name, kills > 0, run(name, rugged, **saving | {"checkpoint_every": 60}) == whole)
"""

SLOW = """
import pathlib, time
def f(x):
    with open("calls", "a") as calls:
        calls.write(".")
    if pathlib.Path("slow").exists():
        time.sleep(0.01)
    return float(((x - 1.2) ** 2).sum())
"""

# Python runs this as it starts. It holds a worker there, long before our code in it.
STALLED_START = """
import pathlib, sys, time
if "--process-name" in sys.orig_argv:
    pathlib.Path("starting").touch()
    time.sleep(100)
"""


def interrupt(command, folder, when, **environment):
    """Run the command line, press Ctrl-C once `when()` holds, and return how it ended."""
    with subprocess.Popen(
        [sys.executable, "-m", "deap_ext", *command],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not when() and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        output, errors = process.communicate(timeout=60)
    return process.returncode, output, errors


def test_a_killed_run_ends_as_the_uninterrupted_one(tmp_path):
    names = [*ALGORITHMS, "evolve"]
    done = subprocess.run(
        [sys.executable, "-c", KILLER, *names],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout.splitlines() == [f"{name} True True" for name in names], done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_saves_and_reports_the_best(cli, tmp_path, workers):
    (tmp_path / "model.py").write_text(SLOW)
    command = [
        "run",
        "model.py:f",
        "--bounds=-5:5",
        "--dim=3",
        "--seed=1",
        "--max-evals=2000",
        "--json",
        "--batch=4",
    ]
    whole = cli(*command).stdout
    (tmp_path / "calls").write_text("")
    (tmp_path / "slow").touch()
    command += ["--checkpoint", "run.ckpt", "--workers", workers]
    calls = tmp_path / "calls"
    status, output, errors = interrupt(command, tmp_path, lambda: calls.stat().st_size >= 60)
    assert status == 130
    assert errors == "Saved in run.ckpt. Add --resume to continue.\n"
    assert 0 < json.loads(output)["nfev"] < 2000
    (tmp_path / "slow").unlink()
    assert cli(*command, "--resume").stdout == whole


def test_ctrl_c_is_quiet_while_the_workers_start(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STALLED_START)
    command, starting = ["run", "sphere", "--workers", "2", "--batch=2"], tmp_path / "starting"
    assert interrupt(command, tmp_path, starting.exists, PYTHONPATH=str(tmp_path)) == (130, "", "")
