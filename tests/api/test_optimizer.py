import numpy as np
import pytest

import deap_ext
from deap_ext import CheckpointError, Optimizer
from kit import BOX, OPEN_ENDED_ALGORITHMS, bowl, outcome, rugged

every_algorithm = pytest.mark.parametrize("algorithm", OPEN_ENDED_ALGORITHMS)


def run(fun=bowl, bounds=BOX, **keywords):
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


@every_algorithm
def test_ask_and_tell_is_the_same_run(algorithm):
    optimizer = deap_ext.Optimizer(BOX, algorithm=algorithm, seed=1)
    for _ in range(8):
        assert np.array_equal(optimizer.ask(), optimizer.ask())
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    result = optimizer.result()
    assert outcome(result) == outcome(run(algorithm=algorithm, max_evals=result.nfev))


def test_a_wrong_tell_loses_nothing():
    optimizer = deap_ext.Optimizer(BOX, algorithm="ga", seed=1)
    with pytest.raises(RuntimeError, match="ask"):
        optimizer.tell([1.0])
    points = optimizer.ask()
    with pytest.raises(ValueError, match=r"shape \(100,\)"):
        optimizer.tell([1.0])
    optimizer.tell(points[:, 0])
    assert optimizer.result().fun == points[:, 0].min()


def test_pycmas_order_of_tell_is_refused():
    optimizer = deap_ext.Optimizer([(0, 1)], seed=1)
    points = optimizer.ask()
    with pytest.raises(ValueError, match="points themselves"):
        optimizer.tell(points, [x @ x for x in points])


EVERYTHING = {"initializer": "grid", "crossover": "idco", "injector": "extrapolate"}
RUNS = [(name, {}) for name in OPEN_ENDED_ALGORITHMS] + [
    ("ga", EVERYTHING | {"controller": "fuzzy_balance"})
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize(("algorithm", "options"), RUNS)
def test_an_optimizer_saves_and_loads_at_any_point(algorithm, options, path):
    whole, reloaded = (Optimizer(BOX, algorithm=algorithm, options=options, seed=1) for _ in "ab")
    for step in range(8):
        if step % 2:
            reloaded.ask()
        reloaded.save(path)
        reloaded = Optimizer.load(path)
        for optimizer in (whole, reloaded):
            optimizer.tell([rugged(x) for x in optimizer.ask()])
    assert outcome(reloaded.result()) == outcome(whole.result())


def test_an_optimizer_replaces_no_other_file(path):
    path.write_text("precious")
    with pytest.raises(CheckpointError):
        Optimizer(BOX).save(path)
    assert path.read_text() == "precious"


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("is_nested", [False, True])
def test_an_operator_that_evaluates_is_refused_at_once(asynchronous, is_nested):
    mutation = deap_ext.create("mutation_mix", parts=["hill_climb"]) if is_nested else "hill_climb"
    with pytest.raises(TypeError, match="HillClimb evaluates points itself"):
        Optimizer(BOX, algorithm="ga", options={"mutation": mutation}, asynchronous=asynchronous)
