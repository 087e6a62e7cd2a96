"""A resume never passes one problem's answer off as another's."""

import argparse
import datetime
import logging
import os
import random
import threading
from dataclasses import dataclass
from functools import partial
from types import ModuleType

import networkx
import numpy as np
import pytest
from deap import tools
from scipy.optimize import LinearConstraint
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, bowl, deaps_toolbox, start, toolbox_with

SETTINGS = {"centre": 1.0}


def solve(route, fun, budget, **keywords):
    if route == "minimize":
        return deap_ext.minimize(fun, BOX, max_evals=budget, **keywords)
    if route == "pareto":
        return deap_ext.pareto(lambda x: (fun(x), x[0]), BOX, 2, max_evals=budget, **keywords)
    toolbox, _ = toolbox_with(fun)
    settings = {"verbose": False, "max_evals": budget, "elite": 1} | keywords
    if route == "islands":
        islands = [toolbox.population(n=10) for _ in range(2)]
        return deap_ext.evolve_islands(islands, toolbox, 0.8, 0.5, every=3, **settings)[1].result
    return deap_ext.evolve(toolbox.population(n=20), toolbox, 0.8, 0.5, **settings)[1].result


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


def walled(limit):
    """The best point has the same value for any limit, and others do not."""
    return lambda x: distance(x, 1) + 100 * (distance(x, 1) > limit)


every_route = pytest.mark.parametrize("route", ["minimize", "pareto", "evolve", "islands"])


@every_route
@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        (lambda x: distance(x, 1), lambda x: distance(x, -3), "another function"),
        (around(np.ones(3)), around(-np.ones(3)), "another value of centre"),
        (partial(distance, centre=1), partial(distance, centre=2), "another value of centre"),
        (Model(1).cost, Model(2).cost, r"another value of Model\.centre"),
        (walled(15), walled(99), "another value of limit"),
    ],
    ids=["helper", "closure", "partial", "attribute", "far from the best"],
)
def test_another_objective_is_refused_by_name(route, first, second, named, saving):
    solve(route, first, 150, **saving)
    with pytest.raises(CheckpointError, match=f'{named}.*resume="anyway"'):
        solve(route, second, 300, **saving)


@dataclass(slots=True, frozen=True)
class Slotted:
    centre: int

    def __call__(self, x):
        return distance(x, self.centre)


def in_function_attribute(centre):
    def cost(x):
        return distance(x, cost.centre)

    cost.centre = centre
    return cost


def problem_class(centre, budget=0):
    class Problem:
        CENTRE, BUDGET = centre, budget

        def by_attribute(self, x):
            return distance(x, self.CENTRE)

        def run(self):
            return budget

        @classmethod
        def by_class(cls, x):
            return distance(x, cls.CENTRE)

    return Problem


def in_property(centre):
    class Problem:
        middle = property(lambda self: centre)

    return lambda x: distance(x, Problem().middle)


def settings_module(centre):
    package, package.config = ModuleType("project"), ModuleType("project.config")
    package.config.CENTRE = centre
    return package


def far_down(centre):
    cost = around(centre)
    for _ in range(10):
        cost = (lambda inner: lambda x: inner(x))(cost)
    return cost


def reading(make, read):
    """Hide the centre in the object that `make` returns."""
    return lambda centre: partial(lambda x, held: distance(x, read(held)), held=make(centre))


OWN_PLACES = [
    (Slotted, "Slotted.centre"),
    (in_function_attribute, "cost.centre"),
    (lambda centre: problem_class(centre)().by_attribute, "class Problem.CENTRE"),
    (lambda centre: problem_class(centre).by_class, "class Problem.CENTRE"),
    (in_property, "centre"),
    (far_down, "centre"),
    (reading(lambda centre: argparse.Namespace(at=centre), lambda flags: flags.at), "Namespace.at"),
    (reading(settings_module, lambda project: project.config.CENTRE), "held.config.CENTRE"),
    (reading(lambda centre: {1: partial(max, centre)}, lambda table: table[1](0)), "held"),
    (reading(lambda centre: {"at": centre}.get, lambda get: get("at")), "held"),
    (reading(lambda shift: np.vectorize(lambda v: v + shift), lambda moved: moved(0)), "shift"),
]
LIBRARY_PLACES = {
    "date": reading(lambda day: datetime.date(2020, 1, day), lambda date: date.day),
    "graph": reading(lambda c: networkx.Graph([(0, 1, {"w": c})]), lambda g: g.edges[0, 1]["w"]),
    "distribution": reading(norm, lambda frozen: frozen.args[0]),
    "model": reading(lambda c: LinearRegression().fit([[0], [1]], [0, c]), lambda m: m.coef_[0]),
    "ufunc": reading(lambda centre: [np.sin, np.cos][centre - 1], lambda wave: wave(0)),
    "built-in": reading(lambda centre: [min, max][centre - 1], lambda pick: pick(1, 2)),
}


@pytest.mark.parametrize("route", ["minimize", "evolve"])
@pytest.mark.parametrize(("objective", "named"), OWN_PLACES)
@pytest.mark.filterwarnings("error")
def test_a_setting_is_found_wherever_the_user_keeps_it(route, objective, named, saving):
    for budget in (40, 60):
        solve(route, objective(1), budget, noisy=True, **saving)
    with pytest.raises(CheckpointError, match=f"another value of {named}"):
        solve(route, objective(2), 80, noisy=True, **saving)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("place", LIBRARY_PLACES)
@pytest.mark.filterwarnings("error")
def test_a_changed_object_of_a_library_is_refused_or_under_noise_named(place, noisy, saving):
    for budget in (40, 60):
        solve("evolve", LIBRARY_PLACES[place](1), budget, noisy=noisy, **saving)
    expected = (
        partial(pytest.warns, RuntimeWarning) if noisy else partial(pytest.raises, CheckpointError)
    )
    with expected(match=r"another value of held \(from a library\)"):
        solve("evolve", LIBRARY_PLACES[place](2), 80, noisy=noisy, **saving)


@pytest.mark.filterwarnings("error")
def test_what_the_objective_does_not_read_may_change(saving):
    def objective(budget):
        flags, problem = argparse.Namespace(at=1, budget=budget), problem_class(1, budget)
        lock, log = threading.Lock(), logging.getLogger(f"run of {budget}")

        def cost(x):
            with lock:
                log.debug(x)
            return distance(x, flags.at) + problem.by_class(x)

        return cost

    for budget in (40, 80):
        assert solve("minimize", objective(budget), budget, noisy=True, **saving).nfev == budget


def test_a_changed_global_is_noticed(saving, monkeypatch):
    def cost(x):
        return distance(x, SETTINGS["centre"])

    solve("minimize", cost, 50, **saving)
    monkeypatch.setitem(SETTINGS, "centre", 2.0)
    with pytest.raises(CheckpointError, match=r"SETTINGS\['centre'\]"):
        solve("minimize", cost, 100, **saving)


@every_route
def test_a_counter_is_no_other_problem_and_costs_no_evaluation(route, saving):
    solve(route, (model := Model(1)).cost, 100, **saving)
    solve(route, model.cost, 150, **saving)
    solve(route, (fresh := Model(1)).cost, 200, **saving)
    assert (model.calls, fresh.calls) == (150, 50)


def test_a_change_that_alters_no_saved_value_is_only_pointed_out(saving):
    solve("minimize", walled(1e8), 50, **saving)
    with pytest.warns(RuntimeWarning, match="another value of limit"):
        assert solve("minimize", walled(1e9), 100, **saving).nfev == 100


@every_route
@pytest.mark.parametrize(
    "limited",
    [lambda up: LinearConstraint([[1, 0, 0]], ub=up), lambda up: lambda x: max(0, x[0] - up)],
)
def test_another_limit_is_refused_though_no_saved_point_shows_it(route, limited, saving):
    solve(route, bowl, 60, constraints=limited(8), **saving)
    with pytest.raises(CheckpointError, match=r"constraints\[0\] has another value of u[bp]"):
        solve(route, bowl, 90, constraints=limited(7), **saving)


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_under_noise_only_the_same_function_goes_on(route, saving):
    def noisy(centre):
        rng = np.random.default_rng()
        return lambda x: distance(x, centre) + rng.normal()

    for budget in (100, 200):
        solve(route, noisy(1), budget, noisy=True, **saving)
    with pytest.raises(CheckpointError, match=r"centre.*Under noise"):
        solve(route, noisy(2), 300, noisy=True, **saving)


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


def test_another_space_is_refused_with_deaps_own_operators(saving):
    def run(options):
        toolbox = deaps_toolbox()
        deap_ext.extend(toolbox, bounds=[deap_ext.Choice(options)] * 3)
        toolbox.register("evaluate", lambda point: (point.count("a"),))
        deap_ext.evolve(start(), toolbox, 0.5, 0.5, 2, verbose=False, **saving)

    run(["a", "b"])
    with pytest.raises(CheckpointError, match=r"\['options'\]\[0\] is 'a' there and 'b' here"):
        run(["b", "a"])


def test_a_label_is_never_taken_for_a_tag(tmp_path):
    optimizer = deap_ext.Optimizer(deap_ext.Choice(["named", "$", "'named'"]), seed=1)
    optimizer.save(tmp_path / "run")
    assert deap_ext.Optimizer.load(tmp_path / "run").ask() == optimizer.ask()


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
