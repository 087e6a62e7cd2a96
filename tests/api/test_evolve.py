import random
from functools import partial, wraps

import numpy as np
import pytest
from deap import base, tools

import deap_ext
from kit import (
    STORAGES,
    Counted,
    Individual,
    bowl,
    deaps_toolbox,
    individual_class,
    start,
    toolbox_with,
)
from small_programs import trees, with_controller

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
Maximised = individual_class("list", (1.0,))


def bit_strings():
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda bits: (sum(bits),))
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.05)
    return toolbox, lambda: Maximised(random.randint(0, 1) for _ in range(40))


def permutations():
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda tour: (int(np.abs(np.diff(tour)).sum()),))
    toolbox.register("mate", tools.cxPartialyMatched)
    toolbox.register("mutate", tools.mutShuffleIndexes, indpb=0.05)
    return toolbox, lambda: Individual(random.sample(range(15), 15))


def record(population, logbook, hall=()):
    return [
        (str(list(m)) if not hasattr(m, "height") else str(m), m.fitness.values)
        for m in (*population, *hall)
    ], repr(list(logbook))


@pytest.mark.parametrize("controller", ["fuzzy", "fuzzy_balance"])
@pytest.mark.parametrize("representation", [bit_strings, permutations, trees])
def test_any_representation_under_fuzzy_control(representation, controller):
    population, toolbox = with_controller(representation, controller)
    seen = []
    returned, logbook = evolve(population, toolbox, 0.5, 0.2, 30, elite=1, callback=seen.append)
    assert returned is population
    assert logbook.header == ["gen", "nevals", "cxpb", "mutpb"]
    assert len(set(logbook.select("mutpb"))) > 5
    assert seen[-1].x.fitness == max(member.fitness for member in population) > seen[0].x.fitness
    assert all(member.fitness.values == toolbox.evaluate(member) for member in population)


@pytest.mark.parametrize("ours", [True, False])
def test_steering_indpb_reaches_the_mutation_and_is_undone(ours):
    rates = []

    class Noting(deap_ext.Mutation):
        indpb: float = 0.05

        def __call__(self, x, context):
            rates.append(self.indpb)
            return x

    toolbox, _ = toolbox_with(mutate=Noting(), adapt=("fuzzy", {"steers": "indpb"}))
    if not ours:
        toolbox.register("mutate", lambda x, indpb: rates.append(indpb) or (x,), indpb=0.05)
    for _ in range(2):
        rates.clear()
        _, logbook = evolve(toolbox.population(n=10), toolbox, 0.5, 1.0, 8)
        assert logbook[0]["indpb"] == 0.05 != rates[-1]
        assert set(rates) == set(logbook.select("indpb"))
        assert set(logbook.select("mutpb")) == {1.0}


def test_the_seed_covers_deaps_operators_and_the_callers_state_is_kept():
    records = []
    for noise in (1, 2):
        population, toolbox = with_controller(bit_strings)
        random.seed(noise)
        np.random.seed(noise)
        records.append(record(*evolve(population, toolbox, 0.5, 0.2, 5)))
        assert random.random() == random.Random(noise).random()
        assert np.random.random() == np.random.RandomState(noise).random()
    assert records[0] == records[1]


def test_without_a_seed_random_seed_repeats_the_run():
    def run():
        toolbox, _ = toolbox_with()
        return record(*evolve(toolbox.population(n=10), toolbox, 0.5, 0.5, 3, seed=None))

    random.seed(1)
    first, second = run(), run()
    random.seed(1)
    assert run() == first != second


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("theirs", [(), ("mate",), ("mutate",), ("mate", "mutate")])
def test_our_operators_mix_with_deaps(storage, theirs):
    toolbox, _ = toolbox_with(cls=individual_class(storage))
    deaps = {
        "mate": partial(tools.cxBlend, alpha=0.1),
        "mutate": partial(tools.mutGaussian, mu=0, sigma=0.1, indpb=0.3),
    }
    for alias in theirs:
        toolbox.register(alias, deaps[alias])
    hall = tools.HallOfFame(2)
    population, _ = evolve(toolbox.population(n=30), toolbox, 0.6, 0.4, 30, halloffame=hall)
    assert hall[0].fitness.values[0] < 0.5
    assert all(member.fitness.values == (bowl(member),) for member in population)
    assert len({id(member.fitness) for member in population}) == 30
    assert storage != "ndarray" or not any(
        np.shares_memory(population[0], m) for m in population[1:]
    )


@pytest.mark.parametrize("ours", [True, False])
def test_unchanged_children_are_evaluated_again_only_if_noisy(ours):
    toolbox, _ = toolbox_with(mate=("uniform", {"indpb": 0}), mutate=("reset", {"indpb": 0}))
    if not ours:
        toolbox.register("mate", tools.cxUniform, indpb=1)
        toolbox.register("mutate", tools.mutFlipBit, indpb=0)
    for noisy, expected in ((False, [4, 0, 0]), (True, [4, 4, 4])):
        _, logbook = evolve(toolbox.population(n=4), toolbox, 1, 1, 2, noisy=noisy)
        assert logbook.select("nevals") == expected
    assert len(evolve(toolbox.population(n=4), toolbox, 1, 1)[1]) == 1001


@pytest.mark.parametrize("budget", [20, 130])
def test_the_budget_is_exact_and_the_best_is_kept(budget):
    toolbox, _ = toolbox_with(objective := Counted(), inject="immigrants")
    population, logbook = evolve(
        toolbox.population(n=50), toolbox, 0.9, 0.5, 99, max_evals=budget, elite=1
    )
    assert len(objective.values) == sum(logbook.select("nevals")) == budget
    assert len(population) == 50
    assert max(m.fitness for m in population if m.fitness.valid).values == (min(objective.values),)


def test_target_and_stall():
    toolbox, _ = toolbox_with(objective := Counted())
    assert len(evolve(toolbox.population(n=30), toolbox, 0.9, 0.5, 500, target=0.01)[1]) < 500
    assert min(objective.values) <= 0.01
    toolbox.register("evaluate", lambda x: 1)
    assert len(evolve(toolbox.population(n=30), toolbox, 0.9, 0.5, 500, stall=4)[1]) == 5


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_failed_evaluations_spoil_nothing(bad):
    toolbox, _ = toolbox_with(lambda x: bad if x[0] < 0 else bowl(x), adapt="fuzzy")
    toolbox.register("select", tools.selTournament, tournsize=3)
    stats, hall = tools.Statistics(lambda member: member.fitness.values), tools.HallOfFame(1)
    stats.register("avg", np.mean)
    population, logbook = evolve(toolbox.population(n=30), toolbox, 0.9, 0.3, 20, stats, hall)
    assert hall[0].fitness.values[0] < 0.1
    assert np.isfinite(logbook.select("cxpb", "mutpb")).all()
    assert np.array_equal(logbook[0]["avg"], bad, equal_nan=True)  # as eaSimple reports it
    assert sum(member[0] < 0 for member in population) < 5


def test_evaluation_goes_through_toolbox_map():
    toolbox, _ = toolbox_with()
    batches = []
    toolbox.register("map", lambda f, batch: batches.append(len(batch)) or list(map(f, batch)))
    assert evolve(toolbox.population(n=9), toolbox, 1, 1, 3)[1].select("nevals") == batches


def test_verbose_prints_the_logbook(capsys):
    toolbox, _ = toolbox_with()
    deap_ext.evolve(toolbox.population(n=9), toolbox, 1, 1, 2)
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "gen",
        "0",
        "1",
        "2",
    ]


def test_errors_in_evaluate():
    toolbox, _ = toolbox_with(lambda x: None)
    population = toolbox.population(n=4)
    with pytest.raises(TypeError, match=r"returned \(None,\)") as caught:
        evolve(population, toolbox, 1, 1, 2)
    assert str(population[0]) in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cxpb": 1.5}, "cxpb=1.5.*from 0 to 1"),
        ({"ngen": -1}, "ngen=-1"),
        ({"elite": 4}, "elite=4"),
        ({"population": []}, "population="),
        ({"population": [Individual([0.0] * 2)] * 4}, "variable 2"),
        ({"scheme": "plsu"}, "Did you mean 'plus'"),
        ({"scheme": "plus", "mutpb": 0.6}, "mutpb=0.6.*at most 1 - cxpb"),
        ({"scheme": "comma", "lambda_": 3}, "lambda_=3.*at least 4"),
        ({"mu": 3}, "mu=3"),
        ({"constraints": [3]}, r"constraints\[0\]=3"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    toolbox, _ = toolbox_with(objective := Counted())
    arguments = {"population": toolbox.population(n=4), "cxpb": 0.5, "mutpb": 0.5, "ngen": 2}
    with pytest.raises(ValueError, match=message):
        evolve(toolbox=toolbox, **arguments | keywords)
    assert not objective.points


def papers():
    toolbox, _ = toolbox_with(
        cls=individual_class("ndarray"), extension={"encoding": "complex"}, mate="idco",
        mutate=("complex_polar", {"indpb": 0.2}), inject="extrapolate",
        adapt=("fuzzy_balance", {"steers": "indpb"}),
    )  # fmt: skip
    return toolbox.population(n=20), toolbox


def strategies():
    toolbox, _ = toolbox_with(cls=individual_class("array"))
    toolbox.register("mate", tools.cxESBlend, alpha=0.1)
    toolbox.register("mutate", tools.mutESLogNormal, c=1.0, indpb=0.5)
    population = toolbox.population(n=20)
    for member in population:
        member.strategy = [0.5] * 3
    return population, toolbox


@pytest.mark.parametrize(
    "setup",
    [
        papers,
        strategies,
        partial(with_controller, bit_strings, steers="indpb"),
        partial(with_controller, permutations, "fuzzy_balance"),
        partial(with_controller, trees),
    ],
)
def test_a_resumed_run_is_the_uninterrupted_one(setup, tmp_path):
    def run(**keywords):
        population, toolbox = setup()
        stats = tools.MultiStatistics(fit=tools.Statistics(lambda m: m.fitness.values))
        stats.register("avg", np.mean, axis=0)
        hall, is_tree = tools.HallOfFame(4), hasattr(population[0], "height")
        _, logbook = evolve(
            population,
            toolbox,
            0.7,
            0.5,
            12,
            stats,
            hall,
            elite=1,
            allow_pickle=is_tree,
            **keywords,
        )
        return record(population, logbook, hall), repr(list(logbook.chapters["fit"]))

    saving = {"checkpoint": tmp_path / "run", "resume": True}
    run(max_evals=7, **saving)
    run(max_evals=61, **saving)
    run(callback=lambda so_far: so_far.nit >= 8, progress=True, **saving)
    assert run(seed=None, **saving) == run()


def test_a_resume_names_a_changed_operator(tmp_path):
    population, toolbox = with_controller(bit_strings)
    evolve(population, toolbox, 0.5, 0.2, 1, checkpoint=tmp_path / "run")
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.1)
    with pytest.raises(
        deap_ext.CheckpointError, match=r"mutate\.indpb is 0\.05 there and 0\.1 here"
    ):
        evolve(population, toolbox, 0.5, 0.2, 2, checkpoint=tmp_path / "run", resume=True)


@pytest.mark.parametrize("decorated", [False, True])
def test_deaps_crowded_tournament_finds_its_distances_in_the_first_generation(decorated):
    def run(population):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", lambda x: (x[0], x[1] - x[0]))
        toolbox.register("select", tools.selTournamentDCD)
        toolbox.register("survive", tools.selNSGA2)
        if decorated:
            toolbox.decorate("select", lambda inner: wraps(inner)(lambda *given: inner(*given)))
        for one in population:
            one.fitness.values = toolbox.evaluate(one)
        return deap_ext.evolve(population, toolbox, 0.9, 0.5, 1, verbose=False, seed=1)[0]

    pairs = individual_class("list", (-1.0, -1.0))
    for one in (ranked := start(pairs)):
        one.fitness.values = (one[0], one[1] - one[0])
    tools.selNSGA2(ranked, len(ranked))  # as DEAP's own example does before its loop
    assert run(start(pairs)) == run(ranked)
