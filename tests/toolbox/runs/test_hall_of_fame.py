from functools import partial

import numpy as np
import pytest
from deap import base, tools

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


@pytest.mark.parametrize("hall", [partial(tools.HallOfFame, 9), tools.ParetoFront])
def test_a_hall_of_fame_takes_arrays_at_any_depth(hall):
    toolbox = bare(mate="uniform")
    toolbox.register("evaluate", lambda x: (1.0,))
    toolbox.register("mutate", lambda x: (x,))
    nets = [Individual([{"w": [np.full(2, i % 2)]}, np.zeros(3)]) for i in range(6)]
    evolve(nets, toolbox, 0.5, 0.5, 2, halloffame=(hall := hall()))
    assert len(hall) == 2
