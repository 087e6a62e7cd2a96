"""Bits, orderings, trees and sets, through `extend`, DEAP's loops and ours."""

import copy
import operator
import pickle
import random
from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, gp, tools
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from kit import Individual, bowl, call, evaluated, individual_class, members, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
TYPED = gp.PrimitiveSetTyped("TYPED", [float], float)
TYPED.addPrimitive(operator.add, [float, float], float)
TYPED.addPrimitive(operator.lt, [float, float], bool)
TYPED.addPrimitive(lambda test, a, b: a if test else b, [bool, float, float], float, name="pick")
TYPED.addTerminal(True, bool)
TYPED.addEphemeralConstant("typed_share", random.random, float)


def extended(**components):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


def bits():
    start = "random_bits", {"length": 30, "container": Individual, "n": 40}
    toolbox = extended(population=start, mate="two_point", mutate="flip")
    return toolbox, sum, lambda one: set(map(repr, one)) <= {"0", "1"}


def orderings():
    start = "random_permutation", {"items": "abcdefghij", "container": Individual, "n": 40}
    toolbox = extended(population=start, mate="order", mutate="insert")

    def inversions(one):
        return sum(a > b for i, a in enumerate(one) for b in one[i:])

    return toolbox, inversions, lambda one: "".join(sorted(one)) == "abcdefghij"


def trees():
    low = {"max_height": 4}
    toolbox = extended(mate=("subtree", low), mutate=("regrow", low | {"pset": TYPED}))
    cls = individual_class(gp.PrimitiveTree)
    toolbox.register("population", lambda n=40: [cls(gp.genFull(TYPED, 1, 2)) for _ in range(n)])

    def is_sound(tree):
        wanted = [float]
        for node in tree:
            if node.ret is not wanted.pop():
                return False
            wanted += reversed(getattr(node, "args", ()))
        return not wanted and tree.height <= 4

    return toolbox, lambda tree: abs(gp.compile(tree, TYPED)(1.0) - 9.3), is_sound


@pytest.mark.parametrize("loop", ["eaSimple", "simple", "plus", "comma"])
@pytest.mark.parametrize("setup", [bits, orderings, trees])
def test_each_sort_improves_and_stays_its_sort_with_the_papers_along(setup, loop):
    random.seed(1)
    toolbox, cost, is_sound = setup()
    toolbox.register("evaluate", lambda one: (cost(one),))
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, name in {
        "select": "tournament",
        "adapt": "fuzzy_balance",
        "inject": "immigrants",
    }.items():
        ext.register(alias, name)
    population = toolbox.population()
    first = min(map(cost, population))
    if loop == "eaSimple":
        algorithms.eaSimple(population, toolbox, 0.6, 0.3, 25, verbose=False)
    else:
        evolve(
            population, toolbox, 0.6, 0.3, 25, scheme=loop, lambda_=80 if loop == "comma" else None
        )
    assert all(is_sound(one) and one.fitness.values == (cost(one),) for one in population)
    assert min(map(cost, population)) < first / 2


def test_order_and_partially_matched_worked_by_hand():
    a, b = np.array([[0, 1, 2, 3, 4, 5]]), np.array([[3, 5, 0, 4, 2, 1]])
    draws = [[[[0.4]], [[0.5]]]]  # the segment is places 2 and 3
    assert call("order", a, b, draws=draws)[0].tolist() == [[0, 4, 2, 3, 1, 5]]
    assert call("partially_matched", a, b, draws=draws)[0].tolist() == [[4, 5, 2, 3, 0, 1]]


def ordered(keeper, other, first, last):
    kept, after = keeper[first : last + 1], len(keeper) - last - 1
    rest = [item for item in other[last + 1 :] + other[: last + 1] if item not in kept]
    return rest[after:] + kept + rest[:after]


def matched(keeper, other, first, last):
    kept, child = keeper[first : last + 1], list(other)
    for i, item in enumerate(other):
        while item in kept and not first <= i <= last:
            item = other[keeper.index(item)]
        child[i] = keeper[i] if first <= i <= last else item
    return child


@pytest.mark.parametrize(("name", "child"), [("order", ordered), ("partially_matched", matched)])
@given(st.integers(2, 9), st.integers(1, 4), st.randoms(use_true_random=False))
def test_many_orderings_are_crossed_as_the_textbook_crosses_one(name, child, d, n, rng):
    a, b = ([rng.sample(range(d), d) for _ in range(n)] for _ in "ab")
    ends = [sorted(rng.sample(range(d), 2)) for _ in range(n)]
    draws = (np.transpose(ends)[..., None] + [[[0.5]], [[-0.5]]]) / [[[d]], [[d - 1]]]
    first, second = call(name, np.array(a), np.array(b), draws=[draws])
    assert first.tolist() == [child(a[i], b[i], *ends[i]) for i in range(n)]
    assert second.tolist() == [child(b[i], a[i], *ends[i]) for i in range(n)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("swap", [0, 4, 2, 3, 1]), ("invert", [0, 4, 3, 2, 1]), ("insert", [0, 2, 3, 4, 1])],
)
def test_the_moves_worked_by_hand(name, expected):
    assert call(name, np.arange(5)[None], draws=[[[[0.2]], [[0.8]]]]).tolist() == [expected]


GENES = st.sampled_from([True, 1, 1.0, -0.0, 2**70 + 1, Fraction(1, 3), "a", None, np.float32(0.1)])


@given(
    st.lists(st.tuples(GENES, GENES), min_size=1),
    st.sampled_from(["one_point", "two_point", "uniform"]),
)
def test_moving_genes_keeps_each_ones_type_and_value(pairs, name):
    children = extended(mate=name).mate(*map(Individual, zip(*pairs, strict=True)))
    for before, after in zip(pairs, zip(*children, strict=True), strict=True):
        assert Counter(map(repr, before)) == Counter(map(repr, after))


def test_a_mask_stays_a_mask():
    (mask,) = extended(mutate=("flip", {"indpb": 1})).mutate(Individual([True, False]))
    assert repr(mask) == "[False, True]"


def test_a_mismatch_names_what_would_fit():
    with pytest.raises(TypeError, match=r"would fit: .*invert"):
        extended(mutate="flip").mutate(Individual("abc"))


def test_hoist_only_shrinks():
    random.seed(1)
    tree = gp.PrimitiveTree(gp.genFull(TYPED, 3, 3))
    before = str(tree), len(tree)
    (hoisted,) = extended(mutate="hoist").mutate(tree)
    assert len(hoisted) < before[1]
    assert isinstance(gp.compile(hoisted, TYPED)(1.0), float)


@pytest.mark.parametrize(
    ("epsilon", "shares"), [(0, [0.5, 0.5, 0]), (1.5, [0, 0, 1]), ("auto", [0, 0, 1])]
)
def test_lexicase_prefers_specialists_unless_epsilon_forgives(epsilon, shares):
    population = members(np.zeros((3, 1)), [[0, 9], [9, 0], [1, 1]])
    chosen = call("lexicase", population, 2000, parameters={"epsilon": epsilon})
    assert np.bincount(chosen, minlength=3) / 2000 == pytest.approx(shares, abs=0.04)


def test_a_sigma_for_each_gene():
    mutants = call("gaussian", np.zeros((3000, 2)), parameters={"sigma": [0.1, 5], "indpb": 1})
    assert mutants.std(axis=0) == pytest.approx([0.1, 5], rel=0.06)


def test_later_weights_break_ties_as_in_deap():
    cls = individual_class("list", (1.0, -1.0))
    population = [cls([i]) for i in range(4)]
    for one, values in zip(population, [(1, 0), (2, 5), (2, 3), (0, -9)], strict=True):
        one.fitness.values = values
    assert extended(select="best").select(population, 4) == tools.selBest(population, 4)


def test_a_changed_order_of_a_dict_is_a_change():
    cls = individual_class(dict)
    toolbox = extended(select="tournament")
    toolbox.register("evaluate", lambda one: (next(iter(one)),))
    toolbox.register("mate", lambda a, b: (a, b))
    toolbox.register(
        "mutate", lambda one: one.update({(key := next(iter(one))): one.pop(key)}) or (one,)
    )
    population, _ = evolve([cls({1: 0, 2: 0}) for _ in range(3)], toolbox, 0, 1, 1)
    assert [one.fitness.values for one in population] == [(2,)] * 3


def test_copies_of_a_toolbox_are_apart_and_do_not_repeat_its_draws():
    toolbox, _ = toolbox_with(mutate=("gaussian", {"indpb": 1}))
    copies = [pickle.loads(pickle.dumps(toolbox.mutate)) for _ in range(2)]
    assert len({mutate([0.0] * 3)[0][0] for mutate in (toolbox.mutate, *copies)}) == 3
    copy.copy(toolbox).register("mutate", print)
    assert toolbox.mutate.func is not print


def test_deaps_penalty_decorator_works_on_an_encoded_toolbox():
    toolbox, _ = toolbox_with(extension={"encoding": "complex"}, mutate="complex_polar")
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda x: x[0] > 0, 99.0))
    for one in toolbox.population(n=20):
        x = toolbox.decode(one)
        assert toolbox.evaluate(one) == (bowl(x) if x[0] > 0 else 99,)


def test_immigrants_from_toolbox_population_keep_the_history():
    toolbox, _ = toolbox_with(mate=("idco", {"gamma": 1}))
    old, new = evaluated([[0.0] * 3] * 4, [1] * 4), evaluated([[1.0] * 3] * 4, [0] * 4)
    for generation in (old, new):
        toolbox.select(generation, 4)
    toolbox.population(n=2)
    child, _ = toolbox.mate(*map(toolbox.clone, new[:2]))
    assert child == pytest.approx([2.2] * 3)


def test_hoist_keeps_a_typed_tree_sound():
    is_sound, toolbox = trees()[2], extended(mutate="hoist")
    random.seed(1)
    originals = [gp.PrimitiveTree(gp.genFull(TYPED, 3, 3)) for _ in range(100)]
    mutants = [toolbox.mutate(gp.PrimitiveTree(tree))[0] for tree in originals]
    assert all(map(is_sound, mutants))
    assert sum(map(len, mutants)) < 0.9 * sum(map(len, originals))


def test_a_copy_has_what_its_fitness_makes_for_itself():
    class Noted(base.Fitness):
        weights = (-1.0,)

        def __init__(self):
            super().__init__()
            self.notes = []

    population = [Individual([float(i)] * 3) for i in range(4)]
    for one in population:
        one.fitness = Noted()
    evolve(population, toolbox_with()[0], 0.5, 0.5, 2)
    assert [one.fitness.notes for one in (*population, deap_ext.clone(population[0]))] == [[]] * 5


def test_small_integers_are_not_taken_for_bits():
    with pytest.raises((TypeError, ValueError), match=r"such as \[0, 1, 2\]"):
        extended(mutate=("flip", {"indpb": 1})).mutate(Individual([0, 1, 2]))


@pytest.mark.parametrize("spoiled", [0, 1])
def test_both_children_of_a_crossover_are_checked(spoiled):
    class Careless(deap_ext.Crossover):
        acts_on = "permutation"

        def __call__(self, a, b, context):
            return tuple(x * (i != spoiled) for i, x in enumerate((a, b)))

    with pytest.raises(ValueError, match=r"Careless.*repeated or unknown"):
        extended(mate=Careless).mate(Individual([0, 1, 2]), Individual([2, 1, 0]))
