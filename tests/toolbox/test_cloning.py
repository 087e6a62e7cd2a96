from functools import partial

from deap import base

import deap_ext
from kit import Individual, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_a_copy_has_what_its_fitness_makes_for_itself():
    class Noted(base.Fitness):
        weights = (-1.0,)

        def __init__(self):
            super().__init__()
            self.notes = []

    population = [Individual([float(i)] * 3) for i in range(4)]
    for one in population:
        one.fitness = Noted()
    evolve(population, toolbox_with()[0], 0.5, 0.5, 2)
    assert [one.fitness.notes for one in (*population, deap_ext.clone(population[0]))] == [[]] * 5
