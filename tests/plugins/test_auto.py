import numpy as np
import pytest
from deap import cma

import deap_ext
from deap_ext import testing
from deap_ext_auto.cma_es.surrogate import Surrogate
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.frame import Frame
from deap_ext_auto.elite_de.differential import Differential
from deap_ext_auto.quasi_newton.descent import Descent
from deap_ext_auto.quasi_newton.subproblem import constrained_step
from kit import BOX, Scripted, members, outcome, rugged

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
SCALES = np.array([3e-9, 2e-3, 5.0, 7e4, 4e11])


def ellipsoid(x):
    return ((x - 1.2) @ ROTATION) ** 2 @ np.logspace(0, 6, 6)


def rastrigin(x):
    return ((x - 1.2) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.2))).sum(axis=1)


@pytest.mark.parametrize(
    ("algorithm", "fun", "budget"),
    [
        ("quasi_newton", ellipsoid, 1500),
        ("cma_es", ellipsoid, 6000),
        ("elite_de", rastrigin, 30_000),
        ("auto", ellipsoid, 1500),
        ("auto", rastrigin, 60_000),
    ],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_each_search_solves_what_it_is_for(algorithm, fun, budget, seed):
    settings = {"vectorized": True, "target": 1e-8, "max_evals": budget, "seed": seed}
    assert deap_ext.minimize(fun, [(-5, 5)] * 6, algorithm=algorithm, **settings).success


@pytest.mark.parametrize(
    ("fun", "bounds", "keywords"),
    [
        (lambda x: abs(x[:, 0] - 1.2), [(-100, 100)], {}),
        (lambda x: ((x - 1.2) ** 2).sum(axis=1), [(-5, 5)] * 1000, {"max_evals": 30_000}),
        (lambda x: abs(x / SCALES - 1).sum(axis=1), [(0, 9 * s) for s in SCALES], {}),
        (lambda x: ((x - 1e9 - 0.3) ** 2).sum(axis=1), [(1e9, 1e9 + 1)] * 3, {}),
        (lambda x: abs(x / 1e300 - 0.1).sum(axis=1), [(-1e300, 1e300)] * 3, {}),
        (lambda x: x.sum(axis=1), [(0, 1)] * 5, {}),
        (lambda x: abs(x - [7, 0, 1363]).sum(axis=1), [(0, 1363)] * 3, {"integrality": True}),
    ],
    ids=["1-D", "1000-D", "wild scales", "far box", "huge box", "corner", "integers"],
)
def test_auto_on_awkward_boxes(fun, bounds, keywords):
    assert deap_ext.minimize(fun, bounds, vectorized=True, target=1e-8, seed=1, **keywords).success


def test_auto_is_the_default_stops_by_itself_and_shares_the_budget():
    result = deap_ext.minimize(rugged, BOX[:1], seed=1)
    assert (result.algorithm, result.nfev) == ("auto", 10_000)
    for stage, share in {"local": 0.2, "cma": 0.56, "de": 0.24}.items():
        spent = sum(row["nevals"] for row in result.logbook if row["stage"] == stage)
        assert spent / 10_000 == pytest.approx(share, abs=0.08)


def test_a_stage_can_be_left_out():
    result = deap_ext.minimize(rugged, BOX, options={"cma": None}, seed=1, max_evals=1500)
    assert set(result.logbook.select("stage")) == {"local", "de"}
    with pytest.raises(ValueError, match="must not all be none"):
        deap_ext.create("auto", local=None, cma=None, de=None)


def test_any_algorithm_joins_as_a_stage_with_a_history_of_its_own(tmp_path):
    def run(budget, **keywords):
        options = {"extra": "idco_ga", "extra.size": 7, "cma": None}
        return deap_ext.minimize(rugged, BOX, options=options, seed=1, max_evals=budget, **keywords)

    run(900, checkpoint=tmp_path / "run")
    result = run(2000, checkpoint=tmp_path / "run", resume=True)
    assert outcome(result) == outcome(run(2000))
    assert {row["nevals"] for row in result.logbook if row["stage"] == "extra"} <= {*range(9)}
    assert "extra" in result.logbook.select("stage")


def test_the_model_finds_a_quadratics_minimum_and_saves_evaluations():
    points, model = np.random.default_rng(1).normal(size=(60, 6)), Surrogate(np.empty((0, 6)))
    model.add(points, ellipsoid(points), Covariance(np.zeros(6), 1.0, 8))
    assert model.optimum() == pytest.approx([1.2] * 6, abs=1e-3)
    assert model.is_trusted(1, 8)
    settings = {"algorithm": "cma_es", "target": 1e-8, "max_evals": 400, "seed": 1}
    assert deap_ext.minimize(ellipsoid, [(-5, 5)] * 6, **settings).success
    assert not deap_ext.minimize(
        ellipsoid, [(-5, 5)] * 6, options={"surrogate": False}, **settings
    ).success


def test_the_constrained_step_worked_by_hand():
    # The least of |p|^2 / 2 - 2 p0 - 2 p1, with p0 + p1 <= 1 and p1 <= 0.25.
    box = np.full(2, -9.0), np.array([9, 0.25])
    step, multipliers = constrained_step(
        np.eye(2), np.full(2, -2.0), np.ones((1, 2)), -np.ones(1), *box
    )
    assert (*step, *multipliers) == pytest.approx([0.75, 0.25, 1.25])


def test_the_mean_and_paths_follow_deaps_own_update():
    class Sample(list):
        pass

    ours, theirs = Covariance(np.zeros(4), 0.5, 8), cma.Strategy([0.0] * 4, 0.5, lambda_=8)
    samples = [Sample(row) for row in ours.generate(np.random.default_rng(1))]
    for sample in samples:
        sample.fitness = -rugged(sample)
    ours.update(np.argsort([rugged(sample) for sample in samples]))
    theirs.update(samples)
    for name in ("centroid", "ps", "pc", "sigma"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))


def test_the_covariance_is_linear_in_many_dimensions():
    assert Covariance(np.zeros(1000), 0.2, 24).C.shape == (1000,)


def test_one_descent_step_on_a_separable_quadratic_is_newtons():
    def cost(z):
        return (z - [0.1, -0.2]) ** 2 @ [1.0, 400.0]

    descent = Descent(np.zeros(2), cost(np.zeros(2)))
    for _ in range(2):
        descent.update(cost(descent.generate()))
    assert descent.z == pytest.approx([0.1, -0.2], abs=1e-6)


def test_the_differential_move():
    search = Differential(members([[0.0], [1.0], [4.0], [9.0]], [3, 0, 1, 2]))
    search.archive = np.array([[-2.0]])
    context = testing.make_context(deap_ext.create("elite_de"), [(-20, 11)])
    # The step is the remembered 0.5, the elite is 1, and the difference is 4 - (-2).
    unit = np.arctan(5) / (np.arctan(5) + np.pi / 2)
    context.rng = Scripted(np.array([[0, unit, 0, 0.5, 0.9, 0]]).T, 0, 0)
    assert search.generate(context)[:, 0] == pytest.approx([3.5, 4, 5.5, 8])


def test_the_frame_maps_any_point_into_the_box_and_back():
    context = testing.make_context(deap_ext.create("auto"), [(2, 10), (-1e-6, 0)])
    frame = Frame(context, np.zeros(2), [True, True])
    x = frame.points(np.random.default_rng(1).normal(0, 3, (200, 2)))
    assert ((x >= context.low) & (x <= context.up)).all()
    again = frame.points(np.array([frame.coordinates(point) for point in x]))
    assert again == pytest.approx(x, rel=1e-9, abs=1e-18)
