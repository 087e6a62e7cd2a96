from functools import partial

import pytest
from deap import algorithms

import deap_ext
from kit import Counted, toolbox_with

iterate = partial(deap_ext.iterate, verbose=False, seed=1)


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
