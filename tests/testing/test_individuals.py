import array
import itertools
import threading
from typing import Any

import numpy as np
import pytest
from deap import gp

import deap_ext
from deap_ext import Field, testing
from deap_ext.testing.checks import examine


class Plus(deap_ext.Algorithm):
    acts_on = "individuals"

    def ask(self, context):
        return context.mutate(None, self.parents(context))

    def parents(self, context):
        members = context.population
        return [members.individuals[members.best]] * 4

    def tell(self, batch, context):
        pool = batch + context.population
        return pool[self.order(pool)[:4]]

    def order(self, pool):
        return pool.order


class Rows(Plus):
    def ask(self, context):
        return context.population.x + 1


class InPlace(Plus):
    def ask(self, context):
        context.population.individuals[-1][0] /= 2
        return super().ask(context)


calls = itertools.count()


class Unrepeatable(Plus):
    def ask(self, context):
        return [[1 / (1 + next(calls))] * 4]


class Locked(Plus):
    lock: Any = Field(default_factory=threading.Lock)


class NoNan(Plus):
    def order(self, pool):
        int(pool.costs.sum())
        return pool.order


class RawSurvivors(Plus):
    def order(self, pool):
        return pool.values.argsort()


class RawParents(Plus):
    def parents(self, context):
        return [min(context.population.individuals, key=lambda member: member.fitness.values)] * 4

    def tell(self, batch, context):
        return batch


class Unconstrained(Plus):
    def order(self, pool):
        return pool.order if pool.violations is None else pool.violation


class OneColumn(Plus):
    def order(self, pool):
        return pool.objectives.reshape(len(pool)).argsort()


class Forgetful(Plus):
    _asked: int = 0

    def ask(self, context):
        self._asked += 1
        return [[1 / self._asked] * 4]


@pytest.mark.parametrize(
    ("cls", "check"),
    [
        (Rows, "runs"),
        (InPlace, "untouched inputs"),
        (Unrepeatable, "repeatability"),
        (Locked, "pickling"),
        (NoNan, "failed evaluations"),
        (RawSurvivors, "maximising"),
        (RawParents, "maximising"),
        (Unconstrained, "constraints"),
        (OneColumn, "several objectives"),
        (Forgetful, "saved state"),
    ],
)
def test_each_check_catches_its_fault(cls, check):
    ((_, failures),) = examine(cls, {})
    assert failures[0].check == check
    assert failures[0].place.startswith(__file__)


def test_sound_algorithms_pass_under_what_they_declare():
    class OneObjective(OneColumn):
        several_objectives = False

    class OnlyFronts(Plus):
        def check(self, context):
            if context.objectives < 2:
                raise ValueError("It needs several objectives.")

    class Narrowing(Plus):
        needs_bounds = True

        def ask(self, context):
            points = context.rng.uniform(context.low, context.up, (3, context.dim))
            return (points * (1 - context.progress)).tolist()

    for cls in (Plus, OneObjective, OnlyFronts, Narrowing):
        testing.check(cls)


PSET = gp.PrimitiveSet("sampled", 2)
PSET.addPrimitive(max, 2)
TREES = [
    gp.PrimitiveTree.from_string(text, PSET)
    for text in ("max(ARG0, max(ARG1, ARG0))", "max(max(ARG1, ARG1), ARG1)")
]


@pytest.mark.parametrize(
    "samples",
    [
        [{1, 2}, {3}],
        [{"a": 1}, {"a": 2}],
        [np.zeros(2), np.ones(2)],
        [array.array("b", [0, 1]), array.array("b", [1, 1])],
        TREES,
    ],
)
def test_it_is_tried_on_the_authors_samples(samples):
    class Particular(Plus):
        def parents(self, context):
            assert isinstance(context.population.individuals[0], type(samples[0]))
            return super().parents(context)

    testing.check(Particular, samples=samples)


def test_its_trees_must_be_sound():
    class Crossing(Plus):
        def ask(self, context):
            members = context.population.individuals
            return context.cross(deap_ext.create("subtree"), members, members[::-1])[0]

    class Cutting(Plus):
        def ask(self, context):
            return [tree[:-1] for tree in self.parents(context)]

    testing.check(Crossing, samples=TREES)
    with pytest.raises(AssertionError, match="malformed tree"):
        testing.check(Cutting, samples=TREES)
