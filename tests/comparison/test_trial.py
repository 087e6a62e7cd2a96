"""`compare` on the user's own functions."""

import random
from functools import partial

import pytest
from deap import base, creator, tools

import deap_ext
from kit import BOX, Individual, bowl, individual_class, toolbox_with

creator.create("ComparedFitness", base.Fitness, weights=(1.0,))
creator.create("Compared", list, fitness=creator.ComparedFitness)


def onemax(indpb, draw=random.choices, **limits):
    toolbox, cls = base.Toolbox(), creator.Compared  # which a worker must then have too
    toolbox.register("evaluate", lambda x: (sum(x),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=indpb)
    population = [cls(draw([0, 1], k=30)) for _ in range(20)]
    deap_ext.evolve(population, toolbox, 0.6, 1, **limits)


# An argument travels to a worker, where this one must still be the seeded generator's method.
RIVALS = {"gentle": partial(onemax, 0.02, random.choices), "wild": partial(onemax, 0.5)}


def test_the_direction_comes_from_the_run_and_workers_change_nothing(tmp_path, capsys):
    compare = partial(deap_ext.compare, RIVALS, seeds=8, max_evals=1000, optimum=30)
    random.seed(5)
    comparison = compare()
    assert random.random() == random.Random(5).random() and not capsys.readouterr().out
    assert [row["success_rate"] for row in comparison.rows] == [1, 0]
    assert (comparison.tests[0]["better"], comparison.tests[0]["p"]) == ("gentle", 2 / 2**8)
    assert "Wilcoxon" in str(comparison) and comparison.runs == compare(workers=2).runs
    comparison.save(tmp_path / "plot.png")


def test_functions_share_each_seeds_first_population():
    def run(label, **limits):
        toolbox, _ = toolbox_with(extension={"seed": None})
        population = [*toolbox.population(n=3), Individual([random.random()] * 3)]
        firsts[label, limits["seed"]] = repr(population)
        deap_ext.evolve(population, toolbox, 0.5, 0.5, **limits)

    firsts = {}
    deap_ext.compare({label: partial(run, label) for label in "ab"}, seeds=2, max_evals=9)
    assert firsts["a", 1] == firsts["b", 1] != firsts["a", 2] == firsts["b", 2]


def test_every_route_and_several_objectives():
    def both(x):
        return bowl(x), x[0] ** 2

    def nsga2(**limits):
        toolbox, _ = toolbox_with(cls=individual_class("list", (-1.0, -1.0)), survive="nsga2")
        toolbox.register("evaluate", both)
        islands = [toolbox.population(n=10) for _ in range(2)]
        deap_ext.evolve_islands(islands, toolbox, 0.9, 0.5, **limits)

    def idle(**limits):
        toolbox, _ = toolbox_with(cls=individual_class("list", (-1.0, -1.0)), survive="nsga2")
        toolbox.register("evaluate", both)
        deap_ext.iterate(lambda members, _: members, toolbox.population(n=4), toolbox, 1, **limits)

    functions = {"nsga2": nsga2, "idle": idle, "auto": partial(deap_ext.pareto, both, BOX, 2)}
    medians = [row["median"] for row in deap_ext.compare(functions, seeds=2, max_evals=400).rows]
    assert medians[0] > medians[1] < medians[2]


@pytest.mark.parametrize(
    ("functions", "keywords", "message"),
    [
        (
            {"deaf": lambda **limits: onemax(0.1, ngen=1, verbose=False)},
            {},
            r"deaf started no run.*\*\*limits",
        ),
        (
            {"half": lambda seed, **_: onemax(0.1, ngen=1, verbose=False, seed=seed)},
            {},
            "started no run",
        ),
        ({"none": lambda: None}, {}, r"none cannot be called.*\*\*limits"),
        ({"twice": lambda **k: [onemax(0.1, **k) for _ in "ab"]}, {}, "two runs"),
        (RIVALS | {"down": partial(deap_ext.minimize, bowl, BOX)}, {}, "what is better"),
        (RIVALS, {"problems": "sphere"}, "left out"),
        (RIVALS, {"max_evals": None}, "max_evals=None"),
        (["ga"], {}, "problems=None"),
    ],
)
def test_mistakes(functions, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        deap_ext.compare(functions, **{"seeds": 1, "max_evals": 30} | keywords)


def test_ctrl_c_keeps_the_finished_runs():
    def run(**limits):
        if limits["seed"] == 3:
            raise KeyboardInterrupt
        onemax(0.1, **limits)

    with pytest.raises(KeyboardInterrupt) as caught:
        deap_ext.compare([run], max_evals=30)
    assert caught.value.result.rows[0]["runs"] == 2
