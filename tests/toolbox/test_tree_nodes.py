import operator
import random
from functools import partial, wraps

import pytest
from deap import base, gp, tools

import deap_ext
from deap_ext.toolbox.tree_nodes import has_trees, is_from_deap_gp
from kit import individual_class


def test_evaluate_may_tune_a_childs_constants_without_changing_its_relatives():
    pset = gp.PrimitiveSet("tuned", 0)
    pset.addPrimitive(operator.add, 2)
    pset.addEphemeralConstant("tuned_constant", partial(random.uniform, 1, 2))

    def constants(tree):
        return [node for node in tree if not node.arity]

    def evaluate(tree):
        for node in constants(tree):
            node.value *= 0.9
        return sum(node.value for node in constants(tree))

    toolbox = base.Toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("select", tools.selRandom)
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register("mutate", gp.mutNodeReplacement, pset=pset)
    trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 2, 2)) for _ in range(20)]
    deap_ext.evolve(trees, toolbox, 0.5, 0.2, 6, verbose=False, seed=1)
    for tree in trees:
        assert tree.fitness.values == (sum(node.value for node in constants(tree)),)


LIMIT = gp.staticLimit(operator.attrgetter("height"), 5)


def users_decorator(function):
    @wraps(function)
    def wrapper(*trees):
        return function(*trees)

    return wrapper


@pytest.mark.parametrize(
    ("function", "decorators", "expected"),
    [
        (gp.cxOnePoint, [], True),
        (gp.cxOnePoint, [LIMIT, LIMIT], True),
        (gp.cxOnePoint, [users_decorator], False),
        (gp.cxOnePoint, [users_decorator, LIMIT], False),
        (lambda a, b: (a, b), [LIMIT], False),
    ],
)
def test_only_deaps_code_is_trusted_to_leave_constants_alone(function, decorators, expected):
    toolbox = base.Toolbox()
    toolbox.register("mate", function)
    toolbox.decorate("mate", *decorators)
    assert is_from_deap_gp(toolbox.mate) is expected


def test_a_tree_is_found_among_other_parts():
    tree = gp.PrimitiveTree([])
    assert has_trees(tree)
    assert has_trees([0.5, tree, [1]])
    assert not has_trees([0.5, [1]])
