import os
import random
import warnings

import numpy as np
import pytest
from deap import tools
from scipy.optimize import LinearConstraint

import deap_ext
from deap_ext import CheckpointError
from kit import Individual, bowl, deaps_toolbox, solve, start, toolbox_with


def distance(x, centre):
    return float(((np.asarray(x) - centre) ** 2).sum())


def around(centre):
    return lambda x: distance(x, centre)


class Model:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def cost(self, x):
        self.calls += 1
        return distance(x, self.centre)


every_route = pytest.mark.parametrize("route", ["minimize", "pareto", "evolve", "islands"])


@every_route
@pytest.mark.parametrize(
    ("first", "second"),
    [(around(1), around(-3)), (Model(1).cost, Model(2).cost)],
    ids=["closure", "attribute"],
)
def test_another_objective_is_refused_with_both_values(route, first, second, saving):
    solve(route, first, 150, **saving)
    before = saving["checkpoint"].read_bytes()
    with pytest.raises(CheckpointError, match=r'first point had.*best point had.*resume="anyway"'):
        solve(route, second, 300, **saving)
    assert saving["checkpoint"].read_bytes() == before


def test_a_slight_change_is_refused(saving):
    solve("minimize", bowl, 40, **saving)
    with pytest.raises(CheckpointError, match="now has"):
        solve("minimize", lambda x: bowl(x) * (1 + 1e-7), 60, **saving)


def test_a_vectorized_objective_may_round_differently_in_another_batch(saving):
    def cost(x):
        return (x**2).sum(axis=1) * (1 + 1e-8 * len(x))

    for budget in (40, 60):
        assert solve("minimize", cost, budget, vectorized=True, **saving).nfev == budget


@every_route
def test_a_changed_data_file_is_noticed_and_a_new_folder_is_no_change(route, saving, tmp_path):
    def run(folder, centre, budget):
        (path := tmp_path / folder).write_text(centre)
        return solve(route, lambda x: distance(x, float(path.read_text())), budget, **saving)

    run("one", "1", 100)
    assert run("other", "1", 150).nfev == 150
    with pytest.raises(CheckpointError, match="now has"):
        run("one", "-3", 200)


@every_route
@pytest.mark.parametrize(("resume", "extra"), [(True, 2), ("unchecked", 0)])
def test_a_resume_costs_two_evaluations_outside_the_budget(route, resume, extra, saving):
    solve(route, Model(1).cost, 100, **saving)
    assert solve(route, (model := Model(1)).cost, 150, **saving | {"resume": resume}).nfev == 150
    assert model.calls == 50 + extra


@pytest.mark.parametrize("route", ["minimize", "evolve", "islands"])
def test_one_changed_value_warns_with_both_and_goes_on(route, saving):
    solve(route, lambda x: max(bowl(x), 2), 300, **saving)
    with pytest.warns(RuntimeWarning, match='best point had the value 2, and now has -7.*"anyway"'):
        result = solve(route, lambda x: bowl(x) if bowl(x) > 2 else -7, 350, **saving)
    assert result.nfev == 350


@every_route
def test_a_new_limit_inside_a_constraint_is_seen_though_both_points_meet_it(route, saving):
    solve(route, bowl, 60, constraints=lambda x: x[0] - 8, **saving)
    with pytest.raises(CheckpointError, match="constraints: "):
        solve(route, bowl, 90, constraints=lambda x: x[0] - 7, **saving)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_an_objective_that_does_not_repeat_its_value_goes_on(route, noisy, saving):
    for centre, budget in ((1, 100), (2, 200)):
        fun = lambda x, at=centre: distance(x, at) + random.random()  # noqa: E731
        assert solve(route, fun, budget, noisy=noisy, **saving).nfev == budget


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("held", [lambda c: c, np.atleast_1d, lambda c: {"at": c}, Model])
def test_other_args_are_refused_by_name(held, noisy, saving):
    def cost(x, given, log):
        log.append(x)  # an argument that the run changes is no setting
        return distance(x, given["at"] if type(given) is dict else getattr(given, "centre", given))

    log = []
    for budget in (40, 60):
        solve("minimize", cost, budget, args=(held(1), log), noisy=noisy, **saving)
    with pytest.raises(CheckpointError, match=r"args\[0\].* has another value"):
        solve("minimize", cost, 80, args=(held(2), log), noisy=noisy, **saving)


def test_a_schedule_meets_the_conditions_of_its_start_and_its_counter_is_not_moved_on(saving):
    def run(ngen, **keywords):
        def cost(x):
            state["calls"] += 1
            return (bowl(x) + state["calls"] // 30,)

        state, toolbox = {"calls": 0}, deaps_toolbox()
        toolbox.register("evaluate", cost)
        deap_ext.evolve(start(), toolbox, 0.5, 0.5, ngen, verbose=False, state=state, **keywords)
        return state

    run(8, **saving)
    with warnings.catch_warnings(action="ignore"):
        assert run(12, **saving) == run(12, seed=1)


def test_a_step_that_evaluates_by_itself_is_judged_too(saving):
    def run(centre, ngen):
        def step(population, generation):
            child = Individual([random.random()] * 3)
            child.fitness.values = toolbox.evaluate(child)
            return [child]

        (toolbox := deaps_toolbox()).register("evaluate", lambda x: (distance(x, centre),))
        deap_ext.iterate(step, [], toolbox, ngen, verbose=False, **saving)

    run(1, 5)
    with pytest.raises(CheckpointError, match="now has"):
        run(2, 9)


def test_each_islands_own_objective_is_judged(saving):
    def run(centre, ngen):
        toolboxes = [toolbox_with(bowl)[0], toolbox_with(around(centre))[0]]
        deap_ext.evolve_islands([start(), start()], toolboxes, 1, 1, ngen, verbose=False, **saving)

    run(3, 2), run(3, 12)
    with pytest.raises(CheckpointError, match="now has"):
        run(4, 14)


@every_route
def test_another_limit_is_refused_though_no_saved_point_shows_it(route, saving):
    solve(route, bowl, 60, constraints=LinearConstraint([[1, 0, 0]], ub=8), **saving)
    with pytest.raises(CheckpointError, match=r"constraints\[0\]'s ub has another value"):
        solve(route, bowl, 90, constraints=LinearConstraint([[1, 0, 0]], ub=7), **saving)


@every_route
def test_a_mended_objective_goes_on_with_no_stale_value(route, saving):
    solve(route, lambda x: bowl(x) - 100, 300, **saving)
    result = solve(route, bowl, 500, **saving | {"resume": "anyway"})
    assert result.nfev == 500
    if route == "pareto":
        assert result.fun[:, 0].tolist() == list(map(bowl, result.x))
    else:
        assert result.fun == bowl(result.x) < 0.3
    assert solve(route, bowl, 600, **saving).nfev == 600


@pytest.mark.parametrize("noisy", [False, True])
def test_a_bug_may_be_mended_outside_the_program(noisy, saving, monkeypatch):
    def cost(x):
        return bowl(x) - float(os.environ["SOLVER_ERROR"])

    for error, budget, resume in (("100", 100, True), ("0", 200, "anyway")):
        monkeypatch.setenv("SOLVER_ERROR", error)
        settings = saving | {"resume": resume, "halloffame": (hall := tools.HallOfFame(1))}
        solve("evolve", cost, budget, noisy=noisy, **settings)
    assert hall[0].fitness.values[0] == pytest.approx(bowl(hall[0]))


def test_resuming_anyway_leaves_an_unchanged_run_as_it_was(saving):
    solve("minimize", bowl, 100, **saving)
    resumed = solve("minimize", bowl, 200, **saving | {"resume": "anyway"})
    assert resumed.fun == solve("minimize", bowl, 200, seed=1).fun


def test_a_mended_objective_leaves_no_stale_value_in_the_hall_of_fame(saving):
    for error, ngen, resume in ((100, 2, True), (0, 4, "anyway")):
        toolbox, hall = deaps_toolbox(), tools.HallOfFame(3)
        toolbox.register("evaluate", lambda x, by: (bowl(x) - by,), by=error)
        settings = saving | {"resume": resume, "halloffame": hall, "verbose": False}
        deap_ext.evolve(start(), toolbox, 0.5, 0.5, ngen, **settings)
    assert [one.fitness.values[0] for one in hall] == list(map(bowl, hall))


def test_trying_out_a_rewritten_objective_takes_no_random_number_from_the_run(saving):
    def first(x):
        return (bowl(x) + 0 * random.random(),)

    def rewritten(x):
        random.random()
        return (bowl(x),)

    def run(objective, ngen, **keywords):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", objective)
        return deap_ext.evolve(start(), toolbox, 0.5, 0.5, ngen, verbose=False, **keywords)[0]

    run(first, 3, **saving)
    assert run(rewritten, 8, **saving) == run(first, 8, seed=1)
