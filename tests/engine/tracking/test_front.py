from functools import partial

import numpy as np
import pytest
from pytest import approx

import deap_ext
from kit import Counted

pareto = partial(deap_ext.pareto, seed=1)
SQUARE = [(-2.0, 2.0)] * 2
SURVIVALS = ["nsga2", "nsga3", "hypervolume"]


def two_bowls(x):
    """Its front is where x[1] is 0 and x[0] is from 0 to 1, so the roots of the values sum to 1."""
    return x @ x, (x[0] - 1) ** 2 + x[1] ** 2


def dominated(rows, by):
    rows, by = np.asarray(rows)[:, None], np.asarray(by)
    return ((by <= rows).all(axis=2) & (by < rows).any(axis=2)).any(axis=1)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("auto", {}),
        *(("nsga2_ga", {"survival": name, "size": 40}) for name in SURVIVALS),
        ("nsga2_ga", {"initializer": "grid", "crossover": "idco", "controller": "fuzzy_balance"}),
        ("nsga2_ga", {"encoding": "complex", "mutation": "complex_polar", "controller": "fuzzy"}),
    ],
)
def test_the_front_is_right_and_nothing_evaluated_beats_it(algorithm, options):
    counted = Counted(two_bowls)
    front = pareto(
        counted, SQUARE, 2, algorithm=algorithm, options=options, max_evals=3000, keep=30
    )
    assert (len(front), front.nfev, len(counted.values)) == (30, 3000, 3000)
    assert np.array_equal(front.fun, [two_bowls(x) for x in front.x])
    assert not dominated(front.fun, counted.values).any()
    assert front.hypervolume([1, 1]) > 0.79  # the whole front has 5/6


def test_signs_constraints_and_nan():
    def flipped(x):
        return (np.nan, 0) if x[1] > 1 else (-two_bowls(x)[0], 1e9 * two_bowls(x)[1])

    front = pareto(
        flipped, SQUARE, ["max", "min"], constraints=lambda x: 0.5 - x[0], max_evals=1500
    )
    assert front.x[:, 0].min() >= 0.5
    assert front.fun.max(axis=0) == approx([-0.25, 0.25e9], rel=0.1)
    assert front.hypervolume([-1, 1e9]) == approx(
        front.hypervolume([-1, 0.5e9]) + 0.375e9, rel=0.05
    )


def test_a_constant_objective_leaves_one_point_and_no_feasible_point_none():
    assert len(pareto(lambda x: (x @ x, 7), SQUARE, 2, max_evals=300)) == 1
    empty = pareto(two_bowls, SQUARE, 2, constraints=lambda x: 1, max_evals=100)
    assert (empty.x.shape, empty.success, empty.violation) == ((0, 2), False, 1)
    with pytest.raises(ValueError, match="The front is empty"):
        empty.pick()


@pytest.mark.parametrize("algorithm", ["auto", "nsga2_ga"])
def test_a_resumed_front_and_one_from_workers_are_the_unbroken_one(algorithm, tmp_path):
    def run(**keywords):
        front = pareto(two_bowls, SQUARE, 2, algorithm=algorithm, batch=1, keep=20, **keywords)
        return front.x.tolist(), front.fun.tolist(), front.nfev

    for budget in (7, 555, 1234):
        run(max_evals=budget, checkpoint=tmp_path / "run", resume=True)
    resumed = run(max_evals=2500, checkpoint=tmp_path / "run", resume=True)
    assert resumed == run(max_evals=2500) == run(max_evals=2500, workers=map)


def test_the_archive_stays_bounded():
    line = deap_ext.Optimizer(
        [(0, 1)], algorithm="nsga2_ga", objectives=2, keep=50, seed=1, options={"size": 1000}
    )
    for _ in range(20):
        line.tell([(x, -x) for (x,) in line.ask()])
    assert len(line._search.status.front.archive.x) < 700
    assert np.diff(line.result().fun[:, 0]).max() < 3 / 50


def test_stall_and_the_progress_line(capsys):
    front = pareto(lambda x: (1, 2), SQUARE, 2, stall=3, progress=True)
    assert front.nit == 3
    assert "hypervolume" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objectives": 1}, "use minimize"),
        ({"objectives": ["min", "mx"]}, r"objectives\[1\]='mx'"),
        ({"keep": 0}, "keep=0"),
        ({"algorithm": "cma_es"}, "several objectives. These can: auto"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    counted = Counted(two_bowls)
    with pytest.raises(ValueError, match=message):
        pareto(counted, SQUARE, **{"objectives": 2} | keywords)
    assert not counted.points


def test_minimize_names_pareto():
    with pytest.raises(ValueError, match=r"deap_ext\.pareto"):
        deap_ext.minimize(two_bowls, SQUARE)
