import operator
import random
from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, gp
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from kit import Individual, evaluated, individual_class, toolbox_with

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


def test_immigrants_from_toolbox_population_keep_the_history():
    toolbox, _ = toolbox_with(mate=("idco", {"gamma": 1}))
    old, new = evaluated([[0.0] * 3] * 4, [1] * 4), evaluated([[1.0] * 3] * 4, [0] * 4)
    for generation in (old, new):
        toolbox.select(generation, 4)
    toolbox.population(n=2)
    child, _ = toolbox.mate(*map(toolbox.clone, new[:2]))
    assert child == pytest.approx([2.2] * 3)


def test_small_integers_are_not_taken_for_bits():
    with pytest.raises((TypeError, ValueError), match=r"such as \[0, 1, 2\]"):
        extended(mutate=("flip", {"indpb": 1})).mutate(Individual([0, 1, 2]))


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


@given(
    st.lists(st.sampled_from([0, 1, 2, "depot", (1, 2)]), min_size=1, max_size=9).flatmap(
        lambda items: st.tuples(st.permutations(items), st.permutations(items))
    ),
    st.sampled_from(["order", "partially_matched"]),
    st.sampled_from(["swap", "insert", "invert"]),
)
def test_repeated_items_keep_their_counts(parents, mate, mutate):
    toolbox = bare(mate=mate, mutate=mutate)
    for child in toolbox.mate(*map(Individual, parents)):
        assert Counter(toolbox.mutate(child)[0]) == Counter(parents[0])


def test_a_job_shop_improves_on_both_routes():
    def disorder(jobs):
        return sum(a > b for i, a in enumerate(jobs) for b in jobs[i:])

    jobs = [0, 0, 0, 1, 1, 1, 2, 2, 2]
    start = "random_permutation", {"items": jobs, "container": Individual}
    toolbox = bare(population=start, mate="order", mutate="insert")
    toolbox.register("evaluate", lambda x: (disorder(x),))
    assert evolve(toolbox.population(n=30), toolbox, 0.7, 0.4, 60, target=0)[1].result.x == jobs
    result = deap_ext.minimize(
        disorder, deap_ext.Permutation(jobs), x0=jobs[::-1], target=0, seed=1
    )
    assert result.x == jobs


class Spy(deap_ext.Mutation):
    acts_on = "permutation"
    needs_history = True

    def __call__(self, x, context):
        best = context.population.x[context.population.best].astype(int)
        context.log.update(items=tuple(context.items), best_tour=[context.items[i] for i in best])
        return np.tile(np.arange(x.shape[1]), (len(x), 1))


@pytest.mark.parametrize("items", [["Rome", "Oslo", "Paris"], [2, 0, 1], [30, 10, 20]])
def test_an_ordering_is_numbered_as_the_user_listed_it_on_both_routes(items):
    def cost(order):
        return float(list(order) != items)

    options = {"mutation": Spy, "mutpb": 1, "size": 4}
    space = deap_ext.Permutation(items)
    ours = deap_ext.minimize(
        cost, space, algorithm="ga", options=options, max_generations=2
    ).logbook
    start = "random_permutation", {"items": items, "container": Individual}
    toolbox = bare(population=start, mate="order", mutate=Spy)
    toolbox.register("evaluate", lambda x: (cost(x),))
    for log in (ours, evolve(toolbox.population(n=4), toolbox, 0, 1, 2)[1]):
        assert (log[-1]["items"], log[-1]["best_tour"]) == (tuple(items), items)


def test_trees_have_individuals_and_no_rows():
    class Looks(deap_ext.Controller):
        field: str

        def __call__(self, population, crossover, mutation, context):
            context.log["first"] = str(getattr(population, self.field)[0])
            return crossover, mutation

    def run(field):
        (pset := gp.PrimitiveSet("ROWS", 1)).addPrimitive(max, 2)
        toolbox = bare(mate="subtree", mutate="hoist", adapt=(Looks, {"field": field}))
        toolbox.register("evaluate", lambda tree: (len(tree),))
        trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 1, 1)) for _ in range(4)]
        return evolve(trees, toolbox, 0.5, 0.5, 1)[1]

    assert run("individuals")[-1]["first"] == "max(ARG0, ARG0)"
    with pytest.raises(TypeError, match=r"Looks reads population\.x.*population\.individuals"):
        run("x")
