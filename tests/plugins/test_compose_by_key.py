import random

import numpy as np
import pytest
from deap import algorithms, base, tools

import deap_ext
from deap_ext import Choice, Permutation, Real
from kit import Individual, individual_class, toolbox_with

SPACE = {"jobs": Permutation(list("abcde")), "machines": Choice(["x", "y", "z"], size=5)}
SPACE |= {"speeds": Real(1, 2, size=5), "fixed": Real(0, 1)}


def reverse(order):
    order.reverse()
    return (order,)


def nested(cls=Individual):
    rng = random.Random(0)
    rows = [
        [rng.sample("abcde", 5), rng.choices(range(3), k=5), [1 + rng.random()] * 5, [i]]
        for i in range(12)
    ]
    return [cls(row if issubclass(cls, list) else enumerate(row)) for row in rows]


def cost(one):
    return (one[0].index("e") + sum(one[1]) + sum(one[2]),)


def shop(speeds="gaussian"):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", cost)
    ext = deap_ext.extend(toolbox, bounds=[(1, 2)] * 5, seed=1)
    ext.register("select", "tournament")
    ext.register("mate", "crossover_by_key", parts={0: "order", 1: "uniform", 2: "blend"})
    jobs = ("mutation_mix", {"parts": ["swap", ("hill_climb", {"move": reverse, "tries": 1})]})
    machines = (tools.mutUniformInt, {"low": 0, "up": 2, "indpb": 0.2})
    ext.register("mutate", "mutation_by_key", parts={0: jobs, 1: machines, 2: speeds})
    return toolbox, ext


@pytest.mark.parametrize("speeds", ["gaussian", ("hill_climb", {"tries": 2}), "self_adaptive"])
@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple])
@pytest.mark.parametrize("cls", [Individual, individual_class(dict)])
def test_each_part_keeps_its_own_form_and_improves(cls, loop, speeds):
    population, _ = loop(nested(cls), shop(speeds)[0], 0.8, 0.5, 12, verbose=False)
    for one in population:
        assert (sorted(one[0]), {*one[1]} <= {0, 1, 2}) == (list("abcde"), True)
        assert 1 <= min(one[2]) <= max(one[2]) <= 2
        assert one[3][0] in range(12)
        assert one.fitness.values == cost(one)
    assert min(map(cost, population)) < min(map(cost, nested()))


def test_every_named_part_is_crossed_and_no_other():
    toolbox, ext = shop()
    ext.register("mate", "crossover_by_key", parts=dict.fromkeys([0, 2], lambda a, b: (b, a)))
    a, b = nested()[:2]
    child, _ = toolbox.mate(toolbox.clone(a), toolbox.clone(b))
    assert child == [b[0], a[1], b[2], a[3]]


def test_it_is_steered_and_resumes(tmp_path):
    def run(ngen, **saved):
        toolbox, ext = shop()
        ext.register("adapt", "fuzzy_step")
        return deap_ext.evolve(nested(), toolbox, 0.8, 1, ngen, verbose=False, seed=1, **saved)

    run(3, checkpoint=tmp_path / "run.ckpt")
    population, logbook = run(8, checkpoint=tmp_path / "run.ckpt", resume=True)
    assert population == run(8)[0]
    assert len(set(logbook.select("mutate.sigma"))) > 2


def score(p):
    return p["jobs"].index("e") + 5 - p["machines"].count("z") + p["speeds"].sum()


@pytest.mark.parametrize("route", ["toolbox", "ga"])
def test_named_variables_that_no_key_names_are_left_alone(route):
    seen, parts = [], {"jobs": reverse, "machines": "reset", "speeds": "gaussian"}

    def fun(p):
        seen.append(p["fixed"])
        return score(p)

    if route == "ga":
        options = {"size": 10, "cxpb": 0, "mutation": "mutation_by_key", "mutation.parts": parts}
        result = deap_ext.minimize(
            fun, SPACE, algorithm="ga", options=options, max_evals=300, seed=1
        )
    else:
        mutate = ("mutation_by_key", {"parts": parts})
        toolbox, _ = toolbox_with(fun, extension={"bounds": SPACE}, mutate=mutate)
        population = toolbox.population(n=10)
        result = deap_ext.evolve(population, toolbox, 0, 1, 30, verbose=False, seed=1)[1].result
    assert (len(set(seen)), result.fun < 8) == (10, True)


def test_an_operator_that_is_named_alone_gets_the_variables_that_it_can():
    toolbox, _ = toolbox_with(score, extension={"bounds": SPACE}, mate="order", mutate="swap")
    before = toolbox.population(n=60)
    after = [toolbox.mutate(toolbox.clone(one))[0] for one in before]
    assert set((np.array(before) != np.array(after))[:, :5].sum(axis=1)) == {0, 2}


def test_mistakes_say_what_to_write():
    toolbox, ext = shop()
    ext.register("mutate", "mutation_by_key", parts={7: "swap"})
    with pytest.raises(ValueError, match=r"key 7\..*0, 1, 2, 3"):
        deap_ext.evolve(nested(), toolbox, 1, 1, 1, verbose=False)
    with pytest.raises(ValueError, match=r"key 'job'.*'jobs', 'machines'"):
        deap_ext.extend(toolbox, bounds=SPACE).register(
            "mutate", "mutation_by_key", parts={"job": "swap"}
        )
    with pytest.raises(ValueError, match=r"'crossover_by_key', parts=\{0: 'order'\}"):
        ext.register("mate", {0: "order"})
