import random
import tracemalloc

import numpy as np
import pytest

import deap_ext
from kit import ALGORITHMS, BOX, Counted, bowl, budget_for, outcome

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def run(fun=bowl, bounds=BOX, **keywords):
    if "max_evals" in keywords:
        keywords["max_evals"] = budget_for(keywords.get("algorithm"), keywords["max_evals"])
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


@every_algorithm
def test_the_result_is_the_best_ever_seen_within_the_budget(algorithm):
    objective = Counted()
    result = run(objective, algorithm=algorithm, max_evals=2345)
    assert result.nfev == len(objective.values) == sum(result.logbook.select("nevals"))
    assert result.nfev == budget_for(algorithm, 2345)
    assert result.fun == bowl(result.x) == min(objective.values) < 0.5
    assert len(result.logbook) == result.nit + 1
    assert np.abs(objective.points).max() <= 5
    assert result.success


@every_algorithm
def test_a_budget_below_the_population(algorithm):
    objective = Counted()
    assert run(objective, algorithm=algorithm, max_evals=3).nfev == len(objective.values) == 3


@every_algorithm
def test_maximize_reports_in_the_users_sign(algorithm):
    result = deap_ext.maximize(
        lambda x: (100 - bowl(x),), BOX, algorithm=algorithm, seed=1, target=99.9
    )
    assert result.fun == 100 - bowl(result.x) >= 99.9
    assert "target" in result.message


@every_algorithm
def test_the_result_holds_what_repeats_the_run(algorithm):
    random.seed(5)
    np.random.seed(5)
    first = deap_ext.minimize(bowl, BOX, algorithm=algorithm, max_evals=budget_for(algorithm, 900))
    again = run(algorithm=first.algorithm, options=first.options, seed=first.seed, max_evals=900)
    assert outcome(again) == outcome(first)
    assert first.versions["deap-ext"] == deap_ext.__version__
    assert random.random() == random.Random(5).random()
    assert np.random.random() == np.random.RandomState(5).random()


@every_algorithm
def test_fixed_and_integer_variables(algorithm):
    objective, bounds = Counted(), [(1, 1), (0, 1363), (-3, 3), (0, 2)]
    run(objective, bounds, algorithm=algorithm, integrality=[0, 1, 1, 0], max_evals=1500)
    points = np.array(objective.points)
    assert (points[:, 0] == 1).all()
    assert (points[:, 1:3] % 1 == 0).all()
    assert ((points >= np.min(bounds, axis=1)) & (points <= np.max(bounds, axis=1))).all()


@every_algorithm
def test_a_box_of_one_point_ends_by_itself(algorithm):
    result = run(bounds=[(2, 2)], algorithm=algorithm, max_evals=10**9)
    assert result.x == [2]
    assert "nothing new" in result.message


@every_algorithm
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_failed_evaluations_rank_last(algorithm, bad):
    result = run(lambda x: bad if x[0] < 0 else bowl(x), algorithm=algorithm, max_evals=2500)
    assert result.fun < 0.5
    assert np.isfinite([v for row in result.logbook for v in row.values() if v != str(v)]).all()


@every_algorithm
def test_every_value_nan(algorithm):
    result = run(lambda x: np.nan, algorithm=algorithm, max_evals=1000)
    assert not result.success
    assert "NaN" in result.message
    assert result.x.shape == (3,)


@every_algorithm
def test_x0_is_never_beaten_by_a_worse_point(algorithm):
    needle = [0.123, -4.0, 2.5]
    result = run(lambda x: -float(list(x) == needle), algorithm=algorithm, x0=needle, max_evals=700)
    assert (result.fun, result.x.tolist()) == (-1, needle)


@every_algorithm
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_that_changes_its_argument(algorithm, vectorized):
    def tidy(x):
        return (x**2).sum(axis=-1)

    def vandal(x):
        value = tidy(x)
        x[...] = 99
        return value

    expected = outcome(run(tidy, algorithm=algorithm, max_evals=700))
    assert (
        outcome(run(vandal, algorithm=algorithm, max_evals=700, vectorized=vectorized)) == expected
    )


def test_unchanged_children_are_evaluated_again_only_if_noisy():
    idle = {"size": 10, "cxpb": 0, "mutpb": 0}
    assert run(options=idle).nfev == 10
    assert run(options=idle, noisy=True, max_generations=4).nfev == 50


def test_args():
    assert run(lambda x, a, b: a * bowl(x) + b, args=(0, 7), max_evals=5).fun == 7


def test_the_users_exception_carries_the_point():
    objective = Counted(lambda x: 1 / (len(objective.points) - 7))
    with pytest.raises(ZeroDivisionError) as caught:
        run(objective)
    assert str([float(gene) for gene in objective.points[-1]]) in caught.value.__notes__[0]


@pytest.mark.parametrize("returned", [None, "1.5", (1.0, 2.0), np.ones(3), 1j])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_wrong_return_is_named(returned, vectorized):
    with pytest.raises((TypeError, ValueError), match=r"objective.*one real number"):
        run(lambda x: returned, vectorized=vectorized)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\]=\(2, 1\).*variable 1.*exceed"),
        ({"bounds": [(0, np.nan)]}, "variable 0.*finite"),
        ({"bounds": [(0, 1), (0, np.inf)]}, "variable 1.*finite"),
        ({"bounds": [(None, 1)]}, "variable 0.*pair"),
        ({"bounds": []}, r"bounds=\[\]"),
        ({"bounds": (0, 1)}, "per variable"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "Variable 0 is an integer"),
        ({"integrality": [True, False]}, "integrality=.*3 booleans"),
        ({"x0": [0, 0]}, "x0=.*3 numbers"),
        ({"x0": [0, 6, 0]}, r"x0\[1\]=6.0.*-5 to 5"),
        ({"max_evals": 0}, "max_evals=0.*at least 1"),
        ({"max_time": "long"}, "max_time='long'"),
        ({"target": np.nan}, "target=nan"),
        ({"seed": -1}, "seed=-1"),
        ({"workers": 0}, "workers=0"),
        ({"callback": 3}, "callback=3"),
        ({"resume": True}, "needs checkpoint"),
        ({"constraints": [{"type": "ineq"}]}, r"constraints\[0\]"),
        ({"algorithm": "idco_gaa"}, "Did you mean 'idco_ga'"),
        ({"algorithm": "sbx"}, "of kind crossover, not algorithm"),
        ({"options": {"siez": 5}}, "siez=5.*Did you mean 'size'"),
        ({"options": {"crossover.eat": 5}}, "crossover.eat=5.*Did you mean 'eta'"),
        ({"options": {"cxpb": 2}}, "cxpb=2.*>= 0, <= 1"),
        ({"options": {"repair": "reflekt"}}, "Did you mean 'reflect'"),
        ({"options": {"size": 5, "elite": 5}}, "elite=5 must be less than size=5"),
        ({"options": {"controller.steers": "indpb"}}, "no controller is"),
        ({"options": {"size": 10**8}}, "limit on size times genes is 100,000,000"),
        (
            {"algorithm": "fuzzy_ga", "options": {"mutation": "reset_one"}},
            "steers 'mutate.indpb'.*steers='mutpb'",
        ),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    objective = Counted()
    with pytest.raises(ValueError, match=message):
        run(objective, **keywords)
    assert not objective.points


@pytest.mark.parametrize("algorithm", ["ga", "auto", "idco_ga"])
def test_a_long_run_grows_only_by_its_logbook(algorithm, monkeypatch):
    monkeypatch.setattr("deap_ext.engine.evaluation.store._MOST_REAL_POINTS", 500)
    sizes = []

    def measure(so_far):
        sizes.append(tracemalloc.get_traced_memory()[0])

    run(algorithm=algorithm, max_generations=250)  # imports and caches are not growth
    tracemalloc.start()
    try:
        run(bounds=BOX * 10, algorithm=algorithm, max_generations=400, callback=measure)
    finally:
        tracemalloc.stop()
    assert (sizes[-1] - sizes[200]) / 200 < 1500  # bytes; a generation of ga holds 24,000


def test_memory_is_within_ten_populations():
    tracemalloc.start()
    try:
        run(
            lambda x: x[:, 0],
            [(0, 1)] * 1000,
            options={"size": 1000},
            vectorized=True,
            max_generations=3,
        )
        assert tracemalloc.get_traced_memory()[1] < 10 * 8_000_000
    finally:
        tracemalloc.stop()
