"""Survivals, schemes, constraints, workers and loops of the user's own."""

from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, tools

import deap_ext
from kit import Counted, bowl, individual_class, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
iterate = partial(deap_ext.iterate, verbose=False, seed=1)


def costs(population):
    return sorted(member.fitness.values[0] for member in population)


@pytest.mark.parametrize("keywords", [{}, {"scheme": "plus", "mu": 6, "lambda_": 20}])
def test_with_the_survival_of_the_best_no_better_point_is_lost(keywords):
    toolbox, _ = toolbox_with(counted := Counted(), survive="best")
    population, _ = evolve(toolbox.population(n=10), toolbox, 0.5, 0.5, 6, **keywords)
    assert len(population) == keywords.get("mu", 10)
    distinct = sorted(set(costs(population)))
    assert distinct == sorted(set(counted.values))[: len(distinct)]


def test_comma_keeps_only_children():
    toolbox, _ = toolbox_with(
        counted := Counted(), select="best", mutate=("gaussian", {"indpb": 1})
    )
    population, logbook = evolve(
        toolbox.population(n=5), toolbox, 0, 1, 3, scheme="comma", lambda_=12
    )
    assert logbook.select("nevals") == [5, 12, 12, 12]
    assert costs(population) == sorted(counted.values[-12:])[:5]


def test_a_child_of_plus_is_crossed_or_mutated_or_copied_at_the_given_rates():
    (toolbox, _), calls = toolbox_with(select="best"), []
    toolbox.register("mate", lambda a, b: calls.append("mate") or (a, b))
    toolbox.register("mutate", lambda one: calls.append("mutate") or (one,))
    evolve(toolbox.population(n=5), toolbox, 0.5, 0.3, 1, scheme="plus", lambda_=2000)
    assert [calls.count("mate"), calls.count("mutate")] == pytest.approx([1000, 600], abs=80)


@pytest.mark.parametrize("select", [tools.selNSGA2, tools.selBest])
def test_a_selection_without_pressure_is_named(select):
    toolbox, _ = toolbox_with()
    toolbox.register("select", select)
    with pytest.warns(RuntimeWarning, match="no selection pressure.*toolbox.survive"):
        evolve(toolbox.population(n=20), toolbox, 0.9, 0.5, 3)


@pytest.mark.parametrize("ours", [True, False])
def test_constraints_rank_under_our_selection_and_deaps(ours):
    toolbox, _ = toolbox_with()
    if not ours:
        toolbox.register("select", tools.selTournament, tournsize=3)
    hall = tools.HallOfFame(1)
    evolve(
        toolbox.population(n=40),
        toolbox,
        0.9,
        0.5,
        40,
        halloffame=hall,
        constraints=lambda x: 2 - x[0],
    )
    assert hall[0][0] >= 2
    assert hall[0].fitness.values == (bowl(hall[0]),) == pytest.approx((0.64,), abs=0.1)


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


def test_only_a_controller_adds_rates_and_not_to_the_chapters():
    stats = tools.MultiStatistics(size=tools.Statistics(len))
    stats.register("avg", np.mean)
    toolbox, _ = toolbox_with(adapt="fuzzy_balance")
    _, logbook = evolve(toolbox.population(n=6), toolbox, 0.5, 0.5, 1, stats)
    assert ("cxpb" in logbook[1], set(logbook.chapters["size"][1])) == (
        True,
        {"gen", "nevals", "avg"},
    )


def test_workers_give_the_serial_run():
    def run(workers):
        toolbox, _ = toolbox_with(lambda x: sum(gene * gene for gene in x))
        population, logbook = evolve(
            toolbox.population(n=12), toolbox, 0.9, 0.5, 4, workers=workers
        )
        return population, costs(population), list(logbook)

    assert run(2) == run(1)


def test_iterate_runs_a_hand_written_body_and_counts_its_own_evaluations():
    toolbox, _ = toolbox_with(counted := Counted())
    generations = []

    def step(population, generation):
        generations.append(generation)
        toolbox.evaluate(population[0])
        return algorithms.varAnd(toolbox.select(population, 20), toolbox, 0.9, 0.5)

    population, logbook = iterate(step, toolbox.population(n=20), toolbox, 500, target=0.01)
    assert generations == list(range(1, len(logbook))) and len(logbook) < 200
    assert sum(logbook.select("nevals")) == len(counted.values)
    assert all(member.fitness.valid for member in population)


def test_iterate_ends_by_itself_and_names_a_step_that_returns_nothing():
    toolbox, _ = toolbox_with()
    assert len(iterate(lambda members, _: members, toolbox.population(n=2), toolbox)[1]) == 1001
    with pytest.raises(TypeError, match="step returned None"):
        iterate(lambda members, _: None, toolbox.population(n=2), toolbox, 1)


def test_an_installed_algorithm_finds_a_front():
    cls = individual_class("list", (-1.0, 1.0))
    toolbox, ext = toolbox_with(cls=cls)
    toolbox.register("evaluate", lambda x: (x[0] + x[1] ** 2, x[0]))
    ext.install("nsga2_ga", container=cls, size=20)
    algorithms.eaGenerateUpdate(toolbox, 30, verbose=False)
    assert np.median(ext.result().fun @ [1, -1]) < 0.1
