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


def test_a_mismatch_names_what_would_fit():
    with pytest.raises(TypeError, match=r"would fit: .*invert"):
        extended(mutate="flip").mutate(Individual("abc"))


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


@pytest.mark.parametrize(
    ("individual", "offered", "harmful"),
    [([3, 0, 2, 1], "order", "uniform"), (list("aab"), "uniform", "sbx")],
)
def test_an_error_offers_no_operator_that_would_corrupt_the_individual(
    individual, offered, harmful
):
    with pytest.raises(TypeError) as caught:
        bare(mate="subtree").mate(
            Individual(individual),
            Individual([*individual[1:], individual[0] if offered == "order" else "c"]),
        )
    assert offered in str(caught.value) and harmful not in str(caught.value)
