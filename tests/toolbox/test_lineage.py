import numpy as np
import pytest
from deap import algorithms, base, tools

import deap_ext
from kit import BOX, STORAGES, Counted, Individual, bowl, evaluated, individual_class, toolbox_with

pytestmark = pytest.mark.usefixtures("seeded")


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


LOOPS = {
    "simple": lambda p, t, n: algorithms.eaSimple(p, t, 0.8, 0.4, n, verbose=False),
    "plus": lambda p, t, n: algorithms.eaMuPlusLambda(p, t, len(p), 40, 0.6, 0.3, n, verbose=False),
    "comma": lambda p, t, n: algorithms.eaMuCommaLambda(
        p, t, len(p), 40, 0.6, 0.3, n, verbose=False
    ),
}
PAPERS = {
    "grid": {"population": "grid", "select": "roulette", "mate": "one_point", "mutate": "reset"},
    "elite": {"mate": "elite_blend", "mutate": "reset_one"},
    "idco": {"mate": "idco", "mutate": "reset_one"},
    "complex": {
        "extension": {"encoding": "complex"},
        "mate": "complex_arithmetic",
        "mutate": "complex_polar",
    },
}
every_storage = pytest.mark.parametrize("storage", STORAGES)
both_directions = pytest.mark.parametrize("sign", [1, -1])


def signed(sign):
    objective = Counted()
    return objective, lambda x: sign * objective(x)


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("loop", LOOPS)
@every_storage
@both_directions
def test_each_paper_under_each_loop(paper, loop, storage, sign):
    objective, fun = signed(sign)
    cls = individual_class(storage, (-float(sign),))
    toolbox, _ = toolbox_with(fun, cls, **PAPERS[paper])
    population, _ = LOOPS[loop](toolbox.population(n=27), toolbox, 25)
    assert all(type(member) is cls for member in population)
    assert np.abs(objective.points).max() <= 5
    assert min(objective.values) < min(objective.values[:27]) / 2
    assert (
        np.median([sign * m.fitness.values[0] for m in population])
        < np.median(objective.values[:27]) / 5
    )


@every_storage
@both_directions
def test_the_controller_and_injector_in_a_hand_written_loop(storage, sign):
    objective, fun = signed(sign)
    cls = individual_class(storage, (-float(sign),))
    toolbox, _ = toolbox_with(fun, cls, adapt="fuzzy", inject="extrapolate")
    population, rates = toolbox.population(n=30), [(0.5, 0.2)]
    for _ in range(20):
        for member in population:
            member.fitness.values = toolbox.evaluate(member)
        toolbox.inject(population)
        rates.append(toolbox.adapt(population, *rates[-1]))
        population = algorithms.varAnd(toolbox.select(population, 30), toolbox, *rates[-1])
    assert len(set(rates)) > 10
    assert len(objective.values) > 20 * 30  # the probes
    assert min(objective.values) < 0.1


class Witness(deap_ext.Mutation):
    """Notes the history that it is given."""

    needs_history = True

    def __call__(self, x, context):
        pair = context.previous, context.population
        SEEN[context.generation] = [None if p is None else p.values.tolist() for p in pair]
        INHERITED.append((x[0].tolist(), context.parents[0].values[0]))
        return x + context.rng.normal(size=x.shape)


SEEN, INHERITED = {}, []


@pytest.mark.parametrize("loop", ["eaSimple", "eaMuPlusLambda", "eaMuCommaLambda"])
@pytest.mark.parametrize("select_first", [True, False])
def test_the_history_is_the_loops_own_generations(loop, select_first):
    toolbox = base.Toolbox()
    if select_first:
        toolbox.register("select", tools.selTournament, tournsize=2)
    ext = deap_ext.extend(toolbox, bounds=BOX, seed=1)
    ext.register("mutate", Witness())
    toolbox.register("mate", tools.cxTwoPoint)
    if not select_first:
        toolbox.register("select", tools.selTournament, tournsize=2)
    toolbox.register("evaluate", lambda x: (bowl(x),))
    ext.register("population", "uniform_random", container=Individual)
    stats = tools.Statistics(lambda member: member.fitness.values[0])
    stats.register("values", list)
    sizes = () if loop == "eaSimple" else (20, 20)
    for _ in range(2):  # the second run must not see the first
        SEEN.clear()
        _, logbook = getattr(algorithms, loop)(
            toolbox.population(n=20), toolbox, *sizes, 0.4, 0.6, 5, stats, verbose=False
        )
        generations = [None, *logbook.select("values")]
        assert {g: generations[g - 1 : g + 1] for g in range(1, 6)} == SEEN


@pytest.mark.parametrize("driver", ["eaSimple", "evolve"])
def test_a_crossed_child_counts_with_its_own_parents_fitness(driver):
    def cross(a, b):  # leaves the first gene, by which the parent is known
        a[1], b[1] = b[1], a[1]
        return a, b

    toolbox, _ = toolbox_with(lambda x: x[0], mutate=Witness())
    toolbox.register("mate", cross)
    INHERITED.clear()
    loop = algorithms.eaSimple if driver == "eaSimple" else deap_ext.evolve
    loop(toolbox.population(n=20), toolbox, 1.0, 1.0, 5, verbose=False)
    assert INHERITED
    assert all(genes[0] == value for genes, value in INHERITED)


@pytest.mark.parametrize("loop", LOOPS)
def test_idco_moves_only_by_its_history(loop):
    objective = Counted()
    toolbox, _ = toolbox_with(objective, mate="idco", mutate=("reset", {"indpb": 0}))
    LOOPS[loop](toolbox.population(n=20), toolbox, 1)
    assert len(set(objective.values)) == 20
    LOOPS[loop](toolbox.population(n=20), toolbox, 2)
    assert len(set(objective.values)) > 45


def own_loop(toolbox, after_evaluation):
    population = toolbox.population(n=20)
    for _ in range(6):
        for member in population:
            member.fitness.values = toolbox.evaluate(member)
        after_evaluation(population)
        population = algorithms.varAnd(tools.selTournament(population, 20, 2), toolbox, 0.9, 0.2)


def test_a_loop_that_bypasses_select_is_told_so():
    toolbox, ext = toolbox_with(mate="idco")
    with pytest.warns(RuntimeWarning, match=r"ext\.observe") as caught:
        own_loop(toolbox, lambda population: None)
    assert len(caught) == 1
    own_loop(toolbox, ext.observe)


@pytest.mark.parametrize("mate", ["sbx", "idco"])
def test_crossovers_and_mutations_work_under_nsga2(mate):
    toolbox, _ = toolbox_with(cls=individual_class("list", (-1.0, -1.0)), mate=mate)
    toolbox.register("evaluate", lambda x: (bowl(x), bowl(np.add(x, 1))))
    toolbox.register("select", tools.selNSGA2)
    stock, _ = LOOPS["plus"](toolbox.population(n=20), toolbox, 30)
    ours, _ = deap_ext.evolve(
        toolbox.population(n=20), toolbox, 0.7, 0.3, 40, scheme="plus", seed=1, verbose=False
    )
    for population in (stock, ours):  # on the front, the sum is at most 3
        assert np.median([sum(member.fitness.values) for member in population]) < 3.1
