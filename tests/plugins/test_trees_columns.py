import math
import operator
import random
from functools import partial

import numpy as np
from deap import base, gp
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from deap_ext_trees import columns, formula, on_data


def protected(a, b):
    try:
        return a / b
    except ZeroDivisionError:
        return 1.0


def typed_set():
    pset = gp.PrimitiveSetTyped("MAIN", [float, float], float)
    for function in (operator.add, operator.sub, operator.mul, operator.truediv, protected, max):
        pset.addPrimitive(function, [float, float], float)
    for function in (math.sqrt, operator.neg):
        pset.addPrimitive(function, [float], float)
    pset.addPrimitive(lambda a: a - float(np.mean(a)), [float], float, "centred")
    pset.addPrimitive(lambda a, b, c: a * b + c, [float] * 3, float, "fused")
    pset.addPrimitive(lambda c, a, b: a if c else b, [bool, float, float], float, "choose")
    pset.addPrimitive(operator.lt, [float, float], bool)
    pset.addPrimitive(operator.and_, [bool, bool], bool)
    pset.addTerminal(math.pi, float, "pi")
    pset.addEphemeralConstant("half_steps", partial(random.choice, [0.0, 0.5, -2.0]), float)
    return pset


PSET = typed_set()
X = np.array([[0, 0], [1, -1], [-2.5, 3], [1e200, 0.25], [4, 4]], float)
VALUES = on_data(PSET, X)


def trees(seed, n=10):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=seed)
    ext.register(
        "population", "random_trees", container=gp.PrimitiveTree, pset=PSET, heights=(0, 4)
    )
    return toolbox.population(n=n)


def row_by_row(function):
    for row in X.tolist():
        try:
            yield function(*row)
        except (ArithmeticError, ValueError):
            yield math.nan


@given(st.integers(0, 10**6))
@np.errstate(all="ignore")
def test_it_gives_what_compile_gives_row_by_row_and_so_does_the_formula(seed):
    for tree in trees(seed):
        expected = list(row_by_row(gp.compile(tree, PSET)))
        np.testing.assert_array_equal(VALUES(tree), expected)
        written = eval(f"lambda ARG0, ARG1: {formula(tree, PSET)}", dict(PSET.context))
        np.testing.assert_array_equal(list(row_by_row(written)), expected)


def test_any_depth_and_a_bounded_cache(monkeypatch):
    monkeypatch.setattr(columns, "_CACHE_BYTES", 100_000)
    values = on_data(PSET, X)
    assert values([PSET.mapping["neg"]] * 3001 + [PSET.mapping["ARG1"]]).tolist() == list(-X[:, 1])
    assert len(values._known) < 200


def test_whole_numbers_stay_exact():
    pset = gp.PrimitiveSet("MAIN", 1)
    pset.addPrimitive(operator.mul, 2)
    tree = gp.PrimitiveTree.from_string("mul(ARG0, mul(ARG0, ARG0))", pset)
    assert on_data(pset, [[10**7 + 1]])(tree).tolist() == [(10**7 + 1) ** 3]


def test_a_formula_has_only_the_brackets_that_it_needs():
    tree = gp.PrimitiveTree.from_string("sub(mul(add(ARG0, -1.0), ARG1), sub(pi, neg(ARG0)))", PSET)
    assert formula(tree) == "(ARG0 - 1.0) * ARG1 - (pi - neg(ARG0))"
