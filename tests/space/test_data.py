"""An objective's outputs, on their way to the population and the result."""

import numpy as np
import pytest
from deap import algorithms, gp

import deap_ext
from kit import BOX, ROUTES, Counted, Individual, bowl, individual_class, solve, toolbox_with

every_route = pytest.mark.parametrize("route", ROUTES)


def model(x):
    some = {"rare": 1.5} if x[1] > 0 else {}
    return bowl(x), {"first": x[0], "side": "left" if x[0] < 0 else "right", "pair": x[:2], **some}


class Inspector(deap_ext.Observer):
    def generation_finished(self, population):
        x, data = population.x, population.data
        assert np.array_equal(data["first"], x[:, 0]) and np.array_equal(data["pair"], x[:, :2])
        assert data["side"].tolist() == np.where(x[:, 0] < 0, "left", "right").tolist()
        assert np.array_equal(data["rare"], np.where(x[:, 1] > 0, 1.5, np.nan), equal_nan=True)


@every_route
@pytest.mark.parametrize("more", [{}, {"cache": True}, {"noisy": True}])
def test_outputs_stay_with_their_points_and_change_no_run(route, more, saving):
    for budget in (130, 300):
        result = solve(route, model, budget, observers=Inspector, **more, **saving)
    if route == "pareto":
        assert np.array_equal(result.data["pair"], result.x[:, :2])
        assert [row["first"] - row["x0"] for row in result.rows] == [0] * len(result)
    else:
        assert (result.data["first"], list(result.data["pair"])) == (
            result.x[0],
            list(result.x[:2]),
        )
    if not more.get("noisy"):
        assert np.array_equal(result.fun, solve(route, bowl, 300, seed=1, **more).fun)


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_they_come_back_from_worker_processes(route):
    result = solve(route, lambda x: (bowl(x), {"first": x[0]}), 50, workers=2)
    assert result.data == {"first": result.x[0]}


def test_auto_and_a_vectorized_objective_have_them_too():
    def rows(x):
        return x[:, 0], -x[:, 0] + x[:, 1] ** 2, {"excess": 1 - x[:, 2], "pair": x[:, :2]}

    settings = {"vectorized": True, "constraints": "excess", "max_evals": 300, "seed": 1}
    front = deap_ext.pareto(rows, BOX, 2, **settings)
    assert (front.x[:, 2] >= 1).all() and np.array_equal(front.data["pair"], front.x[:, :2])


@every_route
def test_a_named_constraint_costs_no_second_call_and_a_failure_has_no_outputs(route):
    counted = Counted(lambda x: (bowl(x) + 0 * (1 / int(x[1] > -4)), {"over": 2 - x[0]}))
    result = solve(route, counted, 300, constraints="over", on_error="skip", seed=1)
    assert (result.feasible, len(counted.points)) == (True, 300) and result.failures
    assert np.max(result.data["over"]) <= 0 and np.min(np.array(result.x)[..., 0]) >= 2


def test_a_failed_child_loses_its_parents_outputs_and_a_population_can_run_again():
    toolbox, _ = toolbox_with(mutate=("gaussian", {"indpb": 1}))
    toolbox.register("evaluate", lambda x: (bowl(x), {"first": x[0]}))
    population = [Individual([1.0] * 3)]
    deap_ext.evolve(population, toolbox, 0, 1, 1, verbose=False)
    deap_ext.evolve(population, toolbox, 0, 1, 1, verbose=False)
    assert population[0].first == population[0][0]
    toolbox.register("evaluate", lambda x: 1 / 0)
    deap_ext.evolve(population, toolbox, 0, 1, 1, verbose=False, on_error="skip")
    assert not hasattr(population[0], "first")


@pytest.mark.parametrize(
    ("route", "outputs", "keywords", "message"),
    [
        ("minimize", {"x1": 1}, {}, "named 'x1'"),
        ("pareto", {"f1": 1}, {}, "named 'f1'"),
        ("evolve", {"seconds": 1}, {}, "named 'seconds'"),
        ("evolve", {"fitness": 1}, {}, "named 'fitness'"),
        ("minimize", {"model": print}, {}, "'model' is <built-in"),
        ("evolve", {"peak": 1}, {"constraints": "peek"}, "Did you mean 'peak'.*returned: peak"),
    ],
)
def test_a_bad_output_is_named_even_where_failures_are_skipped(route, outputs, keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(route, lambda x: (1.0, outputs), 30, on_error="skip", **keywords)


@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple])
@pytest.mark.parametrize(
    ("storage", "name"),
    [("list", "count"), ("list", "fitness"), ("array", "typecode"), ("ndarray", "size")],
)
def test_data_may_have_a_name_that_the_individual_uses_itself(loop, storage, name):
    seen = []

    class Counting(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            seen.extend(counts := context.parents[0].data[name])
            context.set_data(name, np.nan_to_num(counts) + 1)
            return x + 0.01

    toolbox, _ = toolbox_with(cls=individual_class(storage), mutate=Counting())
    population = toolbox.population(n=4)
    before = type(getattr(population[0], name))
    loop(population, toolbox, 0, 1, 3, verbose=False)
    assert np.array_equal(seen, np.repeat([np.nan, 1, 2], 4), equal_nan=True)
    assert type(getattr(population[0], name)) is before


def test_a_trees_height_can_be_read_as_data():
    (primitives := gp.PrimitiveSet("HEIGHT", 1)).addPrimitive(max, 2)
    tree = gp.PrimitiveTree.from_string("max(ARG0, max(ARG0, ARG0))", primitives)
    members = deap_ext.Population(None, np.zeros(1))
    members.individuals = [tree]
    assert members.data["height"].tolist() == [2]
