import pytest
from deap import gp

import deap_ext
from deap_ext import testing

PSET = gp.PrimitiveSetTyped("checked", [float, bool], float)
PSET.addPrimitive(max, [float, float], float)
PSET.addEphemeralConstant("checked_constant", float, float)
TREE = gp.PrimitiveTree.from_string("max(ARG0, max(ARG0, ARG0))", PSET)
NUMBER, FLAG = PSET.mapping["ARG0"], PSET.mapping["ARG1"]
FAULTS = {
    "lacks an argument": TREE[:-1],
    "no primitive's arguments": [*TREE, NUMBER],
    "gives bool where float": [*TREE[:-1], FLAG],
    "no node": [*TREE[:-1], 1.5],
    "must be called": [*TREE[:-1], PSET.mapping["checked_constant"]],
}


def operators(make):
    class Mutation(deap_ext.Mutation):
        acts_on = "individuals"

        def __call__(self, x, context):
            return [make() for _ in x]

    class Crossover(deap_ext.Crossover):
        acts_on = "individuals"

        def __call__(self, a, b, context):
            return a, [make() for _ in b]

    class Initializer(deap_ext.Initializer):
        acts_on = "individuals"

        def __call__(self, n, context):
            return [make() for _ in range(n)]

    return Mutation, Crossover, Initializer


@pytest.mark.parametrize("fault", FAULTS)
def test_a_malformed_tree_is_caught_whatever_returns_it(fault):
    mutation, crossover, initializer = operators(lambda: list(FAULTS[fault]))
    for component, samples in [(mutation, [TREE]), (crossover, [TREE]), (initializer, [])]:
        with pytest.raises(AssertionError, match=f"sort: .*malformed tree.*{fault}"):
            testing.check(component, samples=samples)


@pytest.mark.parametrize("wrap", [lambda tree: tree, lambda tree: [tree], lambda tree: {1: tree}])
def test_trees_are_checked_as_parts_of_individuals_too(wrap):
    testing.check(operators(lambda: wrap(gp.PrimitiveTree(TREE)))[0], samples=[wrap(TREE)])
    with pytest.raises(AssertionError, match="it has no nodes"):
        testing.check(operators(lambda: wrap(gp.PrimitiveTree([])))[0], samples=[wrap(TREE)])
