"""What `minimize` can do, a toolbox can: failures, a cache, counting, noise and a result."""

import csv
import json
import math
import os
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, gp, tools

import deap_ext
from kit import BOX, Counted, Individual, bowl, individual_class, toolbox_with


def run(route, toolbox, population, ngen=8, **keywords):
    settings = {"verbose": False, "seed": 1} | keywords
    if route == "evolve":
        return deap_ext.evolve(population, toolbox, 0.7, 0.4, ngen, **settings)

    def step(members, _):
        return algorithms.varAnd(toolbox.select(members, len(members)), toolbox, 0.7, 0.4)

    return deap_ext.iterate(step, population, toolbox, ngen, **settings)


both_routes = pytest.mark.parametrize("route", ["evolve", "iterate"])


def fragile(x):
    if x[0] < 0:
        raise ArithmeticError("no model here")
    return bowl(x)


def bit_toolbox(fun):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (fun(x),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.2)
    rng = random.Random(1)
    return toolbox, [Individual(rng.choices([0, 1], k=6)) for _ in range(20)]


@both_routes
@pytest.mark.parametrize("own_map", [False, True])
def test_a_failed_individual_ranks_last_even_under_deaps_selection(route, own_map):
    toolbox, _ = toolbox_with(counted := Counted(fragile))
    toolbox.register("select", tools.selTournament, tournsize=4)
    if own_map:
        toolbox.register("map", lambda f, items: [f(one) for one in items])
    hall = tools.HallOfFame(1)
    population, log = run(
        route, toolbox, toolbox.population(n=30), on_error="skip", halloffame=hall
    )
    assert log.result.failures == sum(x[0] < 0 for x in counted.points) > 0
    assert "no model here" in log.result.first_failure
    assert log.result.nfev == len(counted.points)
    assert sum(math.isnan(one.fitness.values[0]) for one in population) < 5
    assert hall[0].fitness.values == (log.result.fun,) == (min(counted.values),)


def test_a_hang_and_a_crash_cost_one_individual_each():
    def model(x):
        if x[0] == 1:
            time.sleep(60)
        return os._exit(1) if x[0] == 2 else x[0]

    toolbox, _ = toolbox_with(model)
    population = [Individual([float(i), 0.0, 0.0]) for i in range(4)]
    _, log = run("evolve", toolbox, population, 0, timeout=1, on_error="skip", workers=2)
    assert repr([one.fitness.values[0] for one in population]) == "[0.0, nan, nan, 3.0]"
    assert log.result.failures == 2


@pytest.mark.parametrize("route", ["evolve", "iterate", "minimize"])
def test_a_run_that_was_given_up_tries_again(route, tmp_path):
    def attempt():
        settings = {"on_error": "skip", "checkpoint": tmp_path / "run", "resume": True}
        if route == "minimize":
            return deap_ext.minimize(model, BOX, max_evals=400, seed=1, **settings)
        toolbox, _ = toolbox_with(model)
        return run(route, toolbox, toolbox.population(n=30), 30, **settings)[1].result

    def model(x):
        return bowl(x) if (tmp_path / "up").exists() else 1 / 0

    assert "given up" in attempt().message
    (tmp_path / "up").touch()
    assert attempt().fun < 5


@both_routes
def test_the_cache_saves_calls_changes_nothing_else_and_is_saved(route, tmp_path):
    def go(ngen, **keywords):
        toolbox, population = bit_toolbox(counted := Counted(sum))
        population, log = run(route, toolbox, population, ngen, **keywords)
        return population, counted.points, log.result.nfev

    plain, calls, _ = go(12)
    saving = {"cache": True, "checkpoint": tmp_path / "run", "resume": True}
    (_, early, _), (cached, late, nfev) = go(5, **saving), go(12, **saving)
    assert cached == plain
    assert sorted(early + late) == sorted(map(list, set(map(tuple, calls))))
    assert nfev == len(early + late) < len(calls) / 2


def test_the_cache_tells_apart_what_an_objective_could():
    toolbox, _ = bit_toolbox(lambda x: x.weight * len(repr(list(x))))
    population = [Individual(genes) for genes in ([1], [1], [1.0], [True], [1])]
    for one, weight in zip(population, [1, 1, 1, 1, 2], strict=True):
        one.weight = weight
    _, log = run("evolve", toolbox, population, 0, cache=True)
    assert ([one.fitness.values[0] for one in population], log.result.nfev) == ([3, 3, 5, 6, 6], 4)


def test_the_cache_tells_apart_genes_that_are_functions():
    toolbox, _ = bit_toolbox(lambda x: x[0]())
    genes = [partial(abs, 1), partial(abs, 2), *(lambda n=n: n for n in (3, 4)), partial(abs, 1)]
    population = [Individual([gene]) for gene in genes]
    _, log = run("evolve", toolbox, population, 0, cache=True)
    assert ([one.fitness.values[0] for one in population], log.result.nfev) == ([1, 2, 3, 4, 1], 4)


def test_the_cache_in_minimize_and_its_refusal_under_noise():
    settings = {"algorithm": "ga", "max_generations": 20, "seed": 1}
    deap_ext.minimize(counted := Counted(sum), deap_ext.Bits(6), cache=True, **settings)
    assert len(counted.points) == len(set(map(tuple, counted.points)))
    with pytest.raises(ValueError, match=r"cache=True.*noisy"):
        deap_ext.minimize(sum, BOX, cache=True, noisy=True)


@pytest.mark.parametrize("cache", [False, True])
@pytest.mark.parametrize("early_reference", [False, True])
def test_an_operators_own_calls_are_counted(cache, early_reference):
    toolbox, population = bit_toolbox(counted := Counted(sum))
    entry = toolbox.evaluate

    def probe(one):
        evaluate = entry if early_reference else toolbox.evaluate
        assert evaluate([0, *one[1:]]) == (sum(one[1:]),)
        return tools.mutFlipBit(one, 0.3)

    toolbox.register("mutate", probe)
    _, log = run("evolve", toolbox, population, cache=cache)
    assert log.result.nfev == sum(log.select("nevals")) == len(counted.points)
    assert toolbox.evaluate is entry and "register" not in vars(toolbox)


def test_a_step_that_changes_the_objective_is_followed_on_workers():
    def go(workers):
        toolbox, state = base.Toolbox(), {"shift": 0}
        toolbox.register("evaluate", lambda x, fold: (x[0] + fold + state["shift"],), fold=0)
        seen = []

        def step(population, generation):
            if generation == 1:
                toolbox.register("evaluate", toolbox.evaluate.func, fold=10)
            state["shift"] = 100 * (generation - 1)
            seen.extend(toolbox.map(toolbox.evaluate, population))
            return [Individual(one) for one in population]

        population = [Individual([1])]
        deap_ext.iterate(step, population, toolbox, 2, verbose=False, workers=workers)
        return seen, population[0].fitness.values

    assert go(2) == go(1) == ([(11,), (111,)], (111,))


@both_routes
def test_whoever_comes_with_a_fitness_is_held_to_the_constraints(route):
    toolbox, _ = toolbox_with()
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [*toolbox.population(n=30), Individual([1.2] * 3)]
    for one in population:
        one.fitness.values = toolbox.evaluate(one)
    population, log = run(route, toolbox, population, 20, constraints=lambda x: 2 - x[0])
    assert log.result.feasible and log.result.x[0] >= 2
    assert sum(one[0] >= 2 for one in population) > 15
    assert all(one.fitness.values == (bowl(one),) for one in population)
    assert run(route, toolbox, population, 0, constraints=lambda x: x[0] - 9)[1].result.fun == min(
        map(bowl, population)
    )


def test_an_equality_holds_within_its_tolerance():
    toolbox, _ = toolbox_with()
    settings = {"constraints": {"type": "eq", "fun": lambda x: x[0] - 2}, "equality_tolerance": 0.5}
    result = run("evolve", toolbox, toolbox.population(n=30), 30, elite=1, **settings)[1].result
    assert 1.5 <= result.x[0] < 1.6


@both_routes
def test_a_noisy_result_is_a_fresh_mean(route):
    toolbox, _ = toolbox_with(lambda x: bowl(x) + random.gauss(0, 1))
    _, log = run(route, toolbox, toolbox.population(n=30), None, noisy=True, max_evals=2000)
    assert log.result.nfev == sum(log.select("nevals")) == 2000
    assert abs(log.result.fun - bowl(log.result.x)) < 3 * log.result.standard_error < 1


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
@pytest.mark.parametrize("space", [deap_ext.Choice(range(8)), deap_ext.Integer(0, 7)])
def test_noise_on_a_small_space_is_beaten(algorithm, space):
    truth = [0.6, 1.0, 0.5, 0.9, 0.0, 0.8, 0.7, 0.5]
    for seed in range(5):
        rng = np.random.default_rng(seed + 50)
        settings = {"algorithm": algorithm, "noisy": True, "max_evals": 1500, "seed": seed}
        assert (
            deap_ext.minimize(lambda i, rng=rng: truth[i] + rng.normal(), space, **settings).x == 4
        )


def test_the_result_is_saved_and_its_logbook_pickles_whatever_the_individuals(tmp_path):
    with pytest.warns(RuntimeWarning):
        (pset := gp.PrimitiveSet("LAMBDA", 1)).addEphemeralConstant("unpicklable", lambda: 1)
    pset.addPrimitive(max, 2)
    toolbox, _ = toolbox_with(len, mate="subtree", mutate="hoist", adapt="fuzzy")
    trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 2, 3)) for _ in range(10)]
    _, log = run("evolve", toolbox, trees)
    assert pickle.loads(pickle.dumps(log)).result.fun == log.result.fun
    for suffix in ("csv", "json", "png"):
        log.result.save(tmp_path / f"run.{suffix}")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert (float(rows[-1]["best"]), int(rows[-1]["nfev"])) == (log.result.fun, log.result.nfev)
    assert json.loads((tmp_path / "run.json").read_text())["x"] == str(log.result.x)
    assert (tmp_path / "run.png").read_bytes()[1:4] == b"PNG"


def test_several_objectives_give_the_front_of_all_that_was_evaluated(tmp_path):
    def go(ngen, **keywords):
        toolbox, _ = toolbox_with(cls=individual_class("list", (-1.0, 1.0)), survive="nsga2")
        toolbox.register("evaluate", lambda x: seen.append(v := (bowl(x), x[0])) or v)
        return run("evolve", toolbox, toolbox.population(n=8), ngen, **keywords)[1].result

    seen, saving = [], {"checkpoint": tmp_path / "run", "resume": True}
    go(4, **saving)
    front = go(10, **saving)
    best = {a for a in seen if not any(b[0] <= a[0] and b[1] >= a[1] and a != b for b in seen)}
    assert set(map(tuple, front.fun.tolist())) == best and len(best) > 8
    assert [one.fitness.values for one in front.x] == list(map(tuple, front.fun.tolist()))
    front.save(tmp_path / "front.csv")


@pytest.mark.parametrize("route", ["evolve", "ga"])
def test_the_logged_rates_are_those_that_were_used(route):
    class Greedy(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return 0.9, 0.6

    toolbox, _ = toolbox_with(adapt=Greedy)
    if route == "ga":
        options = {"controller": Greedy, "scheme": "plus", "cxpb": 0.5}
        log = deap_ext.minimize(
            bowl, BOX, algorithm="ga", options=options, max_generations=2
        ).logbook
    else:
        _, log = deap_ext.evolve(
            toolbox.population(n=6), toolbox, 0.5, 0.5, 2, verbose=False, scheme="plus"
        )
    assert (log[-1]["cxpb"], log[-1]["mutpb"]) == pytest.approx((0.6, 0.4))


@pytest.mark.parametrize(
    ("space", "keywords"),
    [
        ([(-1, 1)] * 20, {}),
        (BOX, {"x0": [[1, 1, 1], [2, 2, 2], [3, 3, 3]]}),
        (BOX, {"noisy": True}),
        (BOX, {"objectives": 2}),
        (deap_ext.Bits(9), {}),
        (deap_ext.Permutation(6), {}),
        (deap_ext.Integer(0, 7, size=3), {}),
    ],
)
def test_every_ask_fills_the_batch_exactly(space, keywords):
    optimizer = deap_ext.Optimizer(space, batch=8, seed=1, **keywords)
    for _ in range(30):
        points = np.array(optimizer.ask(), float)
        assert len(points) == 8
        assert "noisy" in keywords or len(np.unique(points, axis=0)) == 8
        values = points @ np.arange(1, points.shape[1] + 1)
        optimizer.tell(
            np.column_stack([values, -points[:, 0]]) if "objectives" in keywords else values
        )


def test_a_nested_algorithm_keeps_its_recommendation_and_its_log():
    class Sure(deap_ext.Algorithm):
        def ask(self, context):
            context.log["mood"] = "sure"
            return context.rng.uniform(context.low, context.up, (5, context.dim))

        def tell(self, batch, context):
            context.recommend(deap_ext.Population(np.full((1, 3), 4.0), np.zeros(1)))
            return batch

    result = deap_ext.minimize(
        bowl, BOX, options={"noise": Sure}, noisy=True, max_evals=200, seed=1
    )
    assert (result.x.tolist(), result.logbook[-1]["mood"]) == ([4.0] * 3, "sure")


def test_a_choice_is_the_very_object_on_any_worker(tmp_path, monkeypatch):
    (tmp_path / "solvers_of_mine.py").write_text(
        "class Solver: bonus = 0\n"
        "ALL = [Solver(), Solver()]\n"
        "def cost(solver, wanted):\n"
        "    return (solver is not wanted) + (wanted is not ALL[1]) - solver.bonus"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import solvers_of_mine as mine

    mine.ALL[1].bonus = 5
    for workers in (2, ThreadPoolExecutor(1)):
        settings = {"args": (mine.ALL[1],), "workers": workers, "batch": 2}
        result = deap_ext.minimize(mine.cost, deap_ext.Choice(mine.ALL), **settings)
        assert (result.x, result.fun) == (mine.ALL[1], -5)
    workers.shutdown()


def test_the_cache_forgets_once_another_evaluate_is_registered():
    def step(members, generation):
        if generation == 2:
            toolbox.register("evaluate", lambda x: (-1.0,))
        return [Individual([1.0, 0.0, 0.0])]

    toolbox = toolbox_with(sum)[0]
    (last,), logbook = deap_ext.iterate(step, [], toolbox, 3, verbose=False, cache=True)
    assert (last.fitness.values, logbook.select("nevals")) == ((-1.0,), [0, 1, 1, 0])
