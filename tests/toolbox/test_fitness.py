import random
from functools import partial

import pytest
from deap import base, tools

import deap_ext
from kit import individual_class, toolbox_with


def extended(**components):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


def test_later_weights_break_ties_as_in_deap():
    cls = individual_class("list", (1.0, -1.0))
    population = [cls([i]) for i in range(4)]
    for one, values in zip(population, [(1, 0), (2, 5), (2, 3), (0, -9)], strict=True):
        one.fitness.values = values
    assert extended(select="best").select(population, 4) == tools.selBest(population, 4)


@pytest.mark.skipif(not hasattr(base, "ConstrainedFitness"), reason="an older DEAP")
def test_a_constrained_fitness_ranks_as_in_deap():
    class Fitness(base.ConstrainedFitness):
        weights = (-1.0,)

    class Member(list):
        def __init__(self, genes):
            super().__init__(genes)
            self.fitness = Fitness()

    population = [Member([i]) for i in range(3)]
    population[0].fitness.constraint_violation = [True]
    population[1].fitness.values, population[2].fitness.values = (5,), (4,)
    assert toolbox_with(select="best")[0].select(population, 3) == [[2], [1], [0]]


evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


@pytest.mark.parametrize("weight", [-1.0, 1.0])
@pytest.mark.parametrize("select", ["ours", "deap", "decorated"])
def test_many_cases_are_judged_by_their_total(select, weight):
    toolbox, totals = bare(select="lexicase", mate="uniform", mutate="flip"), []
    if select != "ours":
        toolbox.register("select", tools.selLexicase)
    if select == "decorated":
        toolbox.decorate("select", lambda inner: lambda *given: inner(*given))
    toolbox.register("evaluate", lambda x: totals.append(sum(x)) or tuple(x))
    cls, rng, hall = individual_class("list", (weight,) * 12), random.Random(1), tools.HallOfFame(3)
    population = [cls(rng.sample([0, 1] * 6, 12)) for _ in range(20)]
    goal = 12 if weight > 0 else 0
    result = evolve(population, toolbox, 0.7, 0.5, 99, halloffame=hall, target=goal)[1].result
    assert result.success and result.nit > 0
    assert result.fun == sum(result.x) == sum(hall[0]) == (max if weight > 0 else min)(totals)
    assert list(map(sum, hall)) == sorted(map(sum, hall), reverse=weight > 0)
