"""A component reads the same from its `Context`, whichever function has started the run."""

import inspect

import numpy as np
import pytest

import deap_ext
from kit import BOX, individual_class, toolbox_with

FIELDS = [
    "dim",
    "low",
    "up",
    "width",
    "integrality",
    "sorts",
    "orderings",
    "items",
    "logarithmic",
    "linear_constraints",
    "encoding",
    "sigma0",
    "objectives",
    "batch",
    "noisy",
    "evaluations",
    "progress",
    "generation",
]
# The others differ by design, as `x0` and `toolbox` do, or hold the run's own random numbers.
OTHERS = [
    "x0",
    "toolbox",
    "log",
    "steered",
    "population",
    "previous",
    "parents",
    "outcomes",
    "offspring",
]


def test_every_property_is_accounted_for():
    members = inspect.getmembers(deap_ext.Context)
    assert {name for name, member in members if isinstance(member, property)} == {*FIELDS, *OTHERS}


@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("bounds", [BOX, [deap_ext.Integer(1, 99), deap_ext.Real(1, 9, log=True)]])
def test_a_mutation_sees_the_same_on_each_route(bounds, noisy, objectives):
    readings = []

    class Spy(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            reading = {name: np.asarray(getattr(context, name)).tolist() for name in FIELDS}
            members = context.population
            readings.append(reading | {"shapes": (members.x.shape, members.objectives.shape)})
            return context.rng.uniform(context.low, context.up, x.shape)

    def fun(x):
        return tuple(x[:objectives])

    def taken():
        return [readings.pop(0) for _ in list(readings)]

    settings = {"max_evals": 50, "noisy": noisy, "seed": 1}
    options = {"size": 10, "elite": 0, "mutpb": 1, "mutation": Spy()}
    solve = deap_ext.minimize if objectives == 1 else deap_ext.pareto
    extra = {} if objectives == 1 else {"objectives": 2}
    solve(fun, bounds, algorithm="ga", options=options, **settings, **extra)
    expected = taken()
    assert len(expected) >= 3

    cls = individual_class(weights=(-1.0,) * objectives)
    toolbox, _ = toolbox_with(cls=cls, extension={"bounds": bounds}, mutate=Spy)
    toolbox.register("evaluate", fun)
    settings |= {"verbose": False, "ranking": "fronts"}
    deap_ext.evolve(toolbox.population(n=10), toolbox, 0.9, 1, **settings)
    assert taken() == expected
    deap_ext.evolve(toolbox.population(n=10), toolbox, algorithm="ga", options=options, **settings)
    assert taken() == expected
