"""A resume never passes one problem's answer off as another's, nor silently goes another way."""

import random
from functools import partial

import numpy as np
import pytest
from deap import base, benchmarks, tools
from scipy.optimize import LinearConstraint

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, Individual, bowl, individual_class, toolbox_with

SETTINGS = {"centre": 1.0}


@pytest.fixture
def saving(tmp_path):
    return {"checkpoint": tmp_path / "run", "resume": True, "seed": 1}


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


def deaps_toolbox():
    toolbox = base.Toolbox()
    toolbox.register("evaluate", benchmarks.sphere)
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1.0, indpb=0.5)
    return toolbox


def start(cls=Individual):
    rng = random.Random(0)
    return [cls(rng.random() for _ in range(3)) for _ in range(12)]


class Annealed:
    def __init__(self):
        self.sigma, self.rng = 1.0, random.Random(5)

    def __call__(self, one):
        self.sigma *= 0.97
        one[0] += self.rng.gauss(0, self.sigma)
        return (one,)


def with_object(toolbox):
    toolbox.register("mutate", Annealed())
    return {}, lambda: toolbox.mutate.func.sigma


def with_history(toolbox):
    toolbox.decorate("mate", (history := tools.History()).decorator)
    return {}, lambda: history.genealogy_tree


def with_schedule(toolbox):
    def cool(result):
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.7**result.nit, indpb=0.5)

    return {"callback": cool}, lambda: toolbox.mutate.keywords


def with_our_schedule(toolbox):
    (ext := deap_ext.extend(toolbox)).register("mutate", "gaussian", sigma=1)

    def cool(result):
        ext.register("mutate", "gaussian", sigma=0.7**result.nit)

    return {"callback": cool}, lambda: None


def with_global_generators(toolbox):
    toolbox.register("attribute", random.uniform, -1, 1)
    toolbox.register("other", np.random.uniform, -1, 1)
    return {}, lambda: None


def with_own_generators(toolbox):
    shared, closed_over = random.Random(3), np.random.default_rng(3)

    def mate(a, b, rng):
        a[0] += rng.random() * closed_over.normal()
        return a, b

    toolbox.register("mate", mate, rng=shared)
    toolbox.register("step", shared.gauss, 0, 1)
    toolbox.register("mutate", lambda one: one.__setitem__(1, toolbox.step()))
    return {}, lambda: (shared.random(), closed_over.random())


def with_seeded_noise(toolbox):
    rng = np.random.default_rng(3)
    toolbox.register("evaluate", lambda x: (sum(x) + rng.normal(),))
    return {}, rng.random


def with_state(toolbox):
    state = {"sigma": 1.0, "archive": tools.ParetoFront()}

    def mutate(one):
        state["sigma"] *= 0.97
        return tools.mutGaussian(one, 0, state["sigma"], 1)

    toolbox.register("mutate", mutate)
    watch = {"state": state, "callback": lambda result: state["archive"].update([result.x])}
    return watch, lambda: (state["sigma"], list(state["archive"]))


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    "setup",
    [
        *(with_object, with_history, with_schedule, with_our_schedule, with_state),
        *(with_global_generators, with_own_generators, with_seeded_noise),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_the_run_changed_in_the_toolbox_is_restored(setup, killed, saving):
    path, copies = saving["checkpoint"], []

    def run(ngen, **keywords):
        extras, read = setup(toolbox := deaps_toolbox())
        inner = extras.get("callback", lambda _: None)

        def callback(result):
            copies.append(keywords.get("checkpoint") and path.read_bytes())  # as a kill leaves it
            inner(result)

        keywords |= extras | {"callback": callback, "verbose": False}
        return deap_ext.evolve(start(), toolbox, 0.6, 0.5, ngen, **keywords)[0], read()

    for ngen in (3, 6):
        run(ngen, checkpoint_every=0, **saving)
        if killed:
            path.write_bytes(copies[-2])
    assert run(10, **saving) == run(10, seed=1)


def test_what_cannot_be_restored_is_named(saving):
    def run(ngen):
        toolbox, sigma = deaps_toolbox(), 1.0

        def mutate(one):
            nonlocal sigma
            sigma *= 0.9
            return tools.mutGaussian(one, 0, sigma, 1)

        toolbox.register("mutate", mutate)
        deap_ext.evolve(start(), toolbox, 0.6, 0.5, ngen, verbose=False, **saving)

    run(2)
    with pytest.warns(RuntimeWarning, match=r"toolbox\.mutate: sigma.*state="):
        run(4)


def test_deaps_nsga3_keeps_its_memory(saving):
    def run(ngen, **keywords):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", lambda x: (bowl(x), x[0] ** 2, x[1] ** 2))
        toolbox.register("select", tools.selNSGA3WithMemory(tools.uniform_reference_points(3, 3)))
        population = start(individual_class("list", (-1.0,) * 3))
        settings = {"scheme": "plus", "verbose": False} | keywords
        return deap_ext.evolve(population, toolbox, 0.5, 0.5, ngen, **settings)[0]

    run(8, **saving)
    assert run(16, **saving) == run(16, seed=1)


def test_an_installed_algorithm_resumes_between_generate_and_update_in_its_own_bounds(saving):
    def run(ngen, bounds=BOX, **keywords):
        toolbox, ext = toolbox_with(extension={"bounds": bounds})
        for alias in ("select", "mate", "mutate"):
            toolbox.unregister(alias)
        ext.install("ga", container=Individual, size=10)

        def step(population, _):
            if population:
                toolbox.update(population)
            return toolbox.generate()

        return deap_ext.iterate(step, [], toolbox, ngen, verbose=False, **keywords)[0]

    run(3, **saving)
    assert run(6, **saving) == run(6, seed=1)
    with pytest.raises(CheckpointError, match="bounds"):
        run(9, [(2, 5)] * 3, **saving)


def test_an_entry_of_the_state_that_cannot_be_saved_is_named(saving):
    with pytest.raises(CheckpointError, match=r"state\['pool'\]"):
        deap_ext.evolve(start(), deaps_toolbox(), 0.5, 0.5, 1, state={"pool": print}, **saving)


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
