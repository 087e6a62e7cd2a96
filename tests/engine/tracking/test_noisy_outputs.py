"""Under noise, `result.data` has the outputs of `result.x`."""

import numpy as np
import pytest
from deap import base, tools

import deap_ext
from deap_ext.engine.tracking.noise import Samples
from deap_ext.space.population import Population
from kit import BOX, bowl


def with_outputs(x):
    return bowl(x), {"first": float(x[0])}


def test_a_run_without_a_final_estimate():
    result = deap_ext.minimize(
        with_outputs, BOX, algorithm="ga", noisy=True, max_generations=3, seed=1
    )
    assert result.standard_error is None
    assert result.data == {"first": result.x[0]}


@pytest.mark.parametrize(
    ("algorithm", "asynchronous"), [("ga", False), ("ga", True), ("auto", False)]
)
def test_ask_and_tell(algorithm, asynchronous):
    optimizer = deap_ext.Optimizer(
        BOX, algorithm=algorithm, noisy=True, asynchronous=asynchronous, seed=1
    )
    for _ in range(12):  # more points than are kept
        points = optimizer.ask(50) if asynchronous else optimizer.ask()
        values = [with_outputs(x) for x in points]
        optimizer.tell(values, **({"points": points} if asynchronous else {}))
        result = optimizer.result()
        assert result.data == {"first": result.x[0]}


def test_a_resumed_run_whose_best_point_is_from_before(tmp_path):
    settings = {"algorithm": "ga", "noisy": True, "seed": 1, "checkpoint": tmp_path / "run"}
    first = deap_ext.minimize(with_outputs, BOX, max_generations=2, **settings)
    resumed = deap_ext.minimize(
        lambda x: (1e6, {"first": None}), BOX, max_generations=3, resume=True, **settings
    )
    assert resumed.nfev > first.nfev
    assert resumed.data == {"first": resumed.x[0]}


def test_samples_that_were_saved_without_outputs():
    samples, key = Samples(), bytes(16)
    samples.add([key], np.zeros((1, 2)), Population(None, np.array([3.0])), np.array)
    saved = samples.dump()
    del saved["outputs"]
    loaded = Samples()
    loaded.load(saved)
    assert loaded.mean(key, False).values.tolist() == [3.0]


class Fitness(base.Fitness):
    weights = (-1.0,)


class Individual(list):
    def __init__(self, genes=()):
        super().__init__(genes)
        self.fitness = Fitness()


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_a_final_estimate_whose_last_evaluation_fails(route):
    calls = []

    def objective(x):
        calls.append(x)
        if len(calls) == 200:
            raise ArithmeticError
        return with_outputs(np.array(x))

    settings = {"noisy": True, "max_evals": 200, "on_error": "skip", "seed": 1}
    if route == "minimize":
        result = deap_ext.minimize(objective, BOX, algorithm="ga", **settings)
    else:
        toolbox = base.Toolbox()
        toolbox.register("evaluate", objective)
        toolbox.register("select", tools.selTournament, tournsize=2)
        toolbox.register("mate", tools.cxOnePoint)
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.1, indpb=1)
        population = list(map(Individual, np.random.default_rng(0).random((20, 3)).tolist()))
        _, logbook = deap_ext.evolve(population, toolbox, 0.5, 0.5, **settings)
        result = logbook.result
    assert result.failures == 1
    assert result.data == {"first": result.x[0]}
