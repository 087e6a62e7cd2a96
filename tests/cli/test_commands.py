import csv
import json
import os
import subprocess
import sys

import pytest

from deap_ext.cli import main

MODEL = """
from helper import CENTRE
def f(x):
    print("chatter")
    return ((x - CENTRE) ** 2).sum()
def hill(x):
    return -((x - CENTRE) ** 2).sum(axis=1)
def g(x):
    return x[0] - 0.5
def broken(x):
    return 1 / 0
"""


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "helper.py").write_text("CENTRE = 1.2")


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


def test_compare(cli, tmp_path):
    done = cli(
        "compare", "camel", "sphere,dim=2", "-a", "auto", "-a", "ga,size=20,crossover=blend",
        "--seeds", 6, "--max-evals", 400, "--save", "out.md", "--json",
    )  # fmt: skip
    assert [row["algorithm"] for row in json.loads(done.stdout)["rows"]] == [
        "auto",
        "ga,size=20,crossover=blend",
    ] * 2
    assert "| sphere,dim=2 | auto | 100% |" in (tmp_path / "out.md").read_text()


def test_list_and_describe(cli):
    listed = json.loads(cli("list", "--json").stdout)
    bundled = {"auto", "classic", "complex", "elite", "fuzzy", "grid", "idco", "problems"}
    assert bundled <= {component["plugin"] for component in listed}
    text = cli("describe", "idco").stdout
    assert "beta = 0.2  (float, >= 0, <= 1)" in text
    assert "Source: Wang Jian-ming" in text


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run camle", "Did you mean 'camel'"),
        ("run camel --algorithm elite_g", "Did you mean 'elite_ga'"),
        ("run camel --algorithm sbx", "of kind crossover, not algorithm"),
        ("run camel --algorithm ga --set sise=3", "Did you mean 'size'"),
        ("run camel --algorithm ga --set crossover.eta=-1", "crossover.eta=-1 is not allowed"),
        ("run camel --set size", "key=value"),
        ("run camel --dim 3", "dim=3 is not allowed"),
        ("run camel --bounds 3:1", "low must not exceed up"),
        ("run camel --bounds a:b", "LOW:UP"),
        ("run camel --max-evals 0", "at least 1"),
        ("run camel --log missing/log.csv", "--log='missing/log.csv'"),
        ("run camel --plot run.doc", "ends in .png"),
        ("run camel --resume", "needs checkpoint"),
        ("run camel --integer 2", "from 0 to 1"),
        ("run sphere --dim 30 --algorithm grid_ga --set initializer.divisions=10", "limit"),
        ("run model.py:f", "needs --bounds"),
        ("run modle.py:f --bounds 0:1", "Did you mean 'model.py'"),
        ("run model.py:hil --bounds 0:1", "Did you mean 'hill'"),
        ("run model.py --bounds 0:1", "file.py:function"),
        ("run model.py:broken --bounds 0:1", "line 11: return 1 / 0"),
        ("describe idc", "Did you mean 'idco'"),
        ("list --kind mutations", "Did you mean 'mutation'"),
        ("compare camel -a ga --save out.xls", "ends in .md"),
    ],
)
def test_a_mistake_gets_one_message(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["deap-ext", *command.split()])
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("warnings.formatwarning", None)  # so that main's is undone
    with pytest.raises(SystemExit, match="1"):
        main()
    output, errors = capsys.readouterr()
    assert (output, errors[:7]) == ("", "Error: ")
    assert message in errors


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("matplotlib", "run camel --plot run.png", "plot"),
        ("distributed", "run camel --scheduler tcp://127.0.0.1:1", "dask"),
        ("cocoex", "run bbob", "bbob"),
    ],
)
def test_a_missing_extra_names_the_command_that_installs_it(module, command, extra, tmp_path):
    source = f"import sys; sys.modules[{module!r}] = None; from deap_ext.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", source, *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert f'pip install "deap-ext[{extra}]"' in done.stderr
