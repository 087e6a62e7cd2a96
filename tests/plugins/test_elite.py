import numpy as np
import pytest
from pytest import approx

import deap_ext
from kit import BOX, bowl, call, evaluated, toolbox_with


def test_crossover_equation():
    child, _ = call("elite_blend", [[0.0, 10.0]], [[4.0, 0.0]], draws=[[0.25, 0.9], 0])
    assert child[0] == approx([1.0, 1.0])


def test_exactly_one_gene_is_redrawn_within_its_bounds():
    mutants = call("reset_one", np.zeros((3000, 3)), bounds=[(1, 2), (3, 4), (5, 6)])
    assert ((mutants != 0).sum(axis=1) == 1).all()
    assert mutants.sum(axis=0) / 1000 == approx([1.5, 3.5, 5.5], rel=0.1)


def test_a_generation_is_children_mutants_and_newcomers_of_the_best():
    options = {"size": 5, "crossings": 2, "newcomers": 3}
    optimizer = deap_ext.Optimizer(BOX, algorithm="elite_ga", options=options, seed=1, noisy=True)
    seen = np.empty((0, 3))
    for _ in range(4):
        seen = np.vstack([seen, batch := optimizer.ask()])
        optimizer.tell([bowl(x) for x in batch])
    elites = np.array(sorted(seen, key=bowl)[:5])
    children, mutants, newcomers = np.split(optimizer.ask(), [10, 15])
    assert ((children >= elites.min(axis=0)) & (children <= elites.max(axis=0))).all()
    assert ((mutants != elites).sum(axis=1) == 1).all()
    assert len(newcomers) == 15


def test_immigrants_replace_only_the_worst_and_only_if_better():
    toolbox, _ = toolbox_with(inject=("immigrants", {"count": 2}))
    population = evaluated(np.zeros((4, 3)), [-2.0, 1e9, -3.0, -1.0])
    before = list(population)
    toolbox.inject(population)
    assert [a is b for a, b in zip(population, before, strict=True)] == [True, False, True, True]
    assert population[1].fitness.values == (bowl(population[1]),)


@pytest.mark.parametrize("name", ["differential", "shade", "self_adaptive"])
def test_a_mutation_that_needs_its_childrens_descent_is_refused_at_once(name):
    for mutation in (name, deap_ext.create("mutation_chain", parts=["gaussian", name])):
        with pytest.raises(ValueError, match=r"descent.*algorithm='ga'"):
            deap_ext.Optimizer(BOX, algorithm="elite_ga", options={"mutation": mutation})
