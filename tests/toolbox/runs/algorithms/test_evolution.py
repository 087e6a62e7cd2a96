import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from deap import tools

import deap_ext
from kit import (
    BOX,
    BUNDLED_ALGORITHMS,
    Counted,
    Individual,
    bowl,
    budget_for,
    deaps_toolbox,
    individual_class,
    rugged,
    start,
)

# The two ways in which an algorithm can run: on rows, and on the toolbox's individuals.
both_ways = pytest.mark.parametrize("variables", [BOX, None], ids=["variables", "operators"])
TwoGoals = individual_class(weights=(-1.0, 1.0))


def run(evaluate=bowl, population=None, **keywords):
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", evaluate)
    settings = {"algorithm": "auto", "verbose": False, "seed": 1} | keywords
    return deap_ext.evolve(population or start(), toolbox, **settings)


def two_goals(x):
    return bowl(x), -sum(gene**2 for gene in x)


@pytest.mark.parametrize("name", [entry.name for entry in BUNDLED_ALGORITHMS])
def test_every_algorithm_runs_in_generations_of_the_populations_size(name):
    counted, hall, stats = Counted(), tools.HallOfFame(20), tools.Statistics(bowl)
    stats.register("worst", max)
    given, ngen = start(), budget_for(name, 144) // 12
    population, logbook = run(
        counted, given, algorithm=name, variables=BOX, ngen=ngen, stats=stats, halloffame=hall
    )
    assert logbook.select("nevals") == [12] * (ngen + 1)
    assert counted.points[:12] == start()
    assert np.abs(counted.points).max() <= 5
    best = sorted({tuple(x): bowl(x) for x in counted.points}.values())
    assert population is given
    assert [member.fitness.values[0] for member in population] == best[:12]
    assert [member.fitness.values[0] for member in hall] == best[:20]
    assert logbook[-1]["worst"] == best[11] < logbook[0]["worst"]
    assert (type(logbook.result.x), logbook.result.algorithm) == (Individual, name)


def test_the_given_population_is_where_the_search_begins():
    near = [Individual([1.2 + 1e-4 * i, 1.2, 1.2]) for i in range(1, 13)]
    counted, options = Counted(), {"size": 12, "mutpb": 0}
    run(counted, near, algorithm="ga", options=options, variables=BOX, ngen=2)
    assert len(counted.values) > 15
    assert max(counted.values) < 1e-3


@both_ways
def test_nothing_is_evaluated_twice_and_a_small_space_ends_the_run(variables):
    toolbox, counted = deaps_toolbox(), Counted(sum)
    toolbox.register("evaluate", counted)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.3)
    population = [Individual([1, 1, 1, i % 2]) for i in range(30)]
    population, logbook = deap_ext.evolve(
        population, toolbox, algorithm="auto", variables=variables and deap_ext.Bits(4),
        max_evals=1000, verbose=False, seed=1,
    )  # fmt: skip
    assert len(counted.points) == len(set(map(tuple, counted.points))) == len(population) == 16
    assert ("exhausted" if variables else "nothing left to try") in logbook.result.message


def test_the_cache_serves_an_algorithm_that_does_not_remember():
    counts = {}
    for cache in (False, True):
        counted, population = Counted(sum), [Individual([1] * 6) for _ in range(10)]
        run(counted, population, algorithm="ga", variables=deap_ext.Bits(6), ngen=20, cache=cache)
        counts[cache] = len(counted.points) - len(set(map(tuple, counted.points)))
    assert counts[True] == 0 < counts[False]


@both_ways
def test_the_weights_give_the_direction(variables):
    population = start(individual_class(weights=(2.0,)))
    _, logbook = run(lambda x: -bowl(x), population, variables=variables, ngen=60)
    assert -0.01 < logbook.result.fun <= 0


@both_ways
def test_several_weights_give_a_front(variables):
    hall = tools.ParetoFront()
    counted = Counted(two_goals)
    population, logbook = run(
        counted, start(TwoGoals), variables=variables, ngen=40, halloffame=hall
    )
    values = set(counted.values)
    front = {a for a in values if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in values)}
    assert set(map(tuple, logbook.result.fun.tolist())) == front
    assert {member.fitness.values for member in hall} == front
    kept = {member.fitness.values for member in population}
    assert len(kept) == 12 < len(front)
    assert min(kept)[0] < 0.3 and max(kept)[1] > -0.3


@both_ways
@pytest.mark.parametrize(("ranking", "best"), [("first", 1.2), ("total", 0.6)])
def test_several_values_may_rank_as_one(variables, ranking, best):
    _, logbook = run(two_goals, start(TwoGoals), variables=variables, ngen=80, ranking=ranking)
    assert logbook.result.x == pytest.approx([best] * 3, abs=0.1)


@both_ways
def test_constraints_outputs_failures_and_the_record(variables):
    def evaluate(x):
        assert type(x) is Individual
        if x[1] > 1.3:
            raise ArithmeticError
        return bowl(x), {"excess": x[0] - 1}

    population, logbook = run(
        evaluate, variables=variables, max_evals=800, on_error="skip", record=True,
        constraints=["excess", lambda x: x[2] - 0.7 if type(x) is Individual else 1 / 0],
    )  # fmt: skip
    result = logbook.result
    assert result.x == pytest.approx([1, 1.2, 0.7], abs=0.1)
    assert result.feasible and result.failures
    assert all(member.excess == member[0] - 1 <= 0 for member in population)
    assert [row["evaluation"] for row in result.record] == list(range(1, 801))
    assert [row["generation"] for row in result.record] == [i // 12 for i in range(800)]


@both_ways
def test_under_noise_the_result_is_a_fresh_estimate(variables):
    _, logbook = run(
        lambda x: bowl(x) + random.gauss(0, 0.3), variables=variables, max_evals=1500, noisy=True
    )
    result = logbook.result
    assert result.nfev == 1500
    assert bowl(result.x) < 0.3
    assert abs(result.fun - bowl(result.x)) < 4 * result.standard_error


@both_ways
def test_workers_and_a_vectorized_objective_change_nothing(variables, capsys):
    settings = {"variables": variables, "max_evals": 200, "batch": 4}
    serial, _ = run(**settings)
    assert run(workers=2, **settings)[0] == serial
    assert run(lambda xs: list(map(bowl, xs)), vectorized=True, **settings)[0] == serial
    assert not capsys.readouterr().err
    with ThreadPoolExecutor(2) as pool:
        run(variables=variables, max_evals=20, workers=pool)
    assert "Set batch" in capsys.readouterr().err


@both_ways
def test_observers_see_each_generation_once_and_the_target_stops_the_run(variables):
    seen = []

    class Watcher(deap_ext.Observer):
        def generation_finished(self, population, row):
            seen.append((row["gen"], len(population)))

    _, logbook = run(variables=variables, ngen=500, target=0.01, observers=[Watcher])
    assert logbook.result.success and logbook.result.nfev < 2000
    assert seen == [(generation, 12) for generation in range(logbook.result.nfev // 12)]


def test_an_algorithm_that_goes_by_progress_follows_ngen():
    _, logbook = run(algorithm="lshade", options={"size": 24}, variables=BOX, ngen=40)
    sizes = logbook.select("size")
    assert sizes[20] == pytest.approx(14, abs=1)
    assert sizes[-1] == 4


def test_what_an_operator_evaluates_reaches_the_hall_of_fame():
    counted, hall = Counted(), tools.HallOfFame(30)
    options = {"size": 12, "mutation": "hill_climb"}
    run(counted, algorithm="ga", options=options, variables=BOX, max_evals=300, halloffame=hall)
    best = sorted({tuple(x): bowl(x) for x in counted.points}.values())
    assert [member.fitness.values[0] for member in hall] == best[:30]
    assert len(counted.values) == 300


class Interrupted(Counted):
    def __init__(self, fun, at):
        super().__init__(fun)
        self.at = at

    def __call__(self, x):
        if len(self.values) == self.at:
            raise KeyboardInterrupt
        return super().__call__(x)


@pytest.mark.parametrize("at", [5, 12, 24, 131])
@pytest.mark.parametrize(
    "settings",
    [
        {"variables": BOX, "constraints": lambda x: x[0] - 1},
        {"variables": BOX, "algorithm": "complex_ga"},
        {"variables": BOX, "noisy": True},
        {"batch": 5},
        {"population": TwoGoals},
    ],
)
def test_a_resume_is_exact(settings, at, saving):
    settings = dict(settings)
    cls = settings.pop("population", Individual)
    fun = rugged if cls is Individual else two_goals

    def outcome(evaluate, **more):
        hall = tools.HallOfFame(5)
        population, logbook = run(
            evaluate, start(cls), ngen=20, halloffame=hall, **settings, **more
        )
        return population, list(logbook), list(hall), np.array(logbook.result.fun).tolist()

    with pytest.raises(KeyboardInterrupt):
        outcome(Interrupted(fun, at), **saving)
    assert outcome(rest := Counted(fun), **saving) == outcome(whole := Counted(fun))
    assert len(rest.values) <= len(whole.values) - at + 2


@both_ways
def test_a_resume_refuses_other_settings_and_can_follow_a_mended_objective(variables, saving):
    run(variables=variables, max_evals=100, **saving)
    assert deap_ext.load(saving["checkpoint"]).algorithm == "auto"
    with pytest.raises(deap_ext.CheckpointError, match="option reward"):
        run(variables=variables, max_evals=200, options={"reward": 2}, **saving)
    with pytest.raises(deap_ext.CheckpointError, match="bounds"):
        run(variables=[(-6, 6)] * 3, max_evals=200, **saving)
    saving["resume"] = "anyway"
    population, _ = run(lambda x: bowl(x) + 9, variables=variables, max_evals=300, **saving)
    assert all(member.fitness.values == (bowl(member) + 9,) for member in population)


def test_start_from_takes_the_points_of_minimize_and_of_evolve(tmp_path):
    space = {"kind": deap_ext.Choice(["a", "b", "c"]), "rate": deap_ext.Real(0.01, 9, log=True)}

    def cost(kind, rate):
        return (kind != "c") + (rate - 2) ** 2

    def begin(source, **more):
        population = [Individual(["a", 0.1 * i]) for i in range(1, 7)]
        return run(lambda x: cost(*x), population, variables=space, start_from=source, **more)[1]

    found = deap_ext.minimize(lambda point: cost(**point), space, max_evals=40, seed=1)
    assert begin(found, ngen=0).result.x == ["c", found.x["rate"]]
    longer = begin(found, ngen=2, checkpoint=tmp_path / "run", record=tmp_path / "record")
    for source in (longer.result, tmp_path / "run", tmp_path / "record"):
        assert begin(source, ngen=0).result.x == longer.result.x


def bits_toolbox(evaluate):
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.3)
    return toolbox


def run_on_bits(evaluate, population=None, **keywords):
    population = population or [Individual([1, 1, 1, i % 2]) for i in range(8)]
    settings = {"algorithm": "auto", "max_evals": 200, "verbose": False, "seed": 1} | keywords
    return deap_ext.evolve(population, bits_toolbox(evaluate), **settings)


@pytest.mark.parametrize("workers", [1, 2])
def test_what_evaluate_notes_on_an_individual_does_not_make_it_new(workers):
    def evaluate(bits):
        bits.note = time.perf_counter()
        return sum(bits)

    population, logbook = run_on_bits(evaluate, workers=workers, batch=2)
    assert logbook.result.nfev == 16
    assert len(set(map(tuple, population))) == 8


@pytest.mark.parametrize(
    "settings", [{}, {"algorithm": None, "cxpb": 0.5, "mutpb": 1, "cache": True}]
)
def test_an_individual_that_evaluate_would_repair_gets_no_remembered_value(settings):
    def evaluate(bits):
        while sum(bits) > 2:
            bits[bits.index(1)] = 0
        return -sum(bits)

    hall = tools.HallOfFame(16)
    run_on_bits(evaluate, halloffame=hall, **settings)
    assert max(map(sum, hall)) == 2


@both_ways
def test_members_that_come_evaluated_are_not_paid_for_again(variables):
    population, _ = run_on_bits(sum, ngen=1)
    known, counted = set(map(tuple, population)), Counted(sum)
    run_on_bits(counted, population, variables=variables and deap_ext.Bits(4))
    assert len(counted.points) == 16 - len(known)


def test_new_individuals_do_not_inherit_what_evaluate_has_cached():
    def evaluate(x):
        if not hasattr(x, "cached"):
            x.cached = bowl(x)
        return x.cached

    population, _ = run(evaluate, variables=BOX, ngen=0)
    population, _ = run(evaluate, population, variables=BOX, ngen=5)
    assert all(member.fitness.values == (bowl(member),) for member in population)
    assert bowl(population[0]) < min(map(bowl, start()))


def test_new_individuals_have_what_all_the_evaluated_members_share():
    def evaluate(x):
        return sum((gene - x.target) ** 2 for gene in x)

    population = start()
    for member in population:
        member.target = 2.0
    population, _ = run(evaluate, population, variables=BOX, ngen=0)
    population, _ = run(evaluate, population, variables=BOX, ngen=25)
    assert population[0] == pytest.approx([2.0] * 3, abs=0.1)


@pytest.mark.parametrize(
    "settings", [{"algorithm": "auto"}, {"cache": True, "cxpb": 0, "mutpb": 0.5}]
)
def test_an_attribute_that_evaluate_once_repaired_still_tells_individuals_apart(settings):
    def evaluate(individual):
        individual.gain = max(individual.gain, 0.0)
        return (individual.gain - 3) ** 2

    def mutate(individual):
        individual.gain += random.gauss(0, 1)
        return (individual,)

    toolbox = deaps_toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("mutate", mutate)
    population = [Individual([0, 0]) for _ in range(8)]
    for gain, member in enumerate(population, -6):
        member.gain = float(gain)
    deap_ext.evolve(population, toolbox, ngen=30, verbose=False, seed=1, **settings)
    assert all(member.fitness.values == (evaluate(member),) for member in population)
    assert min(map(evaluate, population)) < 0.1


def test_a_resume_takes_the_list_that_the_run_has_shortened_and_no_other_size(saving):
    population, _ = run_on_bits(sum, ngen=0, **saving)
    assert len(population) == 2
    with pytest.raises(deap_ext.CheckpointError, match="had 8 members, and this one has 3"):
        run_on_bits(sum, [Individual([1] * 4) for _ in range(3)], **saving)
    assert len(run_on_bits(sum, population, **saving)[0]) == 8
