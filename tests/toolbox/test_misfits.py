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


@pytest.mark.parametrize(
    ("genes", "line"),
    [
        ([3, 3, 0, 2, 4], "bounds=[(0, 4)] * 5, integrality=True)"),
        ([7, 40, 2], "bounds=[(2, 40)] * 3, integrality=True)"),
        ([0.5, 2.5], "bounds=[(0.5, 2.5)] * 2)"),
    ],
)
def test_an_error_gives_the_bounds_with_which_more_would_fit(genes, line):
    with pytest.raises(TypeError, match=r"would fit: .*reset.* For .*reset") as caught:
        extended(mutate="flip").mutate(Individual(genes))
    assert f"deap_ext.extend(toolbox, {line}" in str(caught.value)


@pytest.mark.parametrize("genes", [[3, 0, 2, 1], [0, 1, 1, 0], list("aab")])
def test_orderings_bits_and_letters_are_not_sent_for_bounds(genes):
    with pytest.raises(TypeError) as caught:
        extended(mutate="hoist").mutate(Individual(genes))
    assert "bounds" not in str(caught.value)
