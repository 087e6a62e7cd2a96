import csv
import json
from functools import partial

import pytest
from pytest import approx

import deap_ext

pareto = partial(deap_ext.pareto, seed=1)
SQUARE = [(-2.0, 2.0)] * 2


def two_bowls(x):
    """Its front is where x[1] is 0 and x[0] is from 0 to 1, so the roots of the values sum to 1."""
    return x @ x, (x[0] - 1) ** 2 + x[1] ** 2


def test_pick_leans_toward_the_weightier_objective():
    front = pareto(two_bowls, SQUARE, 2, max_evals=1500)
    picked = [front.x[front.pick(weights), 0] for weights in ([1, 0], [4, 1], [1, 1], [0, 1])]
    assert picked == approx([0, 1 / 3, 1 / 2, 1], abs=0.05)
    with pytest.raises(ValueError, match=r"weights=\[1, -1\]"):
        front.pick([1, -1])


@pytest.mark.parametrize("m", [2, 3, 6])
def test_saving(m, tmp_path):
    problem = deap_ext.create("dtlz2", m=m)
    front = pareto(problem.evaluate, problem.bounds, m, vectorized=True, max_evals=300)
    for suffix in ("csv", "json", "svg"):
        front.save(tmp_path / f"front.{suffix}")
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert [float(row[f"f{m - 1}"]) for row in rows] == front.fun[:, -1].tolist()
    assert json.loads((tmp_path / "front.json").read_text())["x"] == front.x.tolist()
    assert f"f{m - 1} (min)" in (tmp_path / "front.svg").read_text()
