import pytest
from deap import base, creator

import deap_ext

creator.create("LeastOfMembers", base.Fitness, weights=(-1.0,))
creator.create("Member", list, fitness=creator.LeastOfMembers)


@pytest.mark.parametrize("change", ["value", "individual"])
def test_selection_sees_what_a_callback_has_changed(change):
    population = [creator.Member([float(i)]) for i in range(4)]
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (x[0],))
    deap_ext.extend(toolbox).register("select", "tournament", tournsize=100)

    def intervene(_):
        if change == "value":
            population[3].fitness.values = (-1.0,)
        else:
            other = creator.Member([3.0])
            other.fitness = population[0].fitness
            population[0] = other

    deap_ext.evolve(population, toolbox, 0, 0, 1, verbose=False, seed=0, callback=intervene)
    assert population == [[3.0]] * 4
