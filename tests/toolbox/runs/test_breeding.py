from functools import partial

import numpy as np
import pytest
from deap import tools

import deap_ext
from kit import Counted, Individual, bowl, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def costs(population):
    return sorted(member.fitness.values[0] for member in population)


@pytest.mark.parametrize("keywords", [{}, {"scheme": "plus", "mu": 6, "lambda_": 20}])
def test_with_the_survival_of_the_best_no_better_point_is_lost(keywords):
    toolbox, _ = toolbox_with(counted := Counted(), survive="best")
    population, _ = evolve(toolbox.population(n=10), toolbox, 0.5, 0.5, 6, **keywords)
    assert len(population) == keywords.get("mu", 10)
    distinct = sorted(set(costs(population)))
    assert distinct == sorted(set(counted.values))[: len(distinct)]


def test_comma_keeps_only_children():
    toolbox, _ = toolbox_with(
        counted := Counted(), select="best", mutate=("gaussian", {"indpb": 1})
    )
    population, logbook = evolve(
        toolbox.population(n=5), toolbox, 0, 1, 3, scheme="comma", lambda_=12
    )
    assert logbook.select("nevals") == [5, 12, 12, 12]
    assert costs(population) == sorted(counted.values[-12:])[:5]


def test_a_child_of_plus_is_crossed_or_mutated_or_copied_at_the_given_rates():
    (toolbox, _), calls = toolbox_with(select="best"), []
    toolbox.register("mate", lambda a, b: calls.append("mate") or (a, b))
    toolbox.register("mutate", lambda one: calls.append("mutate") or (one,))
    evolve(toolbox.population(n=5), toolbox, 0.5, 0.3, 1, scheme="plus", lambda_=2000)
    assert [calls.count("mate"), calls.count("mutate")] == pytest.approx([1000, 600], abs=80)


@pytest.mark.parametrize("select", [tools.selNSGA2, tools.selBest])
def test_a_selection_without_pressure_is_named(select):
    toolbox, _ = toolbox_with()
    toolbox.register("select", select)
    with pytest.warns(RuntimeWarning, match="no selection pressure.*toolbox.survive"):
        evolve(toolbox.population(n=20), toolbox, 0.9, 0.5, 3)


@pytest.mark.parametrize("ours", [True, False])
def test_constraints_rank_under_our_selection_and_deaps(ours):
    toolbox, _ = toolbox_with()
    if not ours:
        toolbox.register("select", tools.selTournament, tournsize=3)
    hall = tools.HallOfFame(1)
    evolve(
        toolbox.population(n=40),
        toolbox,
        0.9,
        0.5,
        40,
        halloffame=hall,
        constraints=lambda x: 2 - x[0],
    )
    assert hall[0][0] >= 2
    assert hall[0].fitness.values == (bowl(hall[0]),) == pytest.approx((0.64,), abs=0.1)


def test_only_a_controller_adds_rates_and_not_to_the_chapters():
    stats = tools.MultiStatistics(size=tools.Statistics(len))
    stats.register("avg", np.mean)
    toolbox, _ = toolbox_with(adapt="fuzzy_balance")
    _, logbook = evolve(toolbox.population(n=6), toolbox, 0.5, 0.5, 1, stats)
    assert ("cxpb" in logbook[1], set(logbook.chapters["size"][1])) == (
        True,
        {"gen", "nevals", "avg"},
    )


def test_workers_give_the_serial_run():
    def run(workers):
        toolbox, _ = toolbox_with(lambda x: sum(gene * gene for gene in x))
        population, logbook = evolve(
            toolbox.population(n=12), toolbox, 0.9, 0.5, 4, workers=workers
        )
        return population, costs(population), list(logbook)

    assert run(2) == run(1)


def test_a_users_own_adapt_sets_the_rates_and_their_own_inject_is_counted_and_can_win():
    def inject(population):
        population[0] = Individual([1.2] * 3)
        population[0].fitness.values = toolbox.evaluate(population[0])

    toolbox, _ = toolbox_with(counted := Counted())
    toolbox.register("adapt", lambda population, cxpb, mutpb: (cxpb / 2, len(population) / 100))
    toolbox.register("inject", inject)
    settings = {"halloffame": (hall := tools.HallOfFame(1)), "verbose": False}
    _, log = deap_ext.evolve(toolbox.population(n=10), toolbox, 0.8, 0.5, 2, **settings)
    assert (log.select("cxpb"), log.select("mutpb")) == ([0.8, 0.4, 0.2], [0.5, 0.1, 0.1])
    assert (log.result.fun, hall[0], log.result.nfev) == (0, [1.2] * 3, len(counted.values))
