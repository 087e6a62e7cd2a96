import numpy as np
import pytest

import deap_ext
from deap_ext import testing
from deap_ext.testing.checks import examine


def tournament(ranked):
    class Tournament(deap_ext.Selection):
        def __call__(self, population, k, context):
            a, b = context.rng.integers(len(population), size=(2, k))
            return np.where(ranked(population)[a] < ranked(population)[b], a, b)

    return Tournament


def partly(ranked):
    class Partly(deap_ext.Survival):
        def __call__(self, population, k, context):
            others = [i for i in ranked(population).argsort() if i != population.best]
            return np.array([population.best, *others][:k])

    return Partly


def toward_best(ranked):
    class TowardBest(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            return (x + context.population.x[ranked(context.population).argmin()]) / 2

    return TowardBest


def better_parent(ranked):
    class BetterParent(deap_ext.Crossover):
        needs_history = True

        def __call__(self, a, b, context):
            first, second = map(ranked, context.parents)
            return np.where((first < second)[:, None], a, b), (a + b) / 2

    return BetterParent


def copy_of_best(ranked):
    class CopyOfBest(deap_ext.Injector):
        def __call__(self, context):
            members = context.population
            return [] if members is None else members.x[ranked(members).argsort()[:1]]

    return CopyOfBest


def by_lead(ranked):
    class ByLead(deap_ext.Controller):
        def __call__(self, population, crossover, mutation, context):
            return crossover, ranked(population).argmin() / len(population)

    return ByLead


def plus_strategy(ranked):
    class Plus(deap_ext.Algorithm):
        sorts = ("real",)

        def ask(self, context):
            members, steps = context.population, context.rng.normal(size=(6, context.dim))
            centre = context.low if members is None else members.x[members.best]
            return centre + steps * context.width / 10

        def tell(self, batch, context):
            pool = batch if context.population is None else batch + context.population
            return pool[ranked(pool).argsort()[:6]]

    return Plus


def failed(component):
    ((_, failures),) = examine(component, {})
    return [failure.check for failure in failures]


@pytest.mark.parametrize(
    "make", [tournament, partly, toward_best, better_parent, copy_of_best, by_lead, plus_strategy]
)
def test_ranking_by_raw_values_is_caught_in_either_direction(make):
    assert failed(make(lambda members: members.values)) == ["maximising"]
    assert failed(make(lambda members: -members.values)) == ["maximising"]
    assert failed(make(lambda members: members.costs)) == []


def test_a_selection_may_treat_the_directions_differently_or_prefer_neither():
    class Wheel(deap_ext.Selection):
        def __call__(self, population, k, context):
            values = np.nan_to_num(population.values, nan=1e-9)
            if values.min() < 0:
                raise ValueError("It needs positive values.")
            weights = values if population.maximize else 1 / values
            return context.rng.choice(len(population), k, p=weights / weights.sum())

    class EvenlyByValue(deap_ext.Selection):
        def __call__(self, population, k, context):
            values = np.nan_to_num(population.values)
            wanted = context.rng.uniform(values.min(), values.max(), (k, 1))
            return np.abs(values - wanted).argmin(axis=1)

    testing.check(Wheel)
    testing.check(EvenlyByValue)
