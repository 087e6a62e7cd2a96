import copy
import random

import numpy as np
import pytest
from deap import base, tools
from pytest import approx

import deap_ext
from kit import BOX, STORAGES, Individual, evaluated, individual_class, toolbox_with

CROSSOVERS = ["arithmetic", "one_point", "uniform", "blend", "sbx", "elite_blend", "idco"]
MUTATIONS = ["gaussian", "polynomial", "reset", "reset_one", "multilevel"]
REPAIRS = ["clip", "reflect", "midpoint", "retry"]


@pytest.mark.parametrize("repair", REPAIRS)
@pytest.mark.parametrize("name", CROSSOVERS)
def test_parents_outside_the_box_have_children_inside(name, repair):
    toolbox, _ = toolbox_with(extension={"bounds": [(0, 1)], "repair": repair}, mate=name)
    for _ in range(10):
        children = toolbox.mate(Individual([1.5]), Individual([0.9]))
        assert all(type(gene) is float and 0 <= gene <= 1 for (gene,) in children)


@pytest.mark.parametrize("name", MUTATIONS)
def test_mutations_keep_fixed_variables_and_bounds(name):
    toolbox, _ = toolbox_with(extension={"bounds": [(1, 1), (0, 1)]}, mutate=name)
    for _ in range(30):
        (mutant,) = toolbox.mutate(Individual([1.0, 1 + 1e-9]))
        assert mutant[0] == 1
        assert 0 <= mutant[1] <= 1


def test_retry_crosses_again_instead_of_clipping():
    def on_a_bound(repair):
        toolbox, _ = toolbox_with(extension={"bounds": [(0, 1)], "repair": repair}, mate="blend")
        pairs = [toolbox.mate(Individual([0.05]), Individual([0.95])) for _ in range(50)]
        return np.isin(pairs, [0, 1]).sum()

    assert on_a_bound("retry") == 0 < on_a_bound("clip")


def test_integer_genes_are_python_ints_with_fair_ends():
    extension = {"bounds": [(0, 2), (0, 1363), (0, 1)], "integrality": [True, True, False]}
    toolbox, _ = toolbox_with(extension=extension, mutate=("reset", {"indpb": 1}))
    population = toolbox.population(n=3000)
    mutants = [toolbox.mutate(member)[0] for member in population]
    assert np.bincount([member[0] for member in mutants]) == approx([1000] * 3, rel=0.1)
    for member in (*toolbox.population(n=5), *toolbox.mate(*mutants[:2]), mutants[2]):
        assert list(map(type, member)) == [int, int, float]


def test_integer_storage_is_never_truncated_silently():
    cls = individual_class("ndarray")
    toolbox, _ = toolbox_with(mate="blend")
    with pytest.raises(ValueError, match="integrality"):
        toolbox.mate(cls([1, 2, 3]), cls([3, 2, 0]))


def test_bit_strings_need_no_bounds_and_stay_ints():
    toolbox = base.Toolbox()
    deap_ext.extend(toolbox, seed=1).register("mate", "uniform")
    first, second = toolbox.mate(Individual([0] * 20), Individual([1] * 20))
    assert {type(gene) for gene in first + second} == {int}
    assert 0 < sum(first) == 20 - sum(second) < 20


@pytest.mark.parametrize("storage", STORAGES)
def test_operators_work_in_place_and_share_nothing(storage):
    toolbox, _ = toolbox_with(cls=individual_class(storage), mate="blend")
    parents = toolbox.population(n=2)
    parents[0].fitness.values = (1.0,)
    before = [list(parent) for parent in parents]
    clones = list(map(toolbox.clone, parents))
    children = toolbox.mate(*clones)
    children[0].fitness.values = (2.0,)
    assert children[0] is clones[0]
    assert list(children[0]) != before[0]
    assert [list(parent) for parent in parents] == before
    assert [member.fitness.values for member in (*parents, children[1])] == [(1.0,), (), ()]


def test_clone_copies_nested_genes_and_attributes():
    nested, flat = Individual([[1], [2]]), Individual([1.0])
    flat.strategy = [0.5]
    assert deap_ext.clone(nested) == copy.deepcopy(nested)
    assert deap_ext.clone(nested)[0] is not nested[0]
    assert deap_ext.clone(flat).strategy == flat.strategy
    assert deap_ext.clone(flat).strategy is not flat.strategy


@pytest.mark.parametrize("name", ["roulette", "tournament"])
@pytest.mark.parametrize("weight", [-1.0, 2.0])
def test_selection_follows_the_weights_and_ranks_nan_last(name, weight):
    toolbox, _ = toolbox_with(select=name)
    population = evaluated([[0], [1], [2]], [0, np.nan, 5], individual_class("list", (weight,)))
    counts = np.bincount([member[0] for member in toolbox.select(population, 900)])
    assert np.argsort(counts).tolist() == ([1, 2, 0] if weight < 0 else [1, 0, 2])


def test_keywords_in_a_call_override_parameters():
    toolbox, _ = toolbox_with(mutate=("reset", {"indpb": 0}))
    assert 0 not in toolbox.mutate(Individual([0.0] * 3), indpb=1)[0]
    assert toolbox.mutate(Individual([0.0] * 3))[0] == [0, 0, 0]


def test_the_seed_repeats_our_operators_and_leaves_the_globals():
    random.seed(3)
    first, second = (toolbox_with()[0].population(n=3) for _ in range(2))
    assert first == second
    assert random.random() == random.Random(3).random()


@pytest.mark.parametrize("registered_first", [True, False])
def test_evaluate_and_its_decorators_get_decoded_variables(registered_first):
    toolbox = base.Toolbox()
    if registered_first:
        toolbox.register("evaluate", lambda x, offset: (x[0] + offset,), offset=100)
    deap_ext.extend(toolbox, bounds=[(0, 20)], encoding="complex")
    if not registered_first:
        toolbox.register("evaluate", lambda x, offset: (x[0] + offset,), offset=100)
    assert toolbox.evaluate(Individual([3, 4])) == (115,)
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda x: x == [15], 0))
    assert toolbox.evaluate(Individual([3, 4])) == (115,)


def test_a_class_from_a_notebook_needs_no_package():
    class Nudge(deap_ext.Mutation):
        by: float = 1.0

        def __call__(self, x, context):
            return x + self.by

    toolbox, _ = toolbox_with(mutate=(Nudge(by=1), {"by": 2}))
    assert toolbox.mutate(Individual([0, 0, 4.0])) == ([2, 2, 5],)


@pytest.mark.parametrize(
    ("bounds", "arguments", "message"),
    [
        (None, ("mutate", "polynomial"), "needs bounds"),
        (None, ("mutate", "gaussian"), "needs bounds"),
        (BOX, ("mate", "idcoo"), "Did you mean 'idco'"),
        (BOX, ("mate", "reset"), "of kind mutation, not crossover"),
        (BOX, ("mate", tools.cxTwoPoint), "from_deap"),
        (BOX, ("population", "grid"), "container=None"),
        (BOX, ("run", "elite_ga"), r"ext\.install"),
    ],
)
def test_mistakes_in_register(bounds, arguments, message):
    with pytest.raises(ValueError, match=message):
        deap_ext.extend(base.Toolbox(), bounds=bounds).register(*arguments)


def test_an_individual_of_another_length_names_the_variable():
    toolbox, _ = toolbox_with()
    with pytest.raises(ValueError, match="4 genes, but the bounds are for 3: variable 3"):
        toolbox.mutate(Individual([0.0] * 4))
