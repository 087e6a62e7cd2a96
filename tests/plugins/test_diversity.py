import math

import numpy as np
import pytest
from deap import gp

import deap_ext
from kit import Counted, call, individual_class, members, toolbox_with

FEATURES = {"first": (-5, 5), "second": (-5, 5)}


@pytest.mark.parametrize("first_child", [9, 4])  # at 4, both are nearer to the same parent
def test_siblings_meet_the_parents_that_they_are_like(first_child):
    pool = members([[0], [10], [first_child], [1]], [5, 1, 3, 4])
    pool._children = np.array([False, False, True, True])
    pool._descent = np.array([[-1, -1, 0, 1], [-1, -1, 1, 0]])
    assert call("crowding", pool, 2).tolist() == [3, 1]


@pytest.mark.parametrize("select", ["each", "tournament"])
def test_crowding_keeps_five_equal_peaks(select):
    kept = 0
    for seed in range(10):
        toolbox, _ = toolbox_with(
            lambda x: math.sin(5 * math.pi * x[0]) ** 6,
            individual_class(weights=(1.0,)),
            {"bounds": [(0, 1)], "seed": seed},
            select=select,
            survive="crowding",
        )
        population, _ = deap_ext.evolve(
            toolbox.population(n=50), toolbox, 1, 0.1, 40, verbose=False, seed=seed
        )
        kept += len({int(5 * one[0]) for one in population if one.fitness.values[0] > 0.9}) == 5
    assert kept >= 9


def test_iso_line_steps_along_the_line_to_the_mate():
    first, second = call(
        "iso_line", [[1, 1]], [[3, 5]], draws=[[[[1, -1]], [[0, 2]]], [[[0.5]], [[-1]]]]
    )
    assert first[0] == pytest.approx([1.21, 1.39])
    assert second[0] == pytest.approx([3.4, 5.82])


def mapped(features=FEATURES):
    counted = Counted()
    survival = ("map_elites", {"features": features, "cells": 4})
    toolbox, _ = toolbox_with(select="each", mate="iso_line", survive=survival)
    toolbox.register("evaluate", lambda x: (counted(x), {"first": x[0], "second": x[1]}))
    return counted, *deap_ext.evolve(toolbox.population(n=10), toolbox, 1, 0, 30, verbose=False)


def test_the_population_is_the_best_ever_seen_in_each_cell(tmp_path):
    counted, population, logbook = mapped()
    best = {}
    for point, value in zip(counted.points, counted.values, strict=True):
        cell = tuple(min(3, int((gene + 5) // 2.5)) for gene in point[:2])
        best[cell] = min(value, best.get(cell, math.inf))
    assert sorted(one.fitness.values[0] for one in population) == sorted(best.values())
    assert logbook[-1]["coverage"] == len(best) / 16
    assert max(logbook.select("nevals")) == 10
    deap_ext.create("map_elites", features=FEATURES).plot(population, tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_feature_that_the_objective_lacks_is_named():
    with pytest.raises(ValueError, match=r"'third'.*first, second"):
        mapped({"third": (0, 1)})


@pytest.mark.parametrize("is_decorated", [False, True])
def test_crowding_refuses_trees_before_any_is_evaluated(is_decorated):
    primitives = gp.PrimitiveSet("CROWDING", 2)
    primitives.addPrimitive(max, 2)
    toolbox, ext = toolbox_with(
        counted := Counted(len), mate="subtree", mutate="hoist", survive="crowding"
    )
    tree = individual_class(gp.PrimitiveTree)
    ext.register("population", "random_trees", container=tree, pset=primitives)
    if is_decorated:
        toolbox.decorate("survive", lambda survive: lambda pool, k: survive(pool, k))
    with pytest.raises(TypeError, match=r"'crowding' reads the members' genes as rows"):
        deap_ext.evolve(toolbox.population(n=6), toolbox, 1, 0, 2, verbose=False)
    assert not counted.points
