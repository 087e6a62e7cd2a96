"""Several objectives: the ranking, `pareto`, and what it returns."""

import csv
import json
from functools import partial

import numpy as np
import pytest
from deap import benchmarks, tools
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import deap_ext
from deap_ext.space.hypervolume import hypervolume, thinned
from deap_ext.testing import make_context
from kit import Counted, call, individual_class, members, toolbox_with

pareto = partial(deap_ext.pareto, seed=1)
SQUARE = [(-2.0, 2.0)] * 2
SURVIVALS = ["nsga2", "nsga3", "hypervolume"]


def two_bowls(x):
    """Its front is where x[1] is 0 and x[0] is from 0 to 1, so the roots of the values sum to 1."""
    return x @ x, (x[0] - 1) ** 2 + x[1] ** 2


def dominated(rows, by):
    rows, by = np.asarray(rows)[:, None], np.asarray(by)
    return ((by <= rows).all(axis=2) & (by < rows).any(axis=2)).any(axis=1)


def of(values, **keywords):
    return members(np.zeros((len(values), 1)), values, **keywords)


def test_fronts_and_crowding_worked_by_hand():
    population = of([[0, 10], [1, 6], [3, 4], [4, 0], [3, 7], [np.nan, 0]])
    assert population.fronts.tolist() == [0, 0, 0, 0, 1, 2]
    assert population.crowding[:4] == approx(
        [np.inf, (3 / 4 + 6 / 10) / 2, (3 / 4 + 6 / 10) / 2, np.inf]
    )
    assert population.best == 1  # 1/4 + 6/10 is the least sum


ENTRIES = st.sampled_from([0, 1, 2, 1e-9, 1e308, -np.inf, np.inf, np.nan])


@pytest.mark.parametrize("name", SURVIVALS)
@given(st.lists(st.tuples(ENTRIES, ENTRIES, ENTRIES, st.integers(0, 2)), min_size=2, max_size=12))
def test_no_survivor_is_beaten_by_one_who_goes(name, rows):
    table = np.array(rows)
    population = of(table[:, :3], violations=table[:, 3] // 2, maximize=[False, True, False])
    stay = call(name, population, k := len(rows) // 2)
    assert len(set(stay.tolist())) == k
    for gone in set(range(len(rows))) - set(stay.tolist()):
        assert not population[np.full(k, gone)].beats(population[stay]).any()


@pytest.mark.parametrize("weights", [(-1.0, -1.0), (1.0, -3.0, 0.5)])
def test_nsga2_is_a_drop_in_for_deaps(weights):
    cls = individual_class("list", weights)
    population = [cls([i]) for i in range(80)]
    for member, values in zip(
        population, np.random.default_rng(1).random((80, len(weights))), strict=True
    ):
        member.fitness.values = values.tolist()
    ours = toolbox_with(select="nsga2")[0].select(population, 40)
    distances = {member[0]: member.fitness.crowding_dist for member in ours}
    theirs = tools.selNSGA2(population, 40)
    assert distances == approx({member[0]: member.fitness.crowding_dist for member in theirs})


def test_nsga3_keeps_one_member_for_each_direction():
    shares = np.array([0, 0.02, 0.05, 0.24, 0.3, 0.5, 0.55, 0.76, 0.97, 1])
    stay = call("nsga3", of(np.column_stack([shares, 1e6 * (1 - shares)])), 5)
    assert sorted(shares[stay]) == [0, 0.24, 0.5, 0.76, 1]


def test_nsga3_fills_the_direction_that_the_better_fronts_left_empty():
    nsga3 = deap_ext.create("nsga3", divisions=2)
    population, context = (
        of([[0, 1], [1, 0], [0.01, 1.1], [1.1, 0.01], [1, 1]]),
        make_context(nsga3),
    )
    assert {tuple(sorted(nsga3(population, 3, context))) for _ in range(20)} == {(0, 1, 4)}


def test_thinning_drops_the_least_contributor():
    front = np.array([[0, 10], [1, 5], [1.2, 4.9], [6, 1], [10, 0]])
    assert thinned(front, 4).tolist() == [0, 1, 3, 4]


def test_the_hypervolume_of_many_objectives_is_estimated_closely():
    # Cubes that are each cut short on one axis leave out only a corner. The rest add nothing.
    table = np.vstack([np.eye(10) * 0.8, np.random.default_rng(1).uniform(0.8, 1, (90, 10))])
    assert hypervolume(table[:10], np.ones(10)) == approx(1 - 0.8**10)
    assert hypervolume(table, np.ones(10)) == approx(1 - 0.8**10, rel=0.01)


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


def test_pick_leans_toward_the_weightier_objective():
    front = pareto(two_bowls, SQUARE, 2, max_evals=1500)
    picked = [front.x[front.pick(weights), 0] for weights in ([1, 0], [4, 1], [1, 1], [0, 1])]
    assert picked == approx([0, 1 / 3, 1 / 2, 1], abs=0.05)
    with pytest.raises(ValueError, match=r"weights=\[1, -1\]"):
        front.pick([1, -1])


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
    assert len(line._search.tally.archive.x) < 700
    assert np.diff(line.result().fun[:, 0]).max() < 3 / 50


def test_stall_and_the_progress_line(capsys):
    front = pareto(lambda x: (1, 2), SQUARE, 2, stall=3, progress=True)
    assert front.nit == 3
    assert "hypervolume" in capsys.readouterr().err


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


@pytest.mark.parametrize("name", [*(f"zdt{i}" for i in "12346"), *(f"dtlz{i}" for i in "123457")])
def test_the_problems_are_deaps(name):
    problem = deap_ext.create(name)
    x = np.random.default_rng(1).random(len(problem.bounds)).tolist()
    arguments = () if name[0] == "z" else (3, 100) if name == "dtlz4" else (3,)
    if name == "dtlz5":  # DEAP's lets every variable turn the point, so only the radius agrees
        assert np.linalg.norm(problem(x)) == approx(1 + sum((gene - 0.5) ** 2 for gene in x[2:]))
    else:
        assert problem(x) == approx(list(getattr(benchmarks, name)(x, *arguments)))


def test_compare_ranks_by_hypervolume():
    idle = ("nsga2_ga", {"cxpb": 0, "mutpb": 0.2})
    comparison = deap_ext.compare({"auto": "auto", "idle": idle}, "zdt1", seeds=5, max_evals=500)
    assert comparison.tests[0]["better"] == "auto"
    assert 1 > comparison.rows[0]["median"] > comparison.rows[1]["median"]
