from functools import partial

from deap import base

import deap_ext
from kit import individual_class

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def extended(**components):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


def test_a_changed_order_of_a_dict_is_a_change():
    cls = individual_class(dict)
    toolbox = extended(select="tournament")
    toolbox.register("evaluate", lambda one: (next(iter(one)),))
    toolbox.register("mate", lambda a, b: (a, b))
    toolbox.register(
        "mutate", lambda one: one.update({(key := next(iter(one))): one.pop(key)}) or (one,)
    )
    population, _ = evolve([cls({1: 0, 2: 0}) for _ in range(3)], toolbox, 0, 1, 1)
    assert [one.fitness.values for one in population] == [(2,)] * 3
