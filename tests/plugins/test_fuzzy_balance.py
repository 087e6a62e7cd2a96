import math
import random

import numpy as np
import pytest
from deap import algorithms, base, tools

import deap_ext
from deap_ext_fuzzy import FuzzyBalance
from kit import BOX, Individual, evaluated, rugged, toolbox_with


def onemax_toolbox(indpb, controller="fuzzy_balance", transform=float):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda bits: (transform(bits.count(0)),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=indpb)
    deap_ext.extend(toolbox).register("adapt", controller, steers="indpb")
    random.seed(1)
    return [Individual(random.choices((0, 1), k=100)) for _ in range(40)], toolbox


def rates(indpb, **keywords):
    run = deap_ext.evolve(*onemax_toolbox(indpb, **keywords), 0.6, 1, 40, verbose=False, seed=1)
    return run[1].select("indpb")


def test_the_table_is_inferred_from_the_rules():
    (table,) = FuzzyBalance().tables()
    quarters = [[1, 1, 1], [-2, -1, 1], [-3, -2, -1], [-4, -3, -3], [-4, -4, -4]]
    assert table == pytest.approx(np.array(quarters) / 2)


@pytest.mark.parametrize("start", [0.0002, 0.5])
def test_it_steers_both_ways(start):
    assert 0.0005 < np.median(rates(start)[15:]) < 0.02


def test_shifting_and_scaling_change_nothing():
    assert rates(0.1) == rates(0.1, transform=lambda value: 1e-6 * value - 1000)
    options = {"controller": "fuzzy_balance", "controller.steers": "indpb", "size": 20}
    settings = {"algorithm": "ga", "options": options, "seed": 1, "max_generations": 10}
    plain = deap_ext.minimize(rugged, BOX, **settings).logbook.select("indpb")
    flipped = deap_ext.maximize(lambda x: 7 - 4 * rugged(x), BOX, **settings).logbook
    assert flipped.select("indpb") == plain
    assert len(set(plain)) > 3


def test_one_step_by_hand_in_a_loop_of_ones_own():
    toolbox = base.Toolbox()
    toolbox.register("mutate", lambda one, indpb: one.__setitem__(0, 9) or (one,), indpb=0.1)
    deap_ext.extend(toolbox).register("adapt", "fuzzy_balance", steers="indpb")
    population = evaluated([[0]] * 6, range(6))
    assert toolbox.adapt(population, 0.7, 1) == (0.7, 1)
    for mutant, value in zip(population, [10, 11, 12, -1, -2, -3], strict=True):
        toolbox.mutate(mutant)
        mutant.fitness.values = (value,)
    toolbox.adapt(population, 0.7, 1)
    # Half are worse and all are distinct: NL, which is -1.5.
    assert toolbox.mutate.keywords["indpb"] == pytest.approx(0.1 * math.exp(-1.5))


def test_under_deaps_varand():
    population, toolbox = onemax_toolbox(0.5)
    for _ in range(30):
        for member in population:
            member.fitness.values = toolbox.evaluate(member)
        toolbox.adapt(population, 0.6, 1)
        population = algorithms.varAnd(toolbox.select(population, 40), toolbox, 0.6, 1)
    assert 0.0002 < toolbox.mutate.keywords["indpb"] < 0.02


@pytest.mark.parametrize("route", ["minimize", "our mutation", "a DEAP mutation"])
@pytest.mark.parametrize(("step", "outcome"), [(-1, 1), (0, 0), (1, -1)])
def test_outcomes_compare_each_mutant_with_its_parent(route, step, outcome):
    seen = []

    class Noting(deap_ext.Controller):
        needs_history = True

        def __call__(self, population, crossover, mutation, context):
            seen.append(context.outcomes.tolist())
            return crossover, mutation

    class Shift(deap_ext.Mutation):
        def __call__(self, x, context):
            return x + step

    # Crossing changes values too, but a child that mutation leaves alone must count as 0.
    cxpb = 0 if step else 1
    if route == "minimize":
        parts = {"controller": Noting, "mutation": Shift, "repair": "none"}
        options = {"size": 9, "cxpb": cxpb, "mutpb": 1} | parts
        deap_ext.minimize(sum, BOX, algorithm="ga", options=options, max_generations=3, seed=1)
    else:
        toolbox, _ = toolbox_with(sum, extension={"repair": "none"}, mutate=Shift, adapt=Noting)
        if route == "a DEAP mutation":
            toolbox.register("mutate", tools.mutGaussian, mu=step, sigma=0, indpb=1)
        deap_ext.evolve(toolbox.population(n=9), toolbox, cxpb, 1, 3, verbose=False, elite=1)
    assert seen == [[], [outcome] * 8, [outcome] * 8]
