import pytest

import deap_ext
from kit import BOX, bowl, toolbox_with


@pytest.mark.parametrize("route", ["evolve", "ga"])
def test_the_logged_rates_are_those_that_were_used(route):
    class Greedy(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return 0.9, 0.6

    toolbox, _ = toolbox_with(adapt=Greedy)
    if route == "ga":
        options = {"controller": Greedy, "scheme": "plus", "cxpb": 0.5}
        log = deap_ext.minimize(
            bowl, BOX, algorithm="ga", options=options, max_generations=2
        ).logbook
    else:
        _, log = deap_ext.evolve(
            toolbox.population(n=6), toolbox, 0.5, 0.5, 2, verbose=False, scheme="plus"
        )
    assert (log[-1]["cxpb"], log[-1]["mutpb"]) == pytest.approx((0.6, 0.4))
