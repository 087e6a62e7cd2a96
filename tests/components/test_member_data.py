"""Injectors and survivals set data, and survivors keep their order, on every route."""

from itertools import pairwise

import numpy as np
import pytest
from deap import algorithms

import deap_ext
from deap_ext import testing
from kit import BOX, bowl, toolbox_with

POOLS = []
ROUTES = ["ga", "evolve", "asynchronous ga", "asynchronous evolve"]
routes = pytest.mark.parametrize("route", ROUTES)


class Newcomers(deap_ext.Injector):
    """Offers two points that beat all others, each marked with its first gene."""

    def __call__(self, context):
        x = 1.2 + context.rng.normal(0, 0.1**context.generation, (2, context.dim))
        context.set_data("mark", x[:, 0])
        return x


class Counting(deap_ext.Survival):
    """Counts the pools that a member and its forebears were in. The best stay."""

    def __call__(self, population, k, context):
        rounds = np.nan_to_num(population.data["rounds"]) + 1
        context.set_data("rounds", rounds)
        POOLS.append((population.x.copy(), rounds, population.data["mark"]))
        return population.order[:k]


class Shuffling(deap_ext.Survival):
    """Random members stay, in a random order."""

    needs_history = True

    def __call__(self, population, k, context):
        chosen = context.rng.permutation(len(population))[:k]
        POOLS.append((population.x[~population.is_child], population.x[chosen]))
        return chosen


def run(route, survive=Counting, inject=None, budget=70, elite=0, **keywords):
    POOLS.clear()
    keywords |= {"max_evals": budget, "seed": 1, "asynchronous": "asynchronous" in route}
    mutation = deap_ext.create("gaussian", indpb=1)
    if route.endswith("ga"):
        options = {"size": 10, "elite": elite, "cxpb": 0, "mutpb": 1, "mutation": mutation}
        options |= {"survival": survive, "injector": inject}
        return deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, **keywords)
    parts = {"survive": survive} | ({"inject": inject} if inject else {})
    toolbox, _ = toolbox_with(mutate=mutation, **parts)
    population = toolbox.population(n=10)
    return deap_ext.evolve(population, toolbox, 0, 1, elite=elite, verbose=False, **keywords)


@routes
def test_candidates_carry_their_injectors_data_and_hand_it_down(route):
    run(route, inject=Newcomers)
    x, _, marks = POOLS[-1]
    assert (marks == x[:, 0]).sum() >= 4  # the candidates themselves
    descendants = [(~np.isnan(marks) & (marks != x[:, 0])).sum() for x, _, marks in POOLS]
    assert sum(descendants) > 0


@routes
def test_members_keep_a_survivals_data_and_hand_it_down(route):
    run(route)
    assert len(POOLS) >= 6
    for count, (_, rounds, _) in enumerate(POOLS, 1):
        # An asynchronous child is bred a round before it joins, since children come in pairs.
        least = count / 2 if "asynchronous" in route else count
        assert least <= rounds.min() <= rounds.max() <= count


@pytest.mark.parametrize("route", ["ga", "evolve"])
def test_a_candidate_has_no_other_members_data(route):
    run(route, inject=Newcomers)
    x, rounds, marks = POOLS[-2]
    assert (rounds[marks == x[:, 0]] == 1).sum() == 2


@pytest.mark.parametrize("route", ["ga", "evolve"])
def test_a_candidate_that_repeats_a_member_does_not_get_its_data(route):
    class Repeating(deap_ext.Injector):
        def __call__(self, context):
            return context.population.x[[context.population.best]]

    run(route, inject=Repeating)
    assert any(1 in rounds for _, rounds, _ in POOLS[len(POOLS) // 2 :])


@routes
@pytest.mark.parametrize("stop", [25, 34])
def test_the_data_outlasts_a_resume(route, stop, tmp_path):
    run(route, inject=Newcomers)
    whole = POOLS[-1]
    saved = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    run(route, inject=Newcomers, budget=stop, **saved)
    run(route, inject=Newcomers, **saved)
    np.testing.assert_equal(POOLS[-1], whole)


def test_they_set_data_in_deaps_loop_too():
    toolbox, _ = toolbox_with(select=Counting, mutate=("gaussian", {"indpb": 1}))
    population, _ = algorithms.eaMuPlusLambda(
        toolbox.population(n=6), toolbox, 6, 6, 0, 1, 3, verbose=False
    )
    assert [one.rounds for one in population] == [3] * 6


@routes
@pytest.mark.parametrize("elite", [0, 2])
def test_survivors_keep_the_order_that_the_survival_gave_them(route, elite):
    run(route, Shuffling, elite=elite)
    assert len(POOLS) >= 5
    for (_, chosen), (parents, _) in pairwise(POOLS):
        places = [chosen.tolist().index(row) for row in parents.tolist() if row in chosen.tolist()]
        assert places == sorted(places)
        assert len(places) >= 10 - 2 * elite


def test_survivors_keep_their_order_on_islands():
    POOLS.clear()
    toolbox, _ = toolbox_with(survive=Shuffling)
    islands = [toolbox.population(n=6) for _ in range(2)]
    islands, _ = deap_ext.evolve_islands(islands, toolbox, 0, 1, 3, every=5, verbose=False)
    orders = [chosen.tolist() for _, chosen in POOLS]
    assert all(list(map(list, island)) in orders for island in islands)


@pytest.mark.parametrize("component", [Newcomers, Counting])
def test_they_pass_the_checks(component):
    assert testing.check(component) is None


class ShortInjector(deap_ext.Injector):
    def __call__(self, context):
        context.set_data("age", [0])
        return np.zeros((2, 3))


class ShortSurvival(deap_ext.Survival):
    def __call__(self, population, k, context):
        context.set_data("age", np.zeros(k))
        return population.order[:k]


@pytest.mark.parametrize("route", ["ga", "evolve"])
def test_an_array_of_the_wrong_length_is_refused(route):
    with pytest.raises(ValueError, match=r"'age'.*\(1,\).*its 2 candidates"):
        run(route, inject=ShortInjector)
    with pytest.raises(ValueError, match=r"'age'.*\(10,\).*the 20 members"):
        run(route, ShortSurvival)


def test_data_that_would_be_lost_is_refused():
    class Picking(deap_ext.Selection):
        def __call__(self, population, k, context):
            context.set_data("age", np.zeros(k))

    class Halving(deap_ext.Survival):
        def __call__(self, population, k, context):
            return context.select(Counting(), population[:k], k)

    class Relaying(deap_ext.Injector):
        def __call__(self, context):
            return context.offer(Newcomers())

    for options, message in [
        ({"selection": Picking}, "Picking set the data 'age', and has nobody"),
        ({"survival": Halving}, "Halving cannot hand on"),
        ({"injector": Relaying}, "Relaying cannot hand on"),
    ]:
        with pytest.raises(TypeError, match=message):
            deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, max_generations=2)
