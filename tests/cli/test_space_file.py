import json
from pathlib import Path

import pytest

from deap_ext import Bits, Choice, Integer, Permutation, Real
from deap_ext.cli.space_file import read_space

TEXT = """\
shift = [-1, 1]
rate = { type = "real", low = 1e-4, up = 1, log = true }
layers = { type = "integer", low = 1, up = 4, step = 3 }
use = { type = "bits", size = 2 }
route = { type = "permutation", items = ["a", "b"] }

[kind]
type = "choice"
options = ["thé", "café"]
"""
SPACE = {"shift": Real(-1, 1), "rate": Real(1e-4, 1, log=True), "layers": Integer(1, 4, step=3)}
SPACE |= {"use": Bits(2), "route": Permutation(["a", "b"]), "kind": Choice(["thé", "café"])}
MODEL = """\
def named(p): return p["layers"] - len(p["kind"]) + p["use"].sum() + (p["route"][0] == "a")
def both(x): return x[0] ** 2, -((x[0] - 1) ** 2)
def reads(x): return len(open("data.csv").read())
def fragile(x): return 1 / int(x[0] > 0) + x[0]
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "space.toml").write_text(TEXT, encoding="utf-8")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_the_file_reads_the_same_however_it_was_saved(encoding, ending, tmp_path):
    (path := tmp_path / "space.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_space(path) == SPACE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = [0, 1]\nb = {type = real}", "line 2"),
        ("a = [0, 1", "line 1"),
        ('a = {type = "real", low = 0, upp = 1}', "variable 'a'.*Did you mean 'up'"),
        ('a = {type = "integr"}', "Did you mean 'integer'"),
        ('a = {type = "choice", options = []}', r"variable 'a': options=\[\]"),
        ("", "no variables"),
    ],
)
def test_a_mistake_names_its_line_or_key(text, message, tmp_path):
    (path := Path(tmp_path, "space.toml")).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_space(path)


def test_the_best_point_is_printed_by_name(cli, model):
    done = cli("run", "model.py:named", "--space", "space.toml", "--max-evals", "0.5k", "--seed", 1)
    for line in ("layers = 1", "kind = café", "route = [b, a]", "use = [False, False]"):
        assert line in done.stdout


def test_a_front_from_a_file(cli, model, tmp_path):
    arguments = "--bounds", "-2:2", "--objectives", "min,max", "--max-evals", 400, "--keep", 9
    front = json.loads(cli("run", "model.py:both", *arguments, "--json", "--save", "f.csv").stdout)
    assert all(
        -0.05 < x < 1.05 and second == -((x - 1) ** 2)
        for (x,), (_, second) in zip(front["x"], front["fun"], strict=True)
    )
    assert len((tmp_path / "f.csv").read_text().splitlines()) == 10


def test_failures_starts_and_a_module_by_name(cli, model):
    arguments = "--bounds=-1:1", "--on-error", "skip", "--x0", "0.5", "--f0", "-3", "--seed", 1
    done = cli(
        "run", "model:fragile", *arguments, "-a", "ga,size=10", "--max-evals", "1e2", "--json"
    )
    assert (json.loads(done.stdout)["fun"], "ZeroDivisionError" in done.stderr) == (-3, True)
