import array

import numpy as np
import pytest
from deap import base

import deap_ext
from deap_ext import Bits, Choice, Integer, Permutation, Real
from deap_ext.toolbox.forms import suggested_variables
from kit import individual_class

NAMED = {"rate": Real(0.01, 1, log=True), "kind": Choice(["a", None]), "mask": Bits(2)}


def evaluated(content, variables, storage="list", **attributes):
    """Return what `evaluate` gets in a short random search that begins with this individual."""
    seen, toolbox = [], base.Toolbox()
    toolbox.register("evaluate", lambda individual: seen.append(individual) or 0.0)
    population = [individual_class(storage, **attributes)(content)]
    deap_ext.evolve(
        population, toolbox, algorithm="ga", variables=variables, ngen=30, verbose=False, seed=1
    )
    assert {type(individual) for individual in seen} == {type(population[0])}
    return seen


def types_of(value):
    if isinstance(value, dict):
        return [(key, types_of(part)) for key, part in value.items()]
    if isinstance(value, (np.ndarray, array.array)):
        return np.asarray(value).dtype, np.shape(value)
    if isinstance(value, (list, tuple)):
        return isinstance(value, tuple), list(map(types_of, value))
    return str if value is None else type(value)


@pytest.mark.parametrize(
    ("content", "variables", "storage"),
    [
        ([0, 1, 1], Bits(3), "list"),
        ([False, True, True], Bits(3), "list"),
        ([False, True, True], Integer(0, 1, size=3), "list"),
        ([False, True, True], Bits(3), "ndarray"),
        ([2, 0, 1], Permutation(3), "list"),
        ([2, 0, 1], Permutation(3), "ndarray"),
        (["b", "a", "c", "a"], Permutation(["a", "a", "b", "c"]), "list"),
        ([5, 1], Choice([1, 3, 5], size=2), "list"),
        ([("x", 1), ("x", 1)], Choice([("x", 1), ("y", 2)], size=2), "list"),
        ([3], Integer(1, 9, step=2), "list"),
        ([0.5, 0.5], [(0, 1)] * 2, "array"),
        ([[1, 2], [3, 4]], Integer(0, 9, size=(2, 2)), "list"),
        ([(1, 2), (3, 4)], Integer(0, 9, size=(2, 2)), "list"),
        ([1, 2, 3, 4], Integer(0, 9, size=(2, 2)), "list"),
        ([[0.1, 0.2], [0.3, 0.4]], Real(0, 1, size=(2, 2)), "ndarray"),
        ([0.1, "a", [0, 1]], NAMED, "list"),
        ([0.1, "a", np.array([True, False])], NAMED, "list"),
        ([0.1, "a", 0, 1], NAMED, "list"),
        ({"mask": (0, 1), "rate": 0.1, "kind": "a"}, NAMED, dict),
        ([4, 0.5], [Integer(0, 9), (0, 1)], "list"),
    ],
)
def test_new_individuals_hold_values_as_the_given_ones_do(content, variables, storage):
    first, *others = evaluated(content, variables, storage)
    assert all(types_of(other) == types_of(first) for other in others)
    assert len(set(map(repr, others))) > 2


def test_they_hold_the_options_and_the_values_and_not_the_genes():
    seen = evaluated([5, 1.0], [Choice([1, 3, 5]), Real(1, 1000, log=True)])
    assert {option for option, _ in seen} == {1, 3, 5}
    assert min(value for _, value in seen) >= 1 and max(value for _, value in seen) > 100


def test_they_share_nothing_and_have_the_attributes_of_their_class():
    seen = evaluated([[0, 1], [1, 1]], [Bits(2), Bits(2)], notes=list)
    assert len({id(part) for one in seen for part in (*one, one.notes)}) == 3 * len(seen)


@pytest.mark.parametrize(
    ("content", "variables", "clipped"),
    [
        ([-3.0, 0.5], [(0, 1)] * 2, [0, 0.5]),
        ([12, 3], Integer(1, 8, step=2, size=2), [7, 3]),
        ([5.0, None, [0, 1]], NAMED, [1, None, [0, 1]]),
    ],
)
def test_numbers_past_a_bound_are_clipped(content, variables, clipped):
    assert evaluated(content, variables)[0] == clipped


@pytest.mark.parametrize(
    ("content", "variables", "storage", "message"),
    [
        ([0, 2], Bits(2), "list", r"population\[0\]=\[0, 2\]"),
        ([0, 0], Permutation(2), "list", "an ordering"),
        ([1, 4], Choice([1, 3, 5], size=2), "list", r"each one of \[1, 3, 5\]"),
        ([0.1, "z", [0, 1]], NAMED, "list", r"population\[0\]\['kind'\]='z'"),
        ({"rate": 0.1}, NAMED, dict, "the keys rate, kind, mask"),
        ([0.5, float("nan")], [(0, 1)] * 2, "list", "2 numbers"),
        ({0, 1}, Bits(2), set, "a sequence of 2 values"),
        ([0, 1], [(0, 9)] * 2, "ndarray", "store int64, cannot hold every value"),
        (["a", "c"], Choice(["a", "long", "c"], size=2), "ndarray", "cannot hold every value"),
        ([0, 1], Bits(2), tuple, "cannot hold every value"),
    ],
)
def test_a_member_that_does_not_fit_is_refused(content, variables, storage, message):
    with pytest.raises(ValueError, match=message):
        evaluated(content, variables, storage)


def test_single_precision_stays_within_the_bounds():
    seen = evaluated([0.9], [(0.05, 0.1)], "array", typecode="f")
    assert max(x[0] for x in seen) <= 0.1


@pytest.mark.parametrize(
    ("rows", "suggestion"),
    [
        ([[0.5, 1.0]], "[(low, up)] * 2"),
        ([[True, False], [False, True]], "deap_ext.Bits(2)"),
        ([[2, 0, 1]], "deap_ext.Permutation(3)"),
        ([[2, 3, 1], [1, 2, 3]], "deap_ext.Permutation(range(1, 4))"),
        (["cab", "abc"], "deap_ext.Permutation(['a', 'b', 'c'])"),
        ([[1, -1, 1]], "deap_ext.Choice([-1, 1], size=3)"),
        ([[2, 3, 3], [4, 2, 2]], "deap_ext.Integer(2, 4, size=3)"),
        ([[0.5, "a"]], None),
        ([[1], [1, 2]], None),
    ],
)
def test_an_error_suggests_variables_that_fit(rows, suggestion):
    assert suggested_variables(list(map(list, rows))) == suggestion


def test_integers_under_real_variables_are_warned_of():
    with pytest.warns(RuntimeWarning, match=r"will hold floats.*Integer\(2, 3, size=3\)"):
        evaluated([2, 3, 3], [(0, 9)] * 3)
