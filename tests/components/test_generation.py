import pytest
from deap import tools

import deap_ext
from kit import BOX, bowl, toolbox_with


@pytest.mark.parametrize("route", ["evolve", "ga"])
def test_the_logged_rates_are_those_that_were_used(route):
    class Greedy(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return 0.9, 0.6

    toolbox, _ = toolbox_with(adapt=Greedy)
    if route == "ga":
        options = {"controller": Greedy, "scheme": "plus", "cxpb": 0.5}
        log = deap_ext.minimize(
            bowl, BOX, algorithm="ga", options=options, max_generations=2
        ).logbook
    else:
        _, log = deap_ext.evolve(
            toolbox.population(n=6), toolbox, 0.5, 0.5, 2, verbose=False, scheme="plus"
        )
    assert (log[-1]["cxpb"], log[-1]["mutpb"]) == pytest.approx((0.6, 0.4))


class Sum(deap_ext.Crossover):
    """Its children are new points, even if the parents are the same."""

    def __call__(self, a, b, context):
        shares = context.rng.uniform(0.3, 0.5, (2, *a.shape))
        return shares[0] * (a + b), shares[1] * (a + b)


class AllCrossed(deap_ext.Survival):
    """The best stay."""

    def __call__(self, population, k, context):
        context.log["children"] = int(population.is_child.sum())
        context.log["crossed"] = int((population.mate >= 0).sum())
        return population.order[:k]


@pytest.mark.parametrize("route", ["ga", "evolve", "DEAP's selection"])
@pytest.mark.parametrize("lambda_", [1, 3, 5])
def test_an_odd_child_is_crossed_too(route, lambda_):
    settings = {"cxpb": 1, "mutpb": 0, "lambda_": lambda_}
    if route == "ga":
        options = settings | {"size": 5, "elite": 0, "crossover": Sum, "survival": AllCrossed}
        log = deap_ext.minimize(
            bowl, BOX, algorithm="ga", options=options, max_generations=3, seed=1
        ).logbook
    else:
        toolbox, _ = toolbox_with(mate=Sum, survive=AllCrossed)
        if route != "evolve":
            toolbox.register("select", tools.selBest)  # which picks no more than there are
        _, log = deap_ext.evolve(
            toolbox.population(n=5), toolbox, ngen=3, verbose=False, **settings
        )
    for column in ("children", "crossed", "nevals"):
        assert log.select(column)[1:] == [lambda_] * 3


def test_the_only_child_beside_an_elite_is_crossed():
    options = {"size": 2, "cxpb": 1, "mutpb": 0, "crossover": Sum}
    result = deap_ext.minimize(
        bowl, BOX, algorithm="ga", options=options, max_generations=3, seed=1
    )
    assert result.logbook.select("nevals") == [2, 1, 1, 1]
