import pickle
import random

import numpy as np
import pytest
from deap import algorithms, tools

import deap_ext
from deap_ext import from_deap, testing
from kit import BOX, bowl, members, outcome, toolbox_with

PARTS = {
    "crossover": from_deap(tools.cxSimulatedBinaryBounded, kind="crossover", eta=10),
    "mutation": from_deap(tools.mutPolynomialBounded, kind="mutation", eta=20, indpb=0.3),
    "selection": from_deap(tools.selTournament, kind="selection", tournsize=3),
}


def run(seed, **options):
    return deap_ext.minimize(
        bowl, BOX, algorithm="ga", options=PARTS | options, seed=seed, max_generations=25
    )


def test_minimize_repeats_under_a_seed_and_restores_the_globals():
    random.seed(5)
    before = random.getstate(), np.random.get_state()[1].tobytes()
    first = run(1)
    assert (random.getstate(), np.random.get_state()[1].tobytes()) == before
    random.seed(6)
    assert outcome(run(1)) == outcome(first) != outcome(run(2))
    assert first.fun < 1e-3


def test_keywords_become_parameters_and_bounds_are_filled_in():
    seen = []

    def shift(individual, low, up, by=1.0):
        seen.append((list(low), list(up), by))
        return (individual,)

    options = {"mutation": from_deap(shift, kind="mutation"), "mutation.by": 2.5}
    assert run(1, **options).options["mutation.by"] == 2.5
    assert seen[0] == ([-5] * 3, [5] * 3, 2.5)
    with pytest.raises(ValueError, match=r"Did you mean 'eta'"):
        run(1, **{"crossover.etta": 3})
    with pytest.raises(ValueError, match="needs a value for alpha"):
        deap_ext.create(from_deap(tools.cxBlend, kind="crossover"))


@pytest.mark.parametrize(("maximize", "best"), [(False, [2, 0]), (True, [3, 0])])
def test_a_selection_sees_the_direction_and_nan_last(maximize, best):
    select = from_deap(tools.selBest, kind="selection")()
    population = members([[0.0]] * 4, [2, np.nan, 1, 3], maximize=maximize)
    assert select(population, 2, testing.make_context(select)).tolist() == best


def test_integer_operators_get_ints():
    options = {"mutation": from_deap(tools.mutUniformInt, kind="mutation", indpb=0.5)}
    result = deap_ext.minimize(
        bowl, BOX, algorithm="ga", options=options, integrality=True, seed=1, max_generations=10
    )
    assert result.x.tolist() == [1, 1, 1]


def test_in_a_toolbox():
    toolbox, _ = toolbox_with(
        select=PARTS["selection"], mate=PARTS["crossover"], mutate=PARTS["mutation"]
    )
    random.seed(1)
    population, _ = algorithms.eaSimple(
        toolbox.population(n=30), toolbox, 0.9, 0.3, 20, verbose=False
    )
    assert min(map(bowl, population)) < 0.05


@pytest.mark.parametrize("kind", ["mutation", "selection"])
def test_it_pickles_with_its_parameters(kind):
    component = PARTS[kind]()
    assert dict(pickle.loads(pickle.dumps(component))) == dict(component)


@pytest.mark.parametrize("kind", PARTS)
def test_it_conforms(kind):
    assert testing.check(PARTS[kind]) is None


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((tools.cxBlend, "mate"), {}, "kind='mate' is not allowed"),
        ((lambda one: one, "crossover"), {}, "2 leading"),
        ((tools.cxBlend, "crossover"), {"alfa": 1}, "Did you mean 'alpha'"),
    ],
)
def test_mistakes(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        from_deap(*arguments, **keywords)
