from functools import partial

import pytest

import deap_ext
from kit import bowl, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_errors_name_the_component_at_fault():
    class Three(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return crossover, mutation, 4

    class Wrap(deap_ext.Crossover):
        inner: deap_ext.Crossover = deap_ext.part("order")

        def __call__(self, a, b, context):
            return context.cross(self.inner, a, b)

    fitter = deap_ext.from_deap(lambda a, b: (a, b) if a.fitness else (b, a), "crossover")
    for components, message in (
        ({"adapt": Three}, r"Three must return two rates.*context\.steered"),
        ({"mate": Wrap}, "Order has acts_on='permutation'.*Wrap"),
        ({"mate": fitter}, "acts_on='individuals'"),
    ):
        toolbox, _ = toolbox_with(bowl, **components)
        with pytest.raises((TypeError, ValueError, AttributeError), match=message):
            evolve(toolbox.population(n=4), toolbox, 1, 1, 1)
