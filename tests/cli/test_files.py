import pytest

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


@pytest.mark.parametrize("output", ["model.py", "data.csv"])
def test_no_output_replaces_an_input(cli, model, tmp_path, output):
    (tmp_path / "data.csv").write_text("mine")
    before = (tmp_path / output).read_text()
    cli("run", "model.py:reads", "--bounds", "0:1", "--max-evals", 5, "--log", output, status=1)
    assert (tmp_path / output).read_text() == before
