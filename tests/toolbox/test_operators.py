import random
from functools import partial

from deap import base
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from kit import Individual

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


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
