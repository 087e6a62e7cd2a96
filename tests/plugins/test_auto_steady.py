import math
import random
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from deap import base, tools

import deap_ext
from deap_ext_auto.steady.stage import Steady
from kit import Counted, Individual, bowl, individual_class

FLIP = partial(tools.mutFlipBit, indpb=0.03)
BLEND = partial(tools.cxBlend, alpha=0.5)
GAUSSIAN = partial(tools.mutGaussian, mu=0, sigma=0.3, indpb=0.5)


class Round(NamedTuple):
    evaluations: int
    batch: deap_ext.Population
    members: deap_ext.Population


def bits(n=30, length=40, cls=Individual):
    rng = random.Random(0)
    return [cls(rng.choices((0, 1), k=length)) for _ in range(n)]


def reals(n=30, length=2, cls=Individual):
    rng = random.Random(0)
    return [cls(rng.uniform(-5, 5) for _ in range(length)) for _ in range(n)]


def toolbox_of(fun, mate, mutate):
    toolbox = base.Toolbox()
    for alias, function in {"evaluate": fun, "mate": mate, "mutate": mutate}.items():
        if function is not None:
            toolbox.register(alias, function)
    return toolbox


def run(population, fun, mate=tools.cxTwoPoint, mutate=FLIP, **keywords):
    """Return the result, and what went into and came out of each `tell`."""
    rounds = []

    class Watched(Steady):
        def tell(self, batch, context):
            rounds.append(Round(context.evaluations, batch, super().tell(batch, context)))
            return rounds[-1].members

    settings = {"algorithm": Watched, "max_evals": 600, "verbose": False, "seed": 1} | keywords
    _, logbook = deap_ext.evolve(population, toolbox_of(fun, mate, mutate), **settings)
    return logbook.result, rounds


def binary_number(x):
    """No two individuals have the same value."""
    return float(sum(bit << place for place, bit in enumerate(x)))


def unchanged(*individuals):
    return individuals


def sizes(rounds):
    return [len(step.members) for step in rounds]


def test_it_is_what_auto_runs_without_variables():
    results = [run(bits(), sum, algorithm=name)[0] for name in ("auto", "steady")]
    assert results[0].fun == 0
    assert list(results[0].logbook) == list(results[1].logbook)


@pytest.mark.parametrize("population", [bits(1), bits(1) * 10, bits(300)], ids=len)
def test_any_population_will_do_as_a_start_and_nan_ranks_last(population):
    result, _ = run(population, lambda x: math.nan if sum(x) > 22 else sum(x), max_evals=1000)
    assert result.fun == 0


def test_every_child_is_new_and_batches_stay_full():
    rarely = partial(tools.mutFlipBit, indpb=0.01)
    result, rounds = run(bits(), binary_number, mutate=rarely)
    children = [tuple(child) for step in rounds for child in step.batch.individuals]
    assert len(set(children)) > 0.98 * len(children)
    assert result.nfev == 600
    assert np.mean([len(step.batch) for step in rounds]) > 3.7


def test_a_tiny_space_is_used_up_and_then_the_run_ends():
    result, _ = run(bits(4, length=6), sum)
    assert result.nfev == 64
    assert "nothing left to try" in result.message


def test_a_mutation_that_seldom_changes_anything_does_not_end_the_run():
    def seldom(x):
        return GAUSSIAN(x, indpb=1) if random.random() < 1 / 500 else (x,)

    assert run(reals(4), bowl, None, seldom, max_evals=30)[0].nfev == 30


def test_a_child_is_mutated_ever_more_often_to_get_past_known_ones():
    def step_up(x):
        x[0] += 1
        return (x,)

    assert run([Individual([0])], sum, None, step_up, max_evals=100)[0].nfev == 100


@pytest.mark.parametrize("operators", [(unchanged, unchanged), (unchanged, None)])
def test_operators_that_change_nothing_end_the_run(operators):
    result, rounds = run(reals(4), bowl, *operators)
    assert (result.nfev, rounds) == (4, [])


@pytest.mark.parametrize("operators", [(BLEND, None), (None, GAUSSIAN), (BLEND, unchanged)])
def test_one_operator_is_enough(operators):
    assert run(reals(), bowl, *operators, max_evals=400)[0].fun < min(map(bowl, reals())) / 5


def test_crossover_alone_keeps_a_large_population_and_crosses_again():
    result, rounds = run(bits(), sum, mutate=None)
    assert sizes(rounds)[-1] == 100
    assert np.mean([len(step.batch) for step in rounds]) > 24
    assert result.fun < 5


def test_a_toolbox_with_neither_operator_is_refused():
    with pytest.raises(ValueError, match=r"toolbox\.mate and toolbox\.mutate.*neither"):
        run(bits(), counted := Counted(), None, None)
    assert not counted.points


@pytest.mark.parametrize("helpful", ["mate", "mutate"])
def test_the_operator_that_helps_is_used_most_and_the_other_now_and_then(helpful):
    calls = []

    def operator(alias, *individuals):
        calls.append(alias)
        individuals[0][0] += random.random() * (-1 if alias == helpful else 1000)
        return individuals

    run(reals(), lambda x: x[0], partial(operator, "mate"), partial(operator, "mutate"))
    assert 0.7 < calls[-300:].count(helpful) / 300 < 0.95


def test_better_members_are_parents_more_often_and_mates_are_any():
    parents, mates = [], []

    def worsen(a, b):
        parents.append(a[0])
        mates.append(b[0])
        a[0] += 1000 + random.random()
        return a, b

    run([Individual([float(i)]) for i in range(100)], sum, worsen, None, max_evals=400)
    assert np.mean(parents) < 32
    assert 42 < np.mean(mates) < 58


@pytest.mark.parametrize(
    ("keywords", "first", "middle", "last"),
    [
        ({"max_evals": 1600}, 39, 13, 4),
        ({"max_evals": None, "ngen": 39}, 42, 13, 4),
        ({"max_evals": 1600, "options": {"size": 18, "final_size": 2}}, 17, 6, 2),
    ],
)
def test_the_size_falls_from_the_root_of_the_budget(keywords, first, middle, last):
    _, rounds = run(bits(40, length=50), lambda x: random.random(), **keywords)
    halfway = next(step for step in rounds if step.evaluations >= 800)
    assert sizes(rounds)[5] == pytest.approx(first, rel=0.15)
    assert (len(halfway.members), sizes(rounds)[-1]) == (middle, last)
    assert len(rounds[-1].batch) == 4


def test_the_population_stays_large_while_crossover_leads():
    result, rounds = run(reals(100, length=5), bowl, BLEND, GAUSSIAN, max_evals=3000)
    assert sizes(rounds)[-1] > 15
    assert result.fun < 1e-7


def test_without_a_known_budget_the_size_falls_and_rises_again():
    limits = {"max_evals": None, "max_time": 1000, "callback": lambda result: result.nfev > 1200}
    _, rounds = run(bits(), lambda x: random.random(), **limits)
    assert [len(step.members) for step in rounds if step.evaluations < 1000][-1] == 4
    assert sizes(rounds)[-1] > 20


def test_only_the_best_four_may_share_a_value():
    _, rounds = run(bits(), sum, max_evals=1000)
    for step in rounds:
        assert (np.diff(step.members.values[3:]) > 0).all()
    assert rounds[-1].members.values.tolist() == [0, 1, 1, 1]


def test_a_child_wins_a_tie_so_that_the_search_crosses_plateaus():
    _, rounds = run(bits(), lambda x: 1.0, max_evals=100)
    assert rounds[-1].members.individuals == rounds[-1].batch.individuals


@pytest.mark.parametrize("batch", [3, 16])
def test_it_fills_the_batch(batch):
    _, rounds = run(bits(), sum, mutate=partial(tools.mutFlipBit, indpb=0.005), batch=batch)
    assert {len(step.batch) % batch for step in rounds} == {0}


def raised_bowl(x):
    return 1 + bowl(x)


def restarts(rounds):
    """Return the rounds after which the population is a worse one."""
    best = [step.members.values.min() for step in rounds]
    return [step for step, rise in zip(rounds[1:], np.diff(best), strict=True) if rise > 0]


def test_a_converged_population_starts_again_and_the_best_returns_for_the_last_phase():
    result, rounds = run(reals(), raised_bowl, BLEND, GAUSSIAN, max_evals=2000)
    first, second, *_ = restarts(rounds)
    assert sorted(first.members.individuals) == sorted(second.members.individuals)
    assert sorted(first.members.individuals) == sorted(reals())
    assert restarts(rounds)[-1].evaluations < 1520
    assert len(rounds[rounds.index(first) + 1].batch) == 9  # as at the start of the remainder
    best_until_then = min(step.batch.values.min() for step in rounds if step.evaluations < 1500)
    last_phase = next(step for step in rounds if step.evaluations > 1520)
    assert last_phase.members.values.min() <= best_until_then
    assert result.fun < 1 + 1e-8


def test_a_restart_that_cannot_catch_up_is_given_up_early():
    _, rounds = run(reals(), raised_bowl, BLEND, GAUSSIAN, max_evals=2000)
    calls, first_restart = Counted(), restarts(rounds)[0].evaluations

    def worse_later(x):
        return calls(x) + (1 if len(calls.values) <= first_restart else 2)

    _, rounds = run(reals(), worse_later, BLEND, GAUSSIAN, max_evals=2000)
    before_last = rounds[rounds.index(restarts(rounds)[-1]) - 1]
    assert np.ptp(before_last.members.values) > 0.05


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (raised_bowl, {"options": {"restart": False}}),
        (lambda x: math.exp(x[0]), {}),
        (lambda x: 1e9 + x[0], {}),
        (raised_bowl, {"constraints": [raised_bowl]}),
    ],
    ids=["switched off", "nearing zero", "large offset", "infeasible"],
)
def test_there_is_no_restart_otherwise(fun, keywords):
    _, rounds = run(reals(), fun, BLEND, GAUSSIAN, max_evals=1000, **keywords)
    assert not any(sorted(step.members.individuals) == sorted(reals()) for step in rounds)


def test_a_run_resumes_exactly_between_restarts(saving):
    def outcome(**keywords):
        settings = {"algorithm": "steady", "max_evals": 1500} | keywords
        result, _ = run(reals(), raised_bowl, BLEND, GAUSSIAN, **settings)
        return result.x, list(result.logbook)

    for stop in (700, 1000):
        outcome(callback=lambda result, stop=stop: result.nfev > stop, **saving)
    assert outcome(**saving) == outcome()


def test_a_front_is_not_shrunk():
    def two_bowls(x):
        return bowl(x), sum(gene**2 for gene in x)

    population = reals(cls=individual_class(weights=(-1.0, -1.0)))
    _, rounds = run(population, two_bowls, BLEND, GAUSSIAN, max_evals=1000)
    front = rounds[-1].members
    assert (front.fronts == 0).sum() == 100
    assert front.objectives.min(axis=0).max() < 0.01


def test_under_noise_a_lucky_value_leaves_and_the_size_stays():
    calls = Counted(sum)

    def lucky_once(x):
        return calls(x) + random.gauss(0, 1) - (1000 if len(calls.values) == 50 else 0)

    _, rounds = run(bits(), lucky_once, noisy=True, max_evals=900)
    has_lucky = [step.members.values.min() < -900 for step in rounds]
    assert 3 < sum(has_lucky) < 20
    assert set(sizes(rounds)) == {30}
    assert np.mean([sum(member) for member in rounds[-1].members.individuals]) < 5
