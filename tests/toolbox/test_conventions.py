"""Crossovers of many parents, and operators that read `offspring`, called one child at a time."""

import numpy as np
import pytest
from deap import algorithms, tools

import deap_ext
from kit import Counted, Individual, bowl, evaluated, toolbox_with

pytestmark = pytest.mark.usefixtures("seeded")
SEEN = []


@pytest.fixture(autouse=True)
def nothing_seen():
    SEEN.clear()


def run(loop, toolbox, cxpb, mutpb, ngen, population=None):
    population = population or toolbox.population(n=20)
    if loop == "iterate":

        def step(members, _):
            return algorithms.varAnd(toolbox.select(members, 20), toolbox, cxpb, mutpb)

        return deap_ext.iterate(step, population, toolbox, ngen, seed=1, verbose=False)[0]
    if loop == "decorated":  # which makes `evolve` call them as DEAP's loops do
        for alias in ("mate", "mutate"):
            toolbox.decorate(alias, lambda function: lambda *parents: function(*parents))
        return deap_ext.evolve(population, toolbox, cxpb, mutpb, ngen, seed=1, verbose=False)[0]
    sizes = () if loop == "eaSimple" else (20, 20)
    function = getattr(algorithms, loop)
    return function(population, toolbox, *sizes, cxpb, mutpb, ngen, verbose=False)[0]


every_loop = pytest.mark.parametrize(
    "loop", ["eaSimple", "eaMuPlusLambda", "eaMuCommaLambda", "iterate", "decorated"]
)


class Mean(deap_ext.Crossover):
    """The mean of four parents."""

    n_parents = 4

    def __call__(self, a, b, c, d, context):
        SEEN.append(np.concatenate([a, b, c, d]).tolist())
        return ((a + b + c + d) / 4,)


def test_a_pair_is_completed_with_copies_of_the_latest_generation():
    toolbox, ext = toolbox_with(mate=Mean)
    ext.observe(evaluated([[5.0] * 3] * 2, [1, 2]))
    ext.observe(members := evaluated([[1.0] * 3, [2.0] * 3], [1, 2]))
    for _ in range(20):
        first, second = Individual([0.0] * 3), Individual([4.0] * 3)
        children = toolbox.mate(first, second)
        assert list(map(id, children)) == [id(first), id(second)]
        assert children == (np.mean(SEEN[-1], axis=0).tolist(), [4.0] * 3)
    assert {parent[0] for parents in SEEN for parent in parents[2:]} == {1.0, 2.0}
    assert members == [[1.0] * 3, [2.0] * 3]


@every_loop
def test_each_loop_supplies_further_parents_from_its_current_generation(loop):
    class Stamping(Mean):
        """Adds one to the first gene, which then counts the generations."""

        def __call__(self, a, b, c, d, context):
            super().__call__(a, b, c, d, context)
            return a + [1, 0, 0], b + [1, 0, 0]  # noqa: RUF005

    toolbox, _ = toolbox_with(mate=Stamping)
    toolbox.register("select", lambda members, k: tools.selRandom(members[-k:], k))
    population = toolbox.population(n=20)
    for member in population:
        member[0] = 0.0
    run(loop, toolbox, 1.0, 0.0, 3, population)
    assert {tuple(parent[0] for parent in parents) for parents in SEEN} == {
        (generation,) * 4 for generation in range(3)
    }
    assert any(parents[2] not in parents[:2] for parents in SEEN)


def test_all_the_parents_may_be_given_but_no_other_number():
    toolbox, _ = toolbox_with(mate=Mean)
    parents = [Individual([float(i)] * 3) for i in range(4)]
    with pytest.raises(TypeError, match="n_parents=4, and got 3"):
        toolbox.mate(*parents[:3])
    assert toolbox.mate(*parents) == ([1.5] * 3,)


def test_a_loop_that_hides_its_generations_is_warned():
    toolbox, _ = toolbox_with(mate="simplex")
    population = toolbox.population(n=20)
    with pytest.warns(RuntimeWarning, match=r"ext\.observe"):
        for _ in range(4):
            for member in population:
                member.fitness.values = toolbox.evaluate(member)
            population = algorithms.varAnd(tools.selTournament(population, 20, 2), toolbox, 1, 0)


class Marking(deap_ext.Mutation):
    """Notes in each child which point it was made from, and keeps the offspring that it sees."""

    needs_history = True

    def __call__(self, x, context):
        SEEN.append((context.generation, *context.offspring))
        context.set_data("origin", x)
        return x + context.rng.normal(0, 0.1, x.shape)


@every_loop
def test_offspring_are_the_last_generations_children_beside_their_parents(loop):
    toolbox, _ = toolbox_with(mutate=Marking)
    run(loop, toolbox, 0.0, 1.0, 3)
    assert {generation: len(children) for generation, children, _ in SEEN} == {1: 0, 2: 20, 3: 20}
    for _, children, parents in SEEN[20:]:
        assert (children.data["origin"] == parents.x).all()
        assert children.values == pytest.approx(list(map(bowl, children.x)))
        assert parents.values == pytest.approx(list(map(bowl, parents.x)))


def test_there_are_no_offspring_after_a_generation_that_made_none():
    toolbox, _ = toolbox_with(mutate=Marking)
    population = toolbox.population(n=4)
    for mutpb in (1, 1, 0, 1):
        population, _ = algorithms.eaSimple(population, toolbox, 0, mutpb, 1, verbose=False)
    assert [len(children) for _, children, _ in SEEN[::4]] == [0, 4, 0]


@every_loop
@pytest.mark.parametrize("is_made_by_hand", [False, True])
def test_simplex_and_shade_make_progress(loop, is_made_by_hand):
    objective = Counted()
    toolbox, _ = toolbox_with(objective, mate="simplex", mutate="shade")
    points = np.random.default_rng(1).uniform(-5, 5, (20, 3)).tolist()
    run(loop, toolbox, 0.5, 0.5, 20, list(map(Individual, points)) if is_made_by_hand else None)
    assert min(objective.values) < min(objective.values[:20]) / 10
