import csv
import json
import math

import pytest

import deap_ext
from kit import BOX, Counted, bowl

ALGORITHMS = {"auto": "auto", "ga": "ga", "twin": ("ga", {"size": 100})}
PROBLEMS = {
    "sphere": ("sphere", {"dim": 3}),
    "own": {"fun": lambda x: -bowl(x), "bounds": BOX, "maximize": True},
}


@pytest.fixture(scope="module")
def comparison():
    return deap_ext.compare(ALGORITHMS, PROBLEMS, seeds=8, max_evals=600)


def test_a_run_is_minimize_with_that_seed_and_budget(comparison):
    run = next(
        r for r in comparison.runs if (r["problem"], r["algorithm"], r["seed"]) == ("own", "ga", 3)
    )
    assert run["fun"] == -deap_ext.minimize(bowl, BOX, algorithm="ga", seed=3, max_evals=600).fun
    assert {run["nfev"] for run in comparison.runs if not run["solved"]} == {600}


def test_it_says_who_wins_and_where_there_is_no_evidence(comparison):
    assert [test["better"] for test in comparison.tests] == ["auto", "auto", None] * 2
    assert "own: auto beats ga" in str(comparison)
    assert "own: no evidence of a difference between ga and twin" in str(comparison)


def test_workers_change_nothing(comparison):
    parallel = deap_ext.compare(
        ALGORITHMS, PROBLEMS, seeds=8, max_evals=600, workers=2, progress=True
    )
    assert parallel.runs == comparison.runs


def test_every_format(comparison, tmp_path):
    for suffix in ("md", "csv", "json", "png"):
        comparison.save(tmp_path / f"out.{suffix}")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["median"]) for row in rows] == [row["median"] for row in comparison.rows]
    assert json.loads((tmp_path / "out.json").read_text())["runs"] == comparison.runs
    assert "\n| sphere | auto | 100% |" in (tmp_path / "out.md").read_text()
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match=r"ends in \.md"):
        comparison.save(tmp_path / "out.xls")


def test_problems_that_are_never_finite_or_feasible(tmp_path):
    problems = {
        "nan": {"fun": lambda x: math.nan, "bounds": BOX, "optimum": 0},
        "impossible": {"fun": bowl, "bounds": BOX, "constraints": lambda x: 1.0},
    }
    comparison = deap_ext.compare(["ga", "auto"], problems, seeds=2, max_evals=150)
    comparison.save(tmp_path / "out.png")
    assert [row["median"] for row in comparison.rows] == [math.inf] * 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithms": ["ga", "gaa"]}, "Did you mean 'ga'"),
        ({"algorithms": ["ga", "ga"]}, "distinct"),
        ({"algorithms": ["ga", ("ga", {"mutation": "complex_polar"})]}, "encoding='complex'"),
        ({"seeds": 0}, "seeds=0"),
        ({"tolerance": -1}, "tolerance=-1"),
        ({"workers": 0}, "workers=0"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(change, message):
    counted = Counted()
    with pytest.raises(ValueError, match=message):
        deap_ext.compare(**{"algorithms": ["ga"], "problems": [(counted, BOX)]} | change)
    assert not counted.values


def test_compare_ranks_by_hypervolume():
    idle = ("nsga2_ga", {"cxpb": 0, "mutpb": 0.2})
    comparison = deap_ext.compare({"auto": "auto", "idle": idle}, "zdt1", seeds=5, max_evals=500)
    assert comparison.tests[0]["better"] == "auto"
    assert 1 > comparison.rows[0]["median"] > comparison.rows[1]["median"]
