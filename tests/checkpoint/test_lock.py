import os
import shutil
import subprocess
import sys

import pytest

import deap_ext
from kit import BOX, bowl

SECOND = "import deap_ext; deap_ext.minimize(sum, [(0, 1)], checkpoint='run', resume=True)"


def test_a_second_run_is_told_that_the_file_is_in_use_and_may_look(saving, tmp_path):
    def meanwhile(so_far):
        other = subprocess.run([sys.executable, "-c", SECOND], cwd=tmp_path, capture_output=True)
        assert b"is in use" in other.stderr
        with pytest.raises(deap_ext.CheckpointError, match="is in use"):
            deap_ext.minimize(bowl, BOX, **saving)
        return deap_ext.load(saving["checkpoint"]).fun == so_far.fun

    assert deap_ext.minimize(bowl, BOX, callback=meanwhile, **saving).nit == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_the_lock_outlasts_an_objective_that_copies_its_folder(saving, tmp_path_factory, tmp_path):
    def copying(x):
        shutil.copytree(tmp_path, tmp_path_factory.mktemp("case"), dirs_exist_ok=True)
        return bowl(x)

    def meanwhile(_):
        other = subprocess.run([sys.executable, "-c", SECOND], cwd=tmp_path, capture_output=True)
        assert b"is in use" in other.stderr
        return True

    settings = {"algorithm": "ga", "options": {"size": 2}, "callback": meanwhile}
    assert deap_ext.minimize(copying, BOX, **settings, **saving).nfev == 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Only a fork inherits a lock.")
def test_a_fork_that_outlives_a_killed_run_does_not_keep_its_lock(saving, tmp_path):
    script = """import os, sys, deap_ext
def forking(x):
    if os.fork():
        os.kill(os.getpid(), 9)
    print("forked", flush=True)
    sys.stdin.read()
    os._exit(0)
deap_ext.minimize(forking, [(0, 1)], checkpoint="run")"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as killed:
        assert (killed.stdout.readline(), killed.wait()) == (b"forked\n", -9)
        assert deap_ext.minimize(bowl, BOX, max_evals=3, **saving).nfev == 3


def test_one_run_holds_a_record_even_before_its_first_row(tmp_path):
    first = deap_ext.Optimizer(BOX, record=(record := tmp_path / "run.jsonl"))
    with pytest.raises(deap_ext.CheckpointError, match=r"record .* is in use"):
        deap_ext.Optimizer(BOX, record=record)
    with pytest.raises(deap_ext.CheckpointError, match=r"record .* is in use"):
        deap_ext.minimize(bowl, BOX, record=record)
    record.unlink()
    first = deap_ext.Optimizer(BOX, record=record)
    del first
    assert deap_ext.minimize(bowl, BOX, record=record, max_evals=3).nfev == 3
