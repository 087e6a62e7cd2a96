import copy
import pickle
from functools import partial

import pytest
from deap import algorithms, base, tools

import deap_ext
from deap_ext.toolbox.bridge import Bridge
from kit import BOX, Individual, evaluated, toolbox_with


def test_copies_of_a_toolbox_are_apart_and_do_not_repeat_its_draws():
    toolbox, _ = toolbox_with(mutate=("gaussian", {"indpb": 1}))
    copies = [pickle.loads(pickle.dumps(toolbox.mutate)) for _ in range(2)]
    assert len({mutate([0.0] * 3)[0][0] for mutate in (toolbox.mutate, *copies)}) == 3
    copy.copy(toolbox).register("mutate", print)
    assert toolbox.mutate.func is not print


every_replacement = pytest.mark.parametrize(
    "replace",
    [
        lambda toolbox, alias, function: toolbox.register(alias, function),
        setattr,
        lambda toolbox, alias, _: toolbox.unregister(alias),
        lambda toolbox, alias, _: delattr(toolbox, alias),
    ],
    ids=["register", "assign", "unregister", "del"],
)


class Hiding:
    """A decorator that shows nothing of what it wraps."""

    def __init__(self, function):
        self.function = function

    def __call__(self, *args):
        return self.function(*args)


class Remembering(deap_ext.Mutation):
    needs_history = True

    def __call__(self, x, context):
        context.state["calls"] = context.state.get("calls", 0) + 1
        return 0 * x + [context.state["calls"], context.generation, 0]


def rows_seen_by_a_selection(toolbox, ext, rows):
    seen = []

    class Spy(deap_ext.Selection):
        def __call__(self, population, k, context):
            seen.extend(population.x.tolist())
            return population.order[:k]

    ext.register("select", Spy)
    toolbox.select(evaluated(rows, [1, 2]), 1)
    return seen


@every_replacement
@pytest.mark.parametrize("is_decorated", [False, True])
def test_genes_are_no_orderings_once_the_operator_for_those_is_gone(replace, is_decorated):
    ext, rows = deap_ext.extend(toolbox := base.Toolbox()), [[0.5, 9, 3], [9, 0.5, 3]]
    ext.register("mate", "order")
    if is_decorated:
        toolbox.decorate("mate", Hiding)
    assert rows_seen_by_a_selection(toolbox, ext, rows) != rows
    replace(toolbox, "mate", tools.cxTwoPoint)
    assert rows_seen_by_a_selection(toolbox, ext, rows) == rows


@every_replacement
def test_the_items_go_with_the_initializer_that_listed_them(replace):
    ext, rows = deap_ext.extend(toolbox := base.Toolbox()), [[2, 1, 0], [0, 1, 2]]
    ext.register("mate", "order")
    ext.register("population", "random_permutation", container=Individual, items=[2, 1, 0])
    assert rows_seen_by_a_selection(toolbox, ext, rows) != rows
    replace(toolbox, "population", list)
    assert rows_seen_by_a_selection(toolbox, ext, rows) == rows


@every_replacement
def test_the_steering_goes_with_its_controller(replace):
    class Widening(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            context.steered["mutate.sigma"] = 7.0
            return crossover, mutation

    toolbox, _ = toolbox_with(adapt=Widening())
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1.0, indpb=1)
    toolbox.adapt(evaluated([[0.0] * 3] * 2, [1, 2]), 0.5, 0.5)
    assert toolbox.mutate.keywords["sigma"] == 7
    replace(toolbox, "adapt", print)
    assert (toolbox.mutate.keywords["sigma"], type(toolbox.mutate)) == (1, partial)


@every_replacement
def test_the_memory_goes_with_its_operator(replace):
    toolbox, ext = toolbox_with(mutate=Remembering())
    assert [toolbox.mutate([0.0] * 3)[0][0] for _ in range(2)] == [1, 2]
    replace(toolbox, "mutate", print)
    ext.register("mutate", Remembering)
    assert toolbox.mutate([0.0] * 3)[0][0] == 1


@every_replacement
def test_an_installed_algorithm_goes_with_the_last_of_its_entries(replace):
    deap_ext.extend(toolbox := base.Toolbox(), bounds=BOX).install("ga", container=Individual)
    replace(toolbox, "generate", print)
    assert Bridge.of(toolbox).installed is not None
    replace(toolbox, "update", print)
    assert Bridge.of(toolbox).installed is None


def put_back(toolbox):
    entry, toolbox.mutate = toolbox.mutate, print
    toolbox.mutate = entry


def under_another_alias(toolbox):
    toolbox.register("inner", toolbox.mutate)
    toolbox.register("mutate", lambda individual: toolbox.inner(individual))


@pytest.mark.parametrize(
    "change", [lambda toolbox: toolbox.decorate("mutate", Hiding), put_back, under_another_alias]
)
def test_an_operator_that_is_still_in_the_toolbox_keeps_its_history(change):
    toolbox, _ = toolbox_with(mutate=Remembering())
    change(toolbox)
    population, _ = algorithms.eaSimple(toolbox.population(n=1), toolbox, 0, 1, 3, verbose=False)
    assert population == [[3, 3, 0]]


def test_decorating_an_operator_keeps_its_memory():
    toolbox, _ = toolbox_with(mutate=Remembering())
    toolbox.mutate([0.0] * 3)
    toolbox.decorate("mutate", Hiding)
    assert toolbox.mutate([0.0] * 3)[0][0] == 2


@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple])
def test_an_operator_that_lives_on_in_the_users_own_keeps_its_history(loop):
    toolbox, _ = toolbox_with(mutate=Remembering())
    toolbox.register("mutate", Hiding(toolbox.mutate))
    population, _ = loop(toolbox.population(n=2), toolbox, 0, 1, 3, verbose=False)
    assert population[0][1] == 3  # the generation that it was told
