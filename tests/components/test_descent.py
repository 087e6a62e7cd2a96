"""Parents, data, offspring, progress and the size mean the same on every route."""

import numpy as np
import pytest
from deap import algorithms

import deap_ext
from kit import BOX, bowl, toolbox_with

CALLS = []


class Marked(deap_ext.Mutation):
    """Notes in the child's data where it came from."""

    needs_history = True

    def __call__(self, x, context):
        (parents,), (children, their_parents) = context.parents, context.offspring
        assert (context.population.x[parents.index] == x).all()
        if len(children):
            assert (children.data["origin"] == their_parents.x).all()
            assert children.values == pytest.approx(list(map(bowl, children.x)))
        CALLS.append((len(children), context.progress))
        context.set_data("origin", x)
        context.set_data("depth", np.nan_to_num(parents.data["depth"]) + 1)
        return x + context.rng.normal(0, 0.1, x.shape)


class Verifying(deap_ext.Survival):
    """The best stay."""

    def __call__(self, population, k, context):
        known = np.flatnonzero(population.parent >= 0)
        parents = population[population.parent[known]]
        assert population.is_child[known].all()
        assert (population.data["origin"][known] == parents.x).all()
        assert (population.data["depth"][known] == np.nan_to_num(parents.data["depth"]) + 1).all()
        context.log["known"] = len(known)
        return population.order[:k]


class Growing(deap_ext.Controller):
    """Adds a member each generation."""

    def __call__(self, population, crossover, mutation, context):
        context.steered["size"] += 1
        return crossover, mutation


def run(route, parts, budget=100, cxpb=0, mutpb=1, scheme="simple", elite=0, **keywords):
    CALLS.clear()
    keywords |= {"max_evals": budget, "seed": 1}
    if route == "ga":
        names = {"mutate": "mutation", "survive": "survival", "adapt": "controller"}
        options = {names.get(alias, "crossover"): part for alias, part in parts.items()}
        options |= {"size": 10, "cxpb": cxpb, "mutpb": mutpb, "scheme": scheme, "elite": elite}
        return deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, **keywords)
    toolbox, _ = toolbox_with(**parts)
    keywords |= {"scheme": scheme, "elite": elite, "verbose": False}
    if route == "islands":
        islands = [toolbox.population(n=10) for _ in range(2)]
        keywords |= {"every": 2, "max_evals": 2 * budget}
        return deap_ext.evolve_islands(islands, toolbox, cxpb, mutpb, **keywords)[1].result
    return deap_ext.evolve(toolbox.population(n=10), toolbox, cxpb, mutpb, **keywords)[1].result


routes = pytest.mark.parametrize("route", ["ga", "evolve", "islands"])
MARKED = {"mutate": Marked, "survive": Verifying}


@routes
@pytest.mark.parametrize("elite", [0, 2])
@pytest.mark.parametrize("scheme", ["simple", "plus", "comma"])
def test_a_child_knows_its_parent_and_inherits_its_data(route, scheme, elite):
    known = run(route, MARKED, scheme=scheme, elite=elite).logbook[3]["known"]
    assert known == 0 if scheme == "comma" else known == 10 or (elite and known < 10)
    assert (CALLS[0][0], CALLS[-1][0]) == (0, 10)


@routes
def test_progress_is_the_share_of_the_budget(route):
    run(route, MARKED)
    assert sorted({share for _, share in CALLS}) == pytest.approx(np.arange(1, 10) / 10)


@routes
def test_the_children_follow_a_steered_size(route):
    nevals = run(route, {"adapt": Growing, "mutate": Marked}).logbook.select("nevals")
    assert sorted(set(nevals[: 8 if route == "islands" else 4])) == [10, 11, 12, 13]


class Mean(deap_ext.Crossover):
    """The parents' mean."""

    n_parents = 4

    def __call__(self, *arguments):
        CALLS.append(len(arguments) - 1)
        return (np.mean(arguments[:-1], axis=0),)


@routes
@pytest.mark.parametrize("scheme", ["simple", "plus"])
def test_a_crossover_gets_as_many_parents_as_it_asks_for(route, scheme):
    result = run(route, {"mate": Mean}, 40, cxpb=1, mutpb=0, scheme=scheme)
    assert set(CALLS) == {4}
    assert result.logbook[2]["nevals"] == 10


@routes
def test_a_resume_and_workers_change_nothing(route, tmp_path):
    parts = {"mutate": "shade", "survive": "replace_parent", "adapt": "shrink_size"}
    whole = run(route, parts)
    saved = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    calls = iter(range(99))
    assert run(route, parts, callback=lambda *_: next(calls) == 2, **saved).nfev < whole.nfev
    resumed = run(route, parts, workers=2, **saved)
    assert (list(resumed.x), resumed.nfev) == (list(whole.x), whole.nfev)


@pytest.mark.parametrize("name", ["progress", "evaluations"])
def test_deaps_loop_cannot_supply_it_and_says_so(name):
    class Reading(deap_ext.Mutation):
        """Reads one name."""

        needs_history = True

        def __call__(self, x, context):
            getattr(context, name)
            return x.copy()

    toolbox, _ = toolbox_with(mutate=Reading)
    with pytest.raises(TypeError, match=rf"{name}.*evolve"):
        algorithms.eaSimple(toolbox.population(n=4), toolbox, 0, 1, 1, verbose=False)


@pytest.mark.parametrize(("alias", "rates"), [("mate", (0, 1)), ("mutate", (1, 0))])
def test_an_operator_with_a_rate_of_zero_is_not_needed(alias, rates):
    toolbox, _ = toolbox_with()
    toolbox.unregister(alias)
    assert len(deap_ext.evolve(toolbox.population(n=6), toolbox, *rates, 2, verbose=False)[1]) == 3
