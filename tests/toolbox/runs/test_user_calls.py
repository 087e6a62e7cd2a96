import pytest
from deap import base, tools

import deap_ext
from kit import Counted, Individual
from small_programs import bit_toolbox, run_loop


@pytest.mark.parametrize("cache", [False, True])
@pytest.mark.parametrize("early_reference", [False, True])
def test_an_operators_own_calls_are_counted(cache, early_reference):
    toolbox, population = bit_toolbox(counted := Counted(sum))
    entry = toolbox.evaluate

    def probe(one):
        evaluate = entry if early_reference else toolbox.evaluate
        assert evaluate([0, *one[1:]]) == (sum(one[1:]),)
        return tools.mutFlipBit(one, 0.3)

    toolbox.register("mutate", probe)
    _, log = run_loop("evolve", toolbox, population, cache=cache)
    assert log.result.nfev == sum(log.select("nevals")) == len(counted.points)
    assert toolbox.evaluate is entry and "register" not in vars(toolbox)


def test_a_step_that_changes_the_objective_is_followed_on_workers():
    def go(workers):
        toolbox, state = base.Toolbox(), {"shift": 0}
        toolbox.register("evaluate", lambda x, fold: (x[0] + fold + state["shift"],), fold=0)
        seen = []

        def step(population, generation):
            if generation == 1:
                toolbox.register("evaluate", toolbox.evaluate.func, fold=10)
            state["shift"] = 100 * (generation - 1)
            seen.extend(toolbox.map(toolbox.evaluate, population))
            return [Individual(one) for one in population]

        population = [Individual([1])]
        deap_ext.iterate(step, population, toolbox, 2, verbose=False, workers=workers)
        return seen, population[0].fitness.values

    assert go(2) == go(1) == ([(11,), (111,)], (111,))
