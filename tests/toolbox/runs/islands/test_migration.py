from functools import partial

import pytest
from deap import tools

import deap_ext
from kit import Individual, individual_class, toolbox_with

islands = partial(deap_ext.evolve_islands, cxpb=0.6, mutpb=0.4, verbose=False, seed=1, every=3)


def still(cls=Individual):
    """Islands that only migration can change."""
    toolbox, _ = toolbox_with(lambda x: x[0], cls, {"bounds": [(0, 30)] * 3}, select="best")
    return [[cls([10.0 * i + j, 0, 0]) for j in range(3)] for i in range(3)], toolbox


def firsts(populations):
    return [sorted(one[0] for one in island) for island in populations]


@pytest.mark.parametrize("storage", ["list", "ndarray"])
def test_by_default_each_best_replaces_the_next_islands_worst(storage):
    populations, toolbox = still(individual_class(storage))
    toolbox.register("select", lambda members, k: members[:k])
    islands(populations, toolbox, cxpb=0, mutpb=0, ngen=3)
    assert firsts(populations) == [[0, 1, 2], [10, 11, 12], [20, 21, 22]]
    islands(populations, toolbox, cxpb=0, mutpb=0, ngen=4)
    assert firsts(populations) == [[0, 1, 20], [0, 10, 11], [10, 20, 21]]


def test_deaps_ring_and_an_island_with_another_objective():
    populations, toolbox = still()
    other = toolbox_with(lambda x: x[0] + 0.5, extension={"bounds": [(0, 30)] * 3})[0]
    for one in (toolbox, other):
        one.register("select", lambda members, k: members[:k])
    toolbox.register("migrate", tools.migRing, k=1, selection=tools.selBest)
    islands(populations, [toolbox, other, toolbox], cxpb=0, mutpb=0, ngen=4)
    assert firsts(populations) == [[1, 2, 20], [0, 11, 12], [10, 21, 22]]
    assert [{one.fitness.values[0] - one[0] for one in own} for own in populations] == [
        {0},
        {0.5},
        {0},
    ]


def test_deaps_ring_on_arrays_says_what_to_do():
    populations, toolbox = still(individual_class("ndarray"))
    toolbox.register("migrate", tools.migRing, k=1, selection=tools.selWorst)
    with pytest.raises(ValueError, match="Without a toolbox"):
        islands(populations, toolbox, ngen=4)


@pytest.mark.parametrize(
    ("migrate", "message"),
    [
        (list.pop, "got 3 islands and left 2"),
        (list.clear, "got 3 islands and left 0"),
        (lambda lists: lists.append(lists[0][:1]), "got 3 islands and left 4"),
        (lambda lists: lists[1].clear(), "left island 1 empty"),
    ],
)
def test_a_migration_that_loses_an_island_is_named(migrate, message):
    populations, toolbox = still()
    toolbox.register("select", lambda members, k: members[:k])
    toolbox.register("migrate", migrate)
    with pytest.raises(ValueError, match=message):
        islands(populations, toolbox, cxpb=0, mutpb=0, ngen=4)
