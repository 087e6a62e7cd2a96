import functools
import operator

import pytest
from deap import base, gp

from deap_ext.toolbox.tree_nodes import has_trees, is_from_deap_gp

LIMIT = gp.staticLimit(operator.attrgetter("height"), 5)


def users_decorator(function):
    @functools.wraps(function)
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
