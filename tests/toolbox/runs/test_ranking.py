"""What decides the answer: the ranking, the bounds, and a migration's result."""

import functools

import pytest
from deap import algorithms, base, tools

import deap_ext
from deap_ext.toolbox.fitness import ranking_of
from kit import Individual, evaluated, individual_class, solve, toolbox_with


def two_goals(**keywords):
    toolbox, _ = toolbox_with(cls=individual_class(weights=(-1.0, -1.0)))
    toolbox.register("evaluate", lambda x: (x[0], -3 * x[0]))
    toolbox.register("select", lambda members, k: tools.selNSGA2(members, k))
    return deap_ext.evolve(
        toolbox.population(n=12), toolbox, 0.5, 0.5, 3, scheme="plus", **keywords
    )


def test_the_ranking_is_the_users_to_say():
    assert "ranked by the first" in two_goals()[1].result.message
    assert two_goals(ranking="first")[1].result.x[0] < 0 < two_goals(ranking="total")[1].result.x[0]
    front = two_goals(ranking="fronts")[1].result
    assert (len(front.x) > 11, "first" in front.message) == (True, False)
    with pytest.raises(ValueError, match="fronts, total, first"):
        two_goals(ranking="pareto")


@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple])
@pytest.mark.parametrize("method", ["dominates", "__lt__"])
def test_a_fitness_with_its_own_order_is_warned_of_once(loop, method):
    own = type("Own", (base.Fitness,), {"weights": (-1.0, -1.0), method: lambda *_: False})
    toolbox, _ = toolbox_with(cls=individual_class(weights=(-1.0, -1.0)))
    toolbox.register("evaluate", lambda x: (x[0], x[1]))
    for one in (population := toolbox.population(n=6)):
        one.fitness = own()
    with pytest.warns(RuntimeWarning, match=method) as said:
        loop(population, toolbox, 1, 1, 3)
    assert len(said) == 1


def test_members_outside_the_bounds_are_clipped_and_evaluated_anew():
    toolbox, _ = toolbox_with(sum)
    old = evaluated([[-9.0, 0.0, 0.0], [1.0, 1.0, 1.0]], [-9, 3])
    result = deap_ext.evolve(list(old), toolbox, 0, 0, 0)[1].result
    assert (result.x, result.fun, result.nfev, old[0][0]) == ([-5, 0, 0], -5, 1, -9)


def test_a_migration_may_return_new_lists():
    toolbox, _ = toolbox_with()
    toolbox.register("migrate", lambda islands: [list(islands[1]), list(islands[1])])
    islands = [[Individual([gene] * 3)] for gene in (0.0, 1.0)]
    deap_ext.evolve_islands(islands, toolbox, 0, 0, 3, every=1)
    assert islands == [[[1, 1, 1]]] * 2


def test_errors_speak_of_the_users_route():
    with pytest.raises(ValueError, match="1 weight") as error:
        solve("evolve", lambda x: (1, 2), 9)
    assert "pareto" not in str(error.value)
    with pytest.raises(ValueError, match="not copies"):
        deap_ext.minimize(id, deap_ext.Choice([object(), object()]), x0=object())


def ranks_by_front(toolbox):
    toolbox.register("evaluate", lambda x: (x[0], -x[0]))
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1, indpb=1)
    population = [individual_class(weights=(-1.0, -1.0))([float(i)]) for i in range(4)]
    _, logbook = deap_ext.evolve(population, toolbox, 0, 1, 1, scheme="plus", verbose=False)
    return isinstance(logbook.result, deap_ext.Front)


def passing_on(select):
    return lambda *args, **keywords: select(*args, **keywords)


def with_named_arguments(select):
    return lambda individuals, k: select(individuals, k)


def with_wraps(select):
    return functools.wraps(select)(with_named_arguments(select))


class Forwarding:
    def __init__(self, select):
        self.select = select

    def __call__(self, individuals, k):
        return self.select(individuals, k)


@pytest.mark.parametrize("is_extended", [False, True])
def test_a_selection_imported_inside_a_function_does_not_decide_the_ranking(is_extended):
    from deap.tools import selLexicase, selNSGA2

    toolbox = toolbox_with()[0] if is_extended else base.Toolbox()
    toolbox.register("select", lambda members, k: selLexicase(members, k))
    assert ranking_of(toolbox) == "in turn"
    toolbox.register("select", lambda members, k: selNSGA2(members, k))
    toolbox.decorate("select", passing_on)
    assert ranking_of(toolbox) == "in turn"


@pytest.mark.parametrize(
    ("is_extended", "decorator"),
    [(False, passing_on), (False, with_wraps), (True, with_named_arguments), (True, Forwarding)],
)
def test_a_selection_behind_decorators_decides_the_ranking(is_extended, decorator):
    toolbox = base.Toolbox()
    if is_extended:
        deap_ext.extend(toolbox)
    toolbox.register("select", tools.selNSGA2)
    for _ in range(2):
        toolbox.decorate("select", decorator)
    assert ranks_by_front(toolbox)
    toolbox.register("select", tools.selBest)
    assert not ranks_by_front(toolbox)
