import pytest
from deap import algorithms

import deap_ext
from kit import Counted, Individual, toolbox_with


def first_points(toolbox, population, **keywords):
    toolbox.register("evaluate", counted := Counted())
    deap_ext.evolve(population, toolbox, 0.5, 0.5, 0, verbose=False, **keywords)
    return counted.points


def test_a_run_goes_by_the_latest_bounds():
    toolbox, _ = toolbox_with()
    ext = deap_ext.extend(toolbox, bounds=[(40, 60)] * 3)
    ext.register("mate", "sbx")
    with pytest.warns(RuntimeWarning, match="toolbox.mutate keeps .* an earlier extend"):
        first_points(toolbox, [Individual([50.0] * 3)])
    ext.register("mutate", "polynomial")
    deap_ext.extend(toolbox).register("select", "roulette")
    assert first_points(toolbox, [Individual([0.0, 50.0, 70.0])]) == [[40, 50, 60]]


@pytest.mark.parametrize("algorithm", [None, "auto"])
def test_a_later_extend_may_serve_only_to_start_in_a_smaller_box(algorithm):
    toolbox, _ = toolbox_with()
    deap_ext.extend(toolbox, bounds=[(0, 1)] * 3).register("population", "grid", container=list)
    assert first_points(toolbox, [Individual([-9.0, 3, 3])], algorithm=algorithm) == [[-5, 3, 3]]


@pytest.mark.parametrize(
    ("variable", "values"),
    [(deap_ext.Choice([1, 2, 3], size=2), [1, 3]), (deap_ext.Real(1, 9, log=True, size=2), [8, 8])],
)
def test_values_in_the_place_of_genes_are_warned_of(variable, values):
    toolbox, _ = toolbox_with(extension={"bounds": variable})
    with pytest.warns(RuntimeWarning, match="seems to hold the variables' values"):
        first_points(toolbox, [Individual(values)])


def test_so_they_are_in_deaps_own_loops():
    toolbox, _ = toolbox_with(extension={"bounds": deap_ext.Choice([1, 2, 3], size=2)})
    with pytest.warns(RuntimeWarning, match="toolbox.encode"):
        algorithms.eaSimple([Individual([1, 3])], toolbox, 0, 0, 0, verbose=False)
