import csv
import json
import math

import numpy as np
import pytest

import deap_ext
from deap_ext.comparison import measures
from deap_ext.comparison.trial import Trial
from kit import BOX, Counted, bowl


def trial(fun=0.0, solved=False, nfev=100, nit=10, feasible=True):
    return Trial("p", "a", 1, fun, feasible, solved, nfev, nit, np.empty((0, 2)))


def test_cutoff_and_entropy():
    # Shares 1/2, 1/4, 1/4: the entropy is 1.5 ln 2, over ln 3.
    assert measures.cutoff_and_entropy([10, 10, 20, 40]) == pytest.approx((20, 0.946394630))
    assert measures.cutoff_and_entropy([7, 7]) == (7, 0)


def test_a_row_counts_a_failed_run_at_the_cap():
    runs = [trial(1, True, 100, 10), trial(2, True, 200, 20), trial(3, nfev=900, nit=45)]
    assert measures.summarise(runs, False, has_target=True, cap=60) == pytest.approx(
        {"runs": 3, "q1": 1.5, "median": 2, "q3": 2.5, "success_rate": 2 / 3}
        | {"expected_evals": 600, "T": 30, "H": 1}
    )


def test_runs_rank_by_speed_then_value_then_feasibility():
    runs = [trial(-9, feasible=False), trial(1), trial(5, True, 80), trial(6, True, 70), trial(2)]
    assert measures.places(runs, maximize=False).argsort().tolist() == [3, 2, 1, 4, 0]


def test_the_rank_test_and_its_correction():
    # Two of the 20 ways to split six runs are this lopsided.
    low, high = [trial(v) for v in (1, 2, 3)], [trial(v) for v in (4, 5, 6)]
    assert measures.rank_test(low, high, maximize=False) == pytest.approx((0.1, 1))
    assert measures.rank_test(low, high, maximize=True) == pytest.approx((0.1, 0))
    assert measures.holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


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


def test_the_plot_shows_the_tables_figures_and_flatters_nobody(monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *a, **k: figures.append(f))
    hopeless = ("ga", {"size": 2, "cxpb": 0, "mutpb": 0})
    comparison = deap_ext.compare(
        ["auto", "elite_ga", hopeless], ["camel"], seeds=5, max_evals=4000, tolerance=1e-2
    )
    comparison.save(tmp_path / "plot.png")
    bands, _, plane = figures[0].axes
    x, y = bands.lines[0].get_data()
    assert y[-1] == pytest.approx(comparison.rows[0]["median"] - deap_ext.create("camel").optimum)
    assert x[-1] == pytest.approx(np.median([run["nfev"] for run in comparison.runs[:5]]))
    assert len(plane.lines) == 2
    assert "no ranking" in plane.get_title()
