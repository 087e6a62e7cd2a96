import csv
import json

MODEL = """
def f(x):
    return x[0], 1 / int(x[1] > 0.2) - x[0], {"over": x[0] - 0.9, "note": "=cmd()"}
"""


def test_a_run_is_recorded_shown_and_started_from(cli, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    problem = ["model.py:f", "--bounds=0:1", "--dim=2", "--objectives=cost=min,Risk=min"]
    problem += ["--on-error=skip", "--constraint", "over", "--json", "--seed", "1"]
    first = json.loads(
        cli("run", *problem, "--max-evals=60", "--checkpoint=c", "--record=r").stdout
    )
    text = cli("show", "c", "--plot", "front.png", "--save", "front.csv").stdout
    for part in ("cost (min)", "Risk (min)", "60 evaluations", " ZeroDivisionError)", "saved  "):
        assert part in text
    assert (tmp_path / "front.csv").read_text().startswith("x0,x1,cost,Risk,over,note\n")
    assert (tmp_path / "front.png").read_bytes()[1:4] == b"PNG"

    assert json.loads(cli("show", "r", "--json", "--save", "all.csv").stdout)["fun"] == first["fun"]
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert len(rows) == 60 and {row["note"] for row in rows} == {"", "'=cmd()"}
    for source in ("r", "all.csv", "front.csv"):
        again = json.loads(
            cli("run", *problem, "--seed=2", "--max-evals=60", "--start-from", source).stdout
        )
        assert all(values in again["fun"] for values in first["fun"])
    assert "no such file" in cli("show", "missing", status=1).stderr


def test_a_checkpoints_record_is_written_as_a_study(cli, tmp_path):
    import optuna

    cli("run", "sphere", "--dim=2", "--max-evals=10", "--checkpoint=c", "--record=r")
    cli("show", "c", "--optuna", url := f"sqlite:///{tmp_path / 'runs.db'}")
    storage = optuna.storages.RDBStorage(url)
    (study,) = optuna.get_all_study_summaries(storage)
    storage.engine.dispose()
    assert study.n_trials == 10 and study.study_name.startswith("c, saved ")
