import random
import threading
from typing import Any

import numpy as np
import pytest

import deap_ext
from deap_ext import Field, testing
from deap_ext.registry.names import entries
from deap_ext.testing.checks import _CHECKS, examine


@pytest.mark.parametrize("name", [entry.full_name for entry in entries() if entry.plugin.bundled])
def test_every_bundled_component_conforms(name):
    assert list(examine(name, {})) == [(name.partition(":")[2], [])]


def mutation(function, **attributes):
    namespace = {"__call__": lambda self, x, context: function(x, context), "__module__": __name__}
    return type("Faulty", (deap_ext.Mutation,), namespace | attributes)


def in_place(x, context):
    x += 1
    return x


class Locked(deap_ext.Mutation):
    lock: Any = Field(default_factory=threading.Lock)

    def __call__(self, x, context):
        return x + 1


class Normalised(deap_ext.Crossover):
    def __call__(self, a, b, context):
        spread = np.ptp(np.concatenate([a, b])) if len(a) == 1 else np.abs(a - b).sum()
        return a + (b - a) / spread, b.copy()


class ByValue(deap_ext.Selection):
    def __call__(self, population, k, context):
        weights = 1 / (1 + population.costs - population.costs.min())
        return context.rng.choice(len(population), k, p=weights / weights.sum())


class Forgetful(deap_ext.Mutation):
    _calls: int = 0

    def __call__(self, x, context):
        self._calls = self._calls + 1 if context.state.setdefault("started", False) else 0
        context.state["started"] = True
        return x + self._calls


def keeps_a_function(x, context):
    context.state["step"] = lambda: 1
    return x + 1


def repeats_an_item(x, context):
    return np.where(x == 1, 0, x)


class SpoilsItsParent(deap_ext.Mutation):
    acts_on = "permutation"

    def __call__(self, x, context):
        x[:] = x[:, ::-1]
        return x


class FirstObjectiveOnly(deap_ext.Survival):
    def __call__(self, population, k, context):
        (costs,) = population.objectives.T
        return costs.argsort()[:k]


class Misspelt(deap_ext.Survival):
    def __call__(self, population, k, context):
        return population.order[:k] if population.violations is None else population.violation


class OneColumn(deap_ext.Algorithm):
    def ask(self, context):
        return context.rng.uniform(context.low, context.up, (5, context.dim))

    def tell(self, batch, context):
        return batch[batch.objectives.reshape(len(batch)).argsort()]


class RawSurvival(deap_ext.Survival):
    def __call__(self, population, k, context):
        return population.values.argsort()[:k]


calls = []
FAULTY = [
    ("shapes", mutation(lambda x, context: x[0])),
    ("finite values", mutation(lambda x, context: x + np.inf)),
    ("untouched inputs", mutation(in_place)),
    ("repeatability", mutation(lambda x, context: calls.append(1) or x + len(calls))),
    ("global random state", mutation(lambda x, context: x + 0 * random.random())),
    ("global random state", mutation(lambda x, context: x + 0 * np.random.rand())),
    ("pickling", Locked),
    ("identical parents", Normalised),
    ("one dimension", mutation(lambda x, context: x + x[:, [1]])),
    (
        "fixed variables",
        mutation(lambda x, context: (x - context.low) / (context.up - context.low)),
    ),
    ("failed evaluations", ByValue),
    ("saved state", Forgetful),
    ("saved state", mutation(keeps_a_function)),
    ("sort", mutation(repeats_an_item, acts_on="permutation")),
    ("sort", mutation(lambda x, context: 2 * x, acts_on="bits")),
    ("sort", mutation(lambda x, context: x + 0.5, acts_on="genes")),
    ("untouched inputs", SpoilsItsParent),
    ("several objectives", FirstObjectiveOnly),
    ("several objectives", OneColumn),
    ("constraints", Misspelt),
    ("maximising", RawSurvival),
    ("shapes", mutation(lambda x, context: context.set_data("age", [1, 2]) or x + 1)),
]


@pytest.mark.parametrize(("check", "component"), FAULTY)
def test_each_check_catches_its_fault_and_no_other_does(check, component):
    ((_, failures),) = examine(component, {})
    assert [failure.check for failure in failures] == [check]
    with pytest.raises(AssertionError, match=f"{check}: .*\n +To mend it: "):
        testing.check(component)


def test_no_check_lacks_a_faulty_component():
    assert {check for check, _ in FAULTY} == {name for name, _, _ in _CHECKS}


def test_the_command_checks_a_plugin_or_a_component(cli):
    assert cli("check", "idco").stdout == "idco: ok\nextrapolate: ok\nidco_ga: ok\n"
    assert cli("check", "sbx", "--set", "eta=2").stdout == "sbx: ok\n"


def test_a_failure_names_its_file_and_line():
    ((_, (failure,)),) = examine(FirstObjectiveOnly, {})
    assert (
        failure.place
        == f"{__file__}, line {FirstObjectiveOnly.__call__.__code__.co_firstlineno + 1}"
    )


def test_an_operator_on_whole_individuals_is_tried_on_the_authors_samples():
    adding = mutation(lambda x, context: [one | {0} for one in x], acts_on="individuals")
    with pytest.raises(ValueError, match="samples="):
        testing.check(adding)
    testing.check(adding, samples=[{1, 2}, {3}])
    sharing = mutation(lambda x, context: [x[0]] * len(x), acts_on="individuals")
    with pytest.raises(AssertionError, match="one object as two children"):
        testing.check(sharing, samples=[{1, 2}, {3}])


def test_check_tries_an_operator_on_its_own_samples():
    class ForFive(deap_ext.Mutation):
        acts_on = "permutation"

        def __call__(self, x, context):
            return x[:, [4, 3, 2, 1, 0]]

    testing.check(ForFive, samples=[list("abcde"), list("edcba")])
    with pytest.raises(AssertionError):
        testing.check(ForFive)
    testing.check(
        deap_ext.from_deap(lambda s: ({*s, 1},), "mutation", acts_on="individuals", samples=[{2}])
    )


def test_good_components_pass_under_what_they_declare():
    class OnlyFronts(OneColumn):
        def check(self, context):
            if context.objectives < 2:
                raise ValueError("It needs several objectives.")

        def tell(self, batch, context):
            return batch[batch.objectives[:, 1].argsort()]

    class Aged(list):
        age = 1

    class Youngest(deap_ext.Survival):
        def __call__(self, population, k, context):
            return np.argsort([one.age for one in population.individuals] + population.data["age"])[
                :k
            ]

    def clipped(individuals, context):
        return [np.clip(one, context.low, context.up).tolist() for one in individuals]

    testing.check(OnlyFronts)
    testing.check(Youngest, samples=[Aged([0.0, 1.0]), Aged([2.0, 3.0])])
    testing.check(mutation(lambda x, context: x + context.population.x[0], needs_history=True))
    bounded = mutation(clipped, acts_on="individuals", needs_bounds=True)
    testing.check(bounded, samples=[[0.0, 1.0], [2.0, 3.0]])


class OnBits(deap_ext.Algorithm):
    sorts = ("bit",)

    def ask(self, context):
        assert set(context.sorts) == {"bit"}
        return context.rng.integers(2, size=(5, context.dim))

    def tell(self, batch, context):
        return batch


@pytest.mark.parametrize(
    "options",
    [
        {"permutation_mutation": "swap"},
        {"mutation": "flip"},
        {"permutation_mutation": "swap", "mutation": "gaussian"},
    ],
)
def test_an_algorithm_or_preset_is_tried_on_what_it_accepts(options):
    testing.check(OnBits)
    fields = {"base": "ga", "options": {"size": 10, **options}, "__module__": __name__}
    testing.check(type("Narrow", (deap_ext.Preset,), fields))


@pytest.mark.parametrize("sort", ["integer", "choice", "bit", "permutation"])
def test_an_algorithm_is_tried_on_every_sort_that_it_declares(sort):
    class Boastful(OnBits):
        sorts = ("real", sort)

        def ask(self, context):
            return np.full((5, context.dim), np.nan if sort in context.sorts else 0.0)

    with pytest.raises(AssertionError, match=f"With {sort} variables: "):
        testing.check(Boastful)
