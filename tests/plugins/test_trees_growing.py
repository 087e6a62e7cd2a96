import operator
import sys

import numpy as np
import pytest
from deap import base, gp, tools

import deap_ext
from deap_ext_trees.nodes import sample_set
from kit import ROUTES, bowl, individual_class, solve, toolbox_with

Tree = individual_class(gp.PrimitiveTree)


def toolbox_for(pset, **keywords):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    ext.register("population", "random_trees", container=Tree, pset=pset, **keywords)
    return toolbox, ext


def test_a_typed_set_with_gaps_gives_well_typed_trees():
    pset = gp.PrimitiveSetTyped("MAIN", [float], str)
    pset.addPrimitive(str, [bool], str)
    pset.addPrimitive(operator.lt, [float, float], bool)  # no terminal is a bool or a str
    pset.addPrimitive(operator.not_, [bool], bool)
    pset.addPrimitive(repr, [list], str)  # and nothing makes a list
    for tree in toolbox_for(pset, heights=(0, 4))[0].population(n=50):
        assert gp.compile(tree, pset)(1.0) in ("True", "False")
        assert 2 <= tree.height <= 4
    with pytest.raises(ValueError, match="Add a terminal"):
        toolbox_for(gp.PrimitiveSetTyped("MAIN", [float], str))


def test_the_trees_have_every_height_of_the_range():
    trees = toolbox_for(sample_set(), heights=(2, 4))[0].population(n=60)
    assert {tree.height for tree in trees} == {2, 3, 4}


@pytest.mark.parametrize("name", ["regrow", "replace_node", "shift_constant"])
def test_a_mutation_keeps_to_the_size_and_leaves_the_parent(name):
    toolbox, ext = toolbox_for(sample_set(), heights=(2, 2))
    ext.register("mutate", name, pset=sample_set(), max_size=8)
    texts = list(map(str, parents := toolbox.population(n=40)))
    children = [toolbox.mutate(toolbox.clone(one))[0] for one in parents]
    assert list(map(str, parents)) == texts
    assert sum(map(operator.ne, map(str, children), texts)) > 15
    assert max(map(len, children)) <= 8
    assert (list(map(len, children)) == list(map(len, parents))) == (name == "replace_node")


def test_constants_that_are_changed_in_place_are_evaluated_and_a_huge_error_ranks_last():
    def tune(tree):
        for node in tree:
            if type(getattr(node, "value", None)) is int:
                node.value += 1
        return (tree,)

    def error(tree):
        return (abs(gp.compile(tree, sample_set())(1, 2) - 5) if len(tree) > 2 else 10**400,)

    toolbox, _ = toolbox_for(sample_set())
    toolbox.register("evaluate", error)
    toolbox.register("select", tools.selRandom)
    toolbox.register("mutate", tune)
    trees, logbook = deap_ext.evolve(toolbox.population(n=30), toolbox, 0, 0.5, 3, verbose=False)
    assert all(one.fitness.values == error(one) for one in trees if len(one) > 2)
    assert len(logbook.result.x) > 2
    assert str(logbook.result.x) in str(logbook.result)


@pytest.mark.parametrize("route", [*ROUTES, "fuzzy"])
@np.errstate(all="raise")
def test_a_script_may_make_floating_point_errors_raise(route):
    def capped(x):
        return sys.float_info.max if x[0] > 2 else bowl(x) / 1000

    toolbox, _ = toolbox_with(capped, adapt="fuzzy")
    if route == "fuzzy":
        result = deap_ext.evolve(toolbox.population(n=20), toolbox, 1, 1, 3, verbose=False)[
            1
        ].result
    else:
        result = solve(route, capped, 100, seed=1)
    assert np.min(result.fun) < 1
