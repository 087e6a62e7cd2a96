import pytest
from deap import base

import deap_ext
from kit import Individual


def extended(**components):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


@pytest.mark.parametrize("spoiled", [0, 1])
def test_both_children_of_a_crossover_are_checked(spoiled):
    class Careless(deap_ext.Crossover):
        acts_on = "permutation"

        def __call__(self, a, b, context):
            return tuple(x * (i != spoiled) for i, x in enumerate((a, b)))

    with pytest.raises(ValueError, match=r"Careless.*repeated or unknown"):
        extended(mate=Careless).mate(Individual([0, 1, 2]), Individual([2, 1, 0]))
