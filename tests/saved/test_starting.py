import numpy as np
import pandas
import pytest

import deap_ext
from deap_ext import CheckpointError, Choice, Integer, Permutation, Real
from kit import BOX, ROUTES, Counted, Individual, bowl, solve, toolbox_with

SINGLE = [route for route in ROUTES if route != "pareto"]


@pytest.fixture
def earlier(tmp_path):
    def run(route, source, fun=bowl):
        files = {"checkpoint": tmp_path / "old", "record": tmp_path / "old.jsonl"}
        result = solve(route, fun, 400, seed=5, **files)
        return result, files.get(source, result)

    return run


@pytest.mark.parametrize("source", ["checkpoint", "record", "result"])
@pytest.mark.parametrize(
    ("old", "new"), [*zip(SINGLE, SINGLE, strict=True), *zip(SINGLE, SINGLE[::-1], strict=True)]
)
def test_the_values_are_kept_if_the_best_gets_its_own_again(old, new, source, earlier):
    result, start = earlier(old, source)
    again = solve(new, counted := Counted(), 60, start_from=start, seed=1)
    assert counted.points[0] == list(result.x) and len(counted.points) == again.nfev == 60
    assert again.fun == bowl(again.x) <= result.fun
    assert source == "result" or again.logbook[0]["nevals"] < 12


@pytest.mark.parametrize("route", SINGLE)
def test_otherwise_all_are_evaluated_anew(route, earlier):
    result, start = earlier(route, "checkpoint", lambda x: bowl(x) - 100)
    again = solve(route, bowl, 60, start_from=start, seed=1)
    assert again.fun == bowl(again.x) <= bowl(result.x)


@pytest.mark.parametrize("route", SINGLE)
@pytest.mark.parametrize(
    ("fun", "noisy"),
    [(bowl, True), (lambda x: (bowl(x), {"first": x[0]}), False)],
    ids=["noisy", "a new output"],
)
def test_the_same_value_is_not_always_enough_to_keep_the_others(route, fun, noisy, earlier):
    result, start = earlier("minimize", "record")
    best = sorted({(row["x0"], row["x1"], row["x2"]) for row in result.record}, key=bowl)[:20]
    solve(route, counted := Counted(fun), 100, start_from=start, noisy=noisy, seed=1)
    assert set(map(tuple, counted.points[:20])) == set(best)


def test_a_point_that_gains_a_variable_loses_its_value(tmp_path):
    def cost(p):
        seen.append(p["a"])
        return p["a"]

    seen, settings = [], {"algorithm": "ga", "options": {"size": 20}, "max_evals": 20}
    deap_ext.minimize(cost, {"a": (0, 1)}, record=tmp_path / "old", seed=1, **settings)
    wider = {"a": (0, 1), "b": (0, 1)}
    deap_ext.minimize(cost, wider, start_from=tmp_path / "old", seed=2, **settings)
    assert sorted(seen[20:]) == sorted(seen[:20])


@pytest.mark.parametrize("source", ["checkpoint", "record", "result"])
def test_a_front_is_kept_whole(source, earlier):
    front, start = earlier("pareto", source)
    again = solve("pareto", bowl, 5, start_from=start, seed=1)
    assert "kept their saved values" in again.message
    assert len(front) > 20 and again.hypervolume([99, 9]) >= front.hypervolume([99, 9])


@pytest.mark.parametrize("source", ["checkpoint", "record"])
def test_variables_are_matched_by_name_and_new_ones_drawn(source, tmp_path):
    def cost(p):
        return (p["rate"] - 0.3) ** 2 + (p["wave"] is np.cos) + p["route"].index("b") + p["w"].sum()

    space = {"rate": Real(0.01, 1, log=True), "wave": Choice([np.cos, np.sin])}
    space |= {"route": Permutation(["a", "b"]), "w": Integer(0, 3, size=2)}
    best = deap_ext.minimize(cost, space, max_evals=150, seed=1, **{source: tmp_path / "old"})
    seen, other = [], {"new": Integer(5, 9)} | space | {"wave": Choice([np.sin, np.tan])}
    deap_ext.minimize(
        lambda p: seen.append(p) or cost(p), other, start_from=tmp_path / "old", max_evals=1
    )
    assert cost(seen[0]) == best.fun and 5 <= seen[0]["new"] <= 9
    with pytest.raises(ValueError, match=r"None of the \d+ points of start_from"):
        deap_ext.minimize(cost, space | {"rate": Real(2, 3)}, start_from=tmp_path / "old")


def test_a_record_knows_that_its_run_maximised(tmp_path):
    result = deap_ext.maximize(sum, BOX, max_evals=50, record=tmp_path / "old")
    assert deap_ext.load(tmp_path / "old").fun == result.fun
    (tmp_path / "old.meta").unlink()
    assert "count as minimised" in deap_ext.load(tmp_path / "old").message
    assert deap_ext.maximize(sum, BOX, max_evals=1, start_from=tmp_path / "old").fun == result.fun


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_it_is_ignored_once_the_runs_own_checkpoint_exists(algorithm, earlier, saving):
    def run(budget, start, **keywords):
        return deap_ext.minimize(
            bowl, BOX, algorithm=algorithm, max_evals=budget, start_from=start, **keywords
        )

    _, start = earlier("minimize", "checkpoint")
    run(30, start, **saving)
    assert run(150, "gone", **saving).logbook == run(150, start, seed=1).logbook
    with pytest.raises(CheckpointError, match="start_from"):
        solve("minimize", bowl, 9, **saving)


def test_the_best_of_many_starting_points_make_the_population_and_none_is_evaluated_twice():
    x0, seen = np.linspace(5, 1.2, 60)[:, None].repeat(3, axis=1), []

    class First(deap_ext.Observer):
        def generation_finished(self, population):
            seen.append(population.x[:, 0].tolist())
            return "Seen."

    solve("minimize", counted := Counted(), 999, x0=x0, observers=First)
    solve("minimize", counted, 999, x0=x0, f0=list(map(bowl, x0)), observers=First)
    assert seen == [x0[40:, 0].tolist()] * 2 and counted.points == x0.tolist()


def test_x0_may_be_a_fronts_rows_or_a_data_frame():
    space = {"w": Real(0, 1, size=2), "kind": Choice(["a", "b"])}
    fun = lambda p: (p["w"][0], (p["kind"] == "a") - p["w"].sum())  # noqa: E731
    front = deap_ext.pareto(fun, space, 2, max_evals=60, seed=1)
    for x0 in (front.x, front.rows, pandas.DataFrame(front.rows)):
        again = deap_ext.pareto(fun, space, 2, x0=x0, max_evals=len(front))
        assert np.array_equal(again.fun, front.fun)


@pytest.mark.parametrize("route", SINGLE)
def test_resuming_anyway_keeps_the_best_point_of_a_finished_run_through_a_failed_try(route, saving):
    def broken(x):
        return bowl(x) + 1 / int(next(calls) < 8)

    limit = {"max_generations" if route == "minimize" else "ngen": 9}
    first, calls = solve(route, bowl, None, **limit, **saving), iter(range(99))
    saving |= {"resume": "anyway"}
    with pytest.raises(ZeroDivisionError):
        solve(route, broken, None, **limit, **saving)
    last = solve(route, lambda x: bowl(x) + 2, None, **limit, **saving)
    assert last.fun == first.fun + 2
    with pytest.raises(CheckpointError, match="Give a larger one"):
        solve(route, bowl, 10, **saving)


def test_in_evolve_they_replace_members_and_keep_their_attributes(earlier):
    best = Individual([1.2] * 3)
    best.strategy, (toolbox, _) = [0.5], toolbox_with()
    result = deap_ext.evolve([best], toolbox, 0, 0, 0, verbose=False)[1].result
    population = toolbox.population(n=4)
    rest = population[1:]
    deap_ext.evolve(population, toolbox, 0, 0, 0, verbose=False, start_from=result)
    assert (population, population[0].strategy) == ([best, *rest], [0.5])


@pytest.mark.parametrize("route", ROUTES)
def test_a_tightened_constraint_on_an_output_is_checked_anew(route, tmp_path):
    def limited(limit):
        return lambda x: (bowl(x), {"g": max(x[0] - limit, 0.0)})

    old = solve(route, limited(9), 200, seed=5, constraints="g", record=tmp_path / "old")
    limit = np.median(np.reshape(old.x, (-1, 3))[:, 0]) - 0.01
    new = solve(route, limited(limit), 60, seed=1, constraints="g", start_from=tmp_path / "old")
    assert new.feasible and (np.reshape(new.x, (-1, 3))[:, 0] <= limit).all()


@pytest.mark.parametrize("route", SINGLE)
def test_a_changed_output_has_all_evaluated_anew(route, earlier):
    result, start = earlier(route, "record", lambda x: (bowl(x), {"mass": 1}))
    counted = Counted(lambda x: (bowl(x), {"mass": 2}))
    solve(route, counted, 60, start_from=start, seed=1)
    assert sum(bowl(x) in {row["fun"] for row in result.record} for x in counted.points) >= 20


@pytest.mark.parametrize("keys", [list, lambda pairs: dict(zip("ab", pairs, strict=True))])
def test_a_results_record_serves_narrower_bounds_and_a_fixed_variable(keys):
    def run(pairs, **keywords):
        fun = lambda p: p["a"] if isinstance(p, dict) else p[0]  # noqa: E731
        return deap_ext.minimize(fun, keys(pairs), algorithm="ga", seed=1, **keywords)

    old = run([(0, 1), (0, 1)], max_evals=40, record=True)
    new = run([(0.4, 1), (0.37, 0.37)], max_evals=1, start_from=old)
    assert new.fun == min(row["fun"] for row in old.record if row["fun"] >= 0.4)


def test_a_checkpoint_gives_back_numpy_options(tmp_path):
    space = {"z": (0, 1), "c": Choice(np.logspace(-2, 1, 4))}
    old = deap_ext.minimize(lambda p: p["z"], space, max_evals=9, checkpoint=tmp_path / "old")
    new = deap_ext.minimize(lambda p: p["z"], space, max_evals=1, start_from=tmp_path / "old")
    assert new.x == old.x
