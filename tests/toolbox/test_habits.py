"""Ordinary DEAP habits work, and a plugin sees the same in a toolbox as in `minimize`."""

import random
import tracemalloc
from collections import Counter
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, gp, tools
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import deap_ext
from deap_ext import testing
from kit import BOX, Counted, Individual, bowl, evaluated, individual_class, members, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


@pytest.mark.parametrize("weight", [-1.0, 1.0])
@pytest.mark.parametrize("select", ["ours", "deap", "decorated"])
def test_many_cases_are_judged_by_their_total(select, weight):
    toolbox, totals = bare(select="lexicase", mate="uniform", mutate="flip"), []
    if select != "ours":
        toolbox.register("select", tools.selLexicase)
    if select == "decorated":
        toolbox.decorate("select", lambda inner: lambda *given: inner(*given))
    toolbox.register("evaluate", lambda x: totals.append(sum(x)) or tuple(x))
    cls, rng, hall = individual_class("list", (weight,) * 12), random.Random(1), tools.HallOfFame(3)
    population = [cls(rng.sample([0, 1] * 6, 12)) for _ in range(20)]
    goal = 12 if weight > 0 else 0
    result = evolve(population, toolbox, 0.7, 0.5, 99, halloffame=hall, target=goal)[1].result
    assert result.success and result.nit > 0
    assert result.fun == sum(result.x) == sum(hall[0]) == (max if weight > 0 else min)(totals)
    assert list(map(sum, hall)) == sorted(map(sum, hall), reverse=weight > 0)


@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_guards_only_its_own_rows(vectorized):
    def rows(x):
        return np.stack([x[..., 0], x[..., 1], x[..., 2]], axis=-1)

    seen = []
    limits = NonlinearConstraint(rows, [1, 0, 0], [1, 9, 9], keep_feasible=[True, True, False])
    settings = {"constraints": limits, "vectorized": vectorized, "max_evals": 200, "seed": 1}
    deap_ext.minimize(lambda x: seen.append(np.atleast_2d(x)) or x.sum(axis=-1), BOX, **settings)
    x = np.concatenate(seen)
    assert (x[:, 1] >= 0).all() and (x[:, 2] < 0).any() and (abs(x[:, 0] - 1) > 0.1).any()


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


@given(st.integers(0, 6), st.integers(0, 6), st.sampled_from(["one_point", "two_point", "uniform"]))
def test_lists_of_unequal_length_are_crossed_as_deap_does(m, n, name):
    a, b = bare(mate=name).mate(Individual(range(m)), Individual(range(10, 10 + n)))
    assert sorted(a + b) == [*range(m), *range(10, 10 + n)]
    assert all(gene % 10 == i for child in (a, b) for i, gene in enumerate(child))
    assert (len(a), len(b)) == ((n, m) if name == "one_point" and m and n else (m, n))


def test_evolve_takes_lists_of_unequal_length():
    toolbox, rng = bare(mate="one_point", mutate="flip"), random.Random(1)
    toolbox.register("evaluate", lambda x: (-sum(x),))
    population = [Individual(rng.choices([0, 1], k=2 + i % 11)) for i in range(30)]
    best = evolve(population, toolbox, 0.7, 0.4, 40)[1].result.x
    assert set(best) == {1} and len(best) >= 10
    assert all(one.fitness.values == (-sum(one),) for one in population)


@pytest.mark.parametrize("hall", [partial(tools.HallOfFame, 9), tools.ParetoFront])
def test_a_hall_of_fame_takes_arrays_at_any_depth(hall):
    toolbox = bare(mate="uniform")
    toolbox.register("evaluate", lambda x: (1.0,))
    toolbox.register("mutate", lambda x: (x,))
    nets = [Individual([{"w": [np.full(2, i % 2)]}, np.zeros(3)]) for i in range(6)]
    evolve(nets, toolbox, 0.5, 0.5, 2, halloffame=(hall := hall()))
    assert len(hall) == 2


@pytest.mark.parametrize(
    ("bounds", "point"),
    [
        ({"k": deap_ext.Choice(["a", "b"])}, {"k": "a"}),
        (deap_ext.Choice(["a", "b"]), "a"),
        (deap_ext.Choice([None, True]), None),
        (deap_ext.Real(0, 1), 0.5),
    ],
)
def test_a_penalty_decorates_any_decoded_point(bounds, point):
    deap_ext.extend(toolbox := base.Toolbox(), bounds=bounds)
    toolbox.register("evaluate", lambda _: (0.0,))
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda p: p != point, 9.0))
    assert toolbox.evaluate(toolbox.encode(point, Individual)) == (9.0,)


def test_truth_and_none_are_refused_with_the_line_to_write():
    toolbox, _ = toolbox_with()
    with pytest.raises(TypeError, match=r"0\.0 if feasible\(x\) else 1\.0"):
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1, constraints=lambda x: x[0] > 0)
    optimizer = deap_ext.Optimizer(BOX)
    with pytest.raises(TypeError, match=r'float\("nan"\) in place of None'):
        optimizer.tell([None] * len(optimizer.ask()))


def test_nsga3_keeps_those_nearest_to_deaps_reference_points():
    line = np.linspace(0, 1, 9)
    population = members(line[:, None], np.column_stack([line, 1 - line]))
    survival = deap_ext.create("nsga3", ref_points=tools.uniform_reference_points(2, 4)[1:3])
    assert sorted(survival(population, 2, testing.make_context(survival))) == [2, 4]


def test_an_integer_with_a_step():
    space = deap_ext.Integer(16, 70, step=16)
    result = deap_ext.minimize(seen := Counted(lambda x: -x[0]), [space], x0=[32], seed=1)
    assert (sorted(seen.points), result.x) == ([[16], [32], [48], [64]], [64])
    with pytest.raises(ValueError, match="16 plus a multiple of 16"):
        deap_ext.minimize(abs, space, x0=20)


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


class Tallying(deap_ext.Mutation):
    def __call__(self, x, context):
        context.state["calls"] = context.state.get("calls", 0) + 1
        return np.full_like(x, context.state["calls"])


def test_two_operators_or_parts_never_share_a_state():
    class Twice(deap_ext.Mutation):
        first: deap_ext.Mutation = Tallying()
        second: deap_ext.Mutation = Tallying()

        def __call__(self, x, context):
            return context.mutate(self.first, x) + context.mutate(self.second, x)

    toolbox = bare(mutate=Tallying, other=Tallying, both=(Twice, {"second": Tallying()}))
    assert [toolbox.mutate([0.0]), toolbox.other([0.0]), toolbox.both([0.0])] == [
        ([1],),
        ([1],),
        ([2],),
    ]


def demes():
    return [evaluated([[centre] * 3] * 6, [1] * 6) for centre in (-2.0, 2.0)]


def test_populations_that_take_turns_have_a_history_each():
    toolbox, _ = toolbox_with(mate=("idco", {"beta": 1, "gamma": 0}))
    islands = demes()
    for _ in range(4):
        for island in islands:
            island[:] = algorithms.varAnd(toolbox.select(island, 6), toolbox, 1, 0)
            for one in island:
                one[0] += 0.125  # so that the generation before leaves a mark
                one.fitness.values = (1.0,)
    moved = 1.25  # 0.125, and then each time 0.125 more than the step before
    assert [island[0] for island in islands] == [[-2 + moved, -2, -2], [2 + moved, 2, 2]]


def test_populations_that_cannot_be_told_apart_are_warned_of():
    toolbox, _ = toolbox_with(mate="idco")
    chosen = [toolbox.select(island, 6) for island in demes()]
    with pytest.warns(RuntimeWarning, match="Two populations"):
        algorithms.varAnd(chosen[0], toolbox, 1, 0)


@pytest.mark.parametrize("m", [32, 255])
def test_very_many_objectives(m):
    front = deap_ext.pareto(lambda x: x, [(0, 1)] * m, m, max_evals=60, seed=1, progress=True)
    boxes = np.prod(2 - front.fun, axis=1)
    assert boxes.max() <= front.hypervolume([2] * m) <= boxes.sum() * (1 + 1e-9)


def test_the_volume_of_many_objectives_worked_by_hand():
    from deap_ext.space.hypervolume import hypervolume

    points = np.zeros((2, 40))
    points[0, 0] = points[1, 1] = 0.5
    assert hypervolume(points, np.ones(40)) == pytest.approx(0.75, rel=0.03)


@pytest.mark.parametrize("name", ["nsga3", "hypervolume"])
def test_a_survival_needs_no_table_of_all_pairs(name):
    x = np.random.default_rng(1).dirichlet(np.ones(4), 3000)
    survival, population = deap_ext.create(name), members(x, x)
    context = testing.make_context(survival)
    tracemalloc.start()
    survival(population, 2900, context)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 2


@pytest.mark.parametrize(
    ("individual", "offered", "harmful"),
    [([3, 0, 2, 1], "order", "uniform"), (list("aab"), "uniform", "sbx")],
)
def test_an_error_offers_no_operator_that_would_corrupt_the_individual(
    individual, offered, harmful
):
    with pytest.raises(TypeError) as caught:
        bare(mate="subtree").mate(
            Individual(individual),
            Individual([*individual[1:], individual[0] if offered == "order" else "c"]),
        )
    assert offered in str(caught.value) and harmful not in str(caught.value)


def test_no_repair_still_leaves_a_choice_among_its_options():
    options = {"repair": "none", "choice_mutation": "gaussian", "choice_mutation.sigma": 9}
    space = deap_ext.Choice([3, 1, 2])
    assert deap_ext.minimize(abs, space, algorithm="ga", options=options, max_generations=3).x == 1


def test_errors_name_the_component_at_fault():
    class Three(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return crossover, mutation, 4

    class Wrap(deap_ext.Crossover):
        inner: deap_ext.Crossover = deap_ext.part("order")

        def __call__(self, a, b, context):
            return context.cross(self.inner, a, b)

    fitter = deap_ext.from_deap(lambda a, b: (a, b) if a.fitness else (b, a), "crossover")
    for components, message in (
        ({"adapt": Three}, r"Three must return two rates.*context\.steered"),
        ({"mate": Wrap}, "Order has acts_on='permutation'.*Wrap"),
        ({"mate": fitter}, "acts_on='individuals'"),
    ):
        toolbox, _ = toolbox_with(bowl, **components)
        with pytest.raises((TypeError, ValueError, AttributeError), match=message):
            evolve(toolbox.population(n=4), toolbox, 1, 1, 1)


def test_check_tries_an_operator_on_its_own_samples():
    class ForFive(deap_ext.Mutation):
        acts_on = "permutation"

        def __call__(self, x, context):
            return x[:, [4, 3, 2, 1, 0]]

    testing.check(ForFive, samples=[list("abcde"), list("edcba")])
    with pytest.raises(AssertionError):
        testing.check(ForFive)
    testing.check(
        deap_ext.from_deap(lambda s: ({*s, 1},), "mutation", acts_on="individuals", samples=[{2}])
    )


def test_a_dash_in_a_label_stays_as_typed():
    from deap_ext.cli.parsing import read_start

    dash = "\N{EN DASH}"
    assert read_start([f'{{"age": "1{dash}2", "x": {dash}3}}'], "--x0") == [
        {"age": f"1{dash}2", "x": -3}
    ]
