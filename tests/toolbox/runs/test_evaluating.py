import math
import os
import time
from functools import partial

import pytest
from deap import tools

import deap_ext
from kit import BOX, Counted, Individual, bowl, toolbox_with
from small_programs import bit_toolbox, run_loop

both_routes = pytest.mark.parametrize("route", ["evolve", "iterate"])


def fragile(x):
    if x[0] < 0:
        raise ArithmeticError("no model here")
    return bowl(x)


@both_routes
@pytest.mark.parametrize("users_map", [False, True])
def test_a_failed_individual_ranks_last_even_under_deaps_selection(route, users_map):
    toolbox, _ = toolbox_with(counted := Counted(fragile))
    toolbox.register("select", tools.selTournament, tournsize=4)
    if users_map:
        toolbox.register("map", lambda f, items: [f(one) for one in items])
    hall = tools.HallOfFame(1)
    population, log = run_loop(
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
    _, log = run_loop("evolve", toolbox, population, 0, timeout=1, on_error="skip", workers=2)
    assert repr([one.fitness.values[0] for one in population]) == "[0.0, nan, nan, 3.0]"
    assert log.result.failures == 2


@pytest.mark.parametrize("route", ["evolve", "iterate", "minimize"])
def test_a_run_that_was_given_up_tries_again(route, tmp_path):
    def attempt():
        settings = {"on_error": "skip", "checkpoint": tmp_path / "run", "resume": True}
        if route == "minimize":
            return deap_ext.minimize(model, BOX, max_evals=400, seed=1, **settings)
        toolbox, _ = toolbox_with(model)
        return run_loop(route, toolbox, toolbox.population(n=30), 30, **settings)[1].result

    def model(x):
        return bowl(x) if (tmp_path / "up").exists() else 1 / 0

    assert "given up" in attempt().message
    (tmp_path / "up").touch()
    assert attempt().fun < 5


@both_routes
def test_the_cache_saves_calls_changes_nothing_else_and_is_saved(route, tmp_path):
    def go(ngen, **keywords):
        toolbox, population = bit_toolbox(counted := Counted(sum))
        population, log = run_loop(route, toolbox, population, ngen, **keywords)
        return population, counted.points, log.result.nfev

    plain, calls, _ = go(12)
    saving = {"cache": True, "checkpoint": tmp_path / "run", "resume": "unchecked"}
    (_, early, _), (cached, late, nfev) = go(5, **saving), go(12, **saving)
    assert cached == plain
    assert sorted(early + late) == sorted(map(list, set(map(tuple, calls))))
    assert nfev == len(early + late) < len(calls) / 2


def test_the_cache_tells_apart_what_an_objective_could():
    toolbox, _ = bit_toolbox(lambda x: x.weight * len(repr(list(x))))
    population = [Individual(genes) for genes in ([1], [1], [1.0], [True], [1])]
    for one, weight in zip(population, [1, 1, 1, 1, 2], strict=True):
        one.weight = weight
    _, log = run_loop("evolve", toolbox, population, 0, cache=True)
    assert ([one.fitness.values[0] for one in population], log.result.nfev) == ([3, 3, 5, 6, 6], 4)


def test_the_cache_tells_apart_genes_that_are_functions():
    toolbox, _ = bit_toolbox(lambda x: x[0]())
    genes = [partial(abs, 1), partial(abs, 2), *(lambda n=n: n for n in (3, 4)), partial(abs, 1)]
    population = [Individual([gene]) for gene in genes]
    _, log = run_loop("evolve", toolbox, population, 0, cache=True)
    assert ([one.fitness.values[0] for one in population], log.result.nfev) == ([1, 2, 3, 4, 1], 4)


def test_the_cache_in_minimize_and_its_refusal_under_noise():
    settings = {"algorithm": "ga", "max_generations": 20, "seed": 1}
    deap_ext.minimize(counted := Counted(sum), deap_ext.Bits(6), cache=True, **settings)
    assert len(counted.points) == len(set(map(tuple, counted.points)))
    with pytest.raises(ValueError, match=r"cache=True.*noisy"):
        deap_ext.minimize(sum, BOX, cache=True, noisy=True)


@both_routes
def test_whoever_comes_with_a_fitness_is_held_to_the_constraints(route):
    toolbox, _ = toolbox_with()
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [*toolbox.population(n=30), Individual([1.2] * 3)]
    for one in population:
        one.fitness.values = toolbox.evaluate(one)
    population, log = run_loop(route, toolbox, population, 20, constraints=lambda x: 2 - x[0])
    assert log.result.feasible and log.result.x[0] >= 2
    assert sum(one[0] >= 2 for one in population) > 15
    assert all(one.fitness.values == (bowl(one),) for one in population)
    assert run_loop(route, toolbox, population, 0, constraints=lambda x: x[0] - 9)[
        1
    ].result.fun == min(map(bowl, population))


def test_an_equality_holds_within_its_tolerance():
    toolbox, _ = toolbox_with()
    settings = {"constraints": {"type": "eq", "fun": lambda x: x[0] - 2}, "equality_tolerance": 0.5}
    result = run_loop("evolve", toolbox, toolbox.population(n=30), 30, elite=1, **settings)[
        1
    ].result
    assert 1.5 <= result.x[0] < 1.6


def test_the_cache_forgets_once_another_evaluate_is_registered():
    def step(members, generation):
        if generation == 2:
            toolbox.register("evaluate", lambda x: (-1.0,))
        return [Individual([1.0, 0.0, 0.0])]

    toolbox = toolbox_with(sum)[0]
    (last,), logbook = deap_ext.iterate(step, [], toolbox, 3, verbose=False, cache=True)
    assert (last.fitness.values, logbook.select("nevals")) == ((-1.0,), [0, 1, 1, 0])
