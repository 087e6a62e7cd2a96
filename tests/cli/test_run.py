import csv
import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("model")


def test_the_papers_camel(cli):
    done = cli("run", "camel", "--algorithm", "elite_ga", "--seed", 1)
    assert "best value  -1.031628" in done.stdout
    assert done.stderr == ""
    assert "\x1b" not in done.stdout


def test_a_function_from_a_file_with_a_constraint_and_an_integer(cli):
    done = cli(
        "run", "model.py:f", "--bounds", "-3:3,-2:2", "--constraint", "model.py:g", "--integer", 1,
        "--seed", 1, "--max-evals", "2e3", "--json",
    )  # fmt: skip
    result = json.loads(done.stdout)
    assert result["x"] == pytest.approx([0.5, 1], abs=1e-6)
    assert (result["nfev"], result["algorithm"], result["feasible"]) == (2000, "auto", True)


def test_options_log_and_plot(cli, tmp_path):
    cli(
        "run", "model.py:hill", "--bounds=-5:5", "--dim", 3, "--maximize", "--vectorized",
        "--algorithm", "fuzzy_ga", "--set", "size=12", "--max-generations", 9, "--seed", 1,
        "--log", "log.csv", "--plot", "run.png",
    )  # fmt: skip
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["nevals"], rows[0]["indpb"]) == (10, "12", "0.05")
    assert float(rows[0]["best"]) < float(rows[-1]["best"]) < 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "deap_ext", "run", "camel", "--max-evals", "300", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    output = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=environment).stdout
    shown = os.read(ours, 100_000)
    os.close(ours), os.close(theirs)
    assert b"%" in shown
    assert json.loads(output)["nfev"] == 300
