"""Each ingredient of `auto` does what it is there for, and a run without it does not."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deap_ext
from deap_ext import testing
from deap_ext_auto.bayesian.process import Process
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.frame import Frame
from kit import BOX, Counted, bowl, rugged


def states(algorithm, fun, bounds, budget, seed=1, noisy=False, **options):
    """Yield a stage's own state after each batch."""
    optimizer = deap_ext.Optimizer(
        bounds, algorithm=algorithm, options=options, seed=seed, noisy=noisy
    )
    search = optimizer._search
    while search.status.nfev < budget and len(points := optimizer.ask()):
        optimizer.tell([fun(x) for x in points])
        if (state := search.env.history.state.get("stage")) and state.search is not None:
            yield state, search.status


def starts(algorithm, fun, budget, **options):
    """Return each restart, as it is just after its first batch."""
    found = {}
    for state, tally in states(algorithm, fun, BOX, budget, **options):
        if state.count not in found:
            strategy = getattr(state.search, "strategy", None)
            away = strategy and np.abs(10 * strategy.centroid - tally.x).max()
            found[state.count] = getattr(state.search, "regime", None), away
    return list(found.values())


def test_the_covariance_follows_the_tutorials_equations():
    strategy = Covariance(np.zeros(2), 1.0, 4)
    y = strategy.generate(np.random.default_rng(1))
    strategy.update(np.arange(4))
    raw = np.log(2.5) - np.log([1, 2, 3, 4])
    good, bad = raw[:2] / raw[:2].sum(), raw[2:] / -raw[2:].sum()
    mueff = 1 / (good @ good)
    c1, cmu = 2 / (3.3**2 + mueff), 2 * (0.25 + mueff + 1 / mueff - 2) / (16 + mueff)
    bad *= min(1 + c1 / cmu, 1 + 2 / (bad @ bad) / (mueff + 2), (1 - c1 - cmu) / (2 * cmu))
    path = np.sqrt(2 / 3 * (2 - 2 / 3) * mueff) * good @ y[:2]
    weights = np.append(good, bad * 2 / (y[2:] ** 2).sum(axis=1))
    expected = (1 - c1 - cmu * (1 + bad.sum())) * np.eye(2) + c1 * np.outer(path, path)
    expected += cmu * sum(w * np.outer(row, row) for w, row in zip(weights, y, strict=True))
    assert expected == pytest.approx(strategy.C)


def test_learning_from_the_worst_samples_speeds_up_a_discus():
    def evaluations(active):
        settings = {"options": {"active": active, "surrogate": False}, "target": 1e-8, "seed": 1}
        discus = lambda x: (x * x) @ [1e6, *[1] * 7]  # noqa: E731
        return deap_ext.minimize(
            discus, [(-5, 5)] * 8, algorithm="cma_es", vectorized=True, **settings
        ).nfev

    assert evaluations(True) < 0.8 * evaluations(False)


def test_small_restarts_come_between_the_large():
    plain = {"surrogate": False}
    assert {regime for regime, _ in starts("cma_es", bowl, 9000, **plain)} == {"large", "small"}
    assert {regime for regime, _ in starts("cma_es", bowl, 9000, small_restarts=0, **plain)} == {
        "large"
    }


def test_large_restarts_begin_around_the_best_point():
    def distance(**options):
        found = starts(
            "cma_es", lambda x: bowl(x - 3), 12_000, small_restarts=0, surrogate=False, **options
        )
        return np.mean([away for _, away in found[1:]])

    assert distance() < 0.5 < 1.5 < distance(around_best=False)


@pytest.mark.parametrize("algorithm", ["cma_es", "elite_de", "quasi_newton"])
def test_a_search_that_lags_far_behind_is_given_up(algorithm):
    def restarts(**options):
        def pitted(x):
            return -1e6 if not x.any() else rugged(x) + np.abs(x - 1).sum() ** 0.5

        optimizer = deap_ext.Optimizer(
            BOX, algorithm=algorithm, options=options, x0=[0, 0, 0], seed=1
        )
        while optimizer._search.status.nfev < 2500:
            optimizer.tell(list(map(pitted, optimizer.ask())))
        return optimizer._search.env.history.state["stage"].count

    assert restarts() > restarts(give_up=0)


def test_a_stage_that_improves_the_best_gets_more_turns():
    class Creeping(deap_ext.Algorithm):
        def ask(self, context):
            return (
                np.full((50, 3), 5.0)
                - np.arange(50)[:, None] * [1e-9, 0, 0]
                - [0, 1e-9 * context.generation, 0]
            )

        def tell(self, batch, context):
            return batch

    def share(**options):
        def cost(x):
            return np.where((x > 5 - 1e-5).all(axis=1) & (x[:, 1] < 5), 1e9 * (x[:, 1] - 5), 1.0)

        options |= {"extra": Creeping, "cma": None, "local": None}
        log = deap_ext.minimize(
            cost, BOX, options=options, vectorized=True, max_evals=6000, seed=1
        ).logbook
        return sum(row["nevals"] for row in log if row["stage"] == "extra") / 6000

    assert share() > 0.7 > 0.6 > share(reward=1)


def test_annealing_takes_worse_moves_and_several_good_ones_at_once():
    def walk(**options):
        weights = np.cos(np.arange(40.0))
        run = states("annealing", lambda x: x @ weights, deap_ext.Bits(40), 3000, **options)
        return [
            (state.count, state.search.current.costs[0], state.search.merged) for state, _ in run
        ]

    steps = walk()
    rises = [b[1] > a[1] + 1e-9 for a, b in zip(steps, steps[1:]) if a[0] == b[0] and a[2] is None]  # noqa: B905, RUF007
    assert sum(rises) > 10
    assert any(merged is not None for *_, merged in steps)
    assert all(merged is None for *_, merged in walk(merge=False))


def test_scouts_get_past_the_local_fronts_that_hold_breeding_back():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]

    def both(x):
        z = (x[:, 1:] - 1) @ rotation
        ripples = (z * z + 3 - 3 * np.cos(2 * np.pi * z)).sum(axis=1)
        return np.column_stack([ripples + x[:, 0], ripples - x[:, 0]])

    def gap(seed, **options):
        optimizer = deap_ext.Optimizer(
            [(-5, 5)] * 5, objectives=2, algorithm="front_search", options=options, seed=seed
        )
        while optimizer._search.status.nfev < 6000:
            optimizer.tell(both(optimizer.ask()))
        return optimizer.result().fun.sum(axis=1).min()

    assert sum(map(gap, range(3))) < sum(gap(seed, scouts=False) for seed in range(3)) / 2


def noisy_run(seed, **options):
    rng = np.random.default_rng(seed)
    run = states(
        "noisy_cma", lambda x: bowl(x) + rng.normal(), BOX, 6000, seed, noisy=True, **options
    )
    return [(state.search.strategy.deviations.mean(), bowl(tally.x)) for state, tally in run]


def test_under_noise_the_steps_stay_wide_and_the_centres_are_averaged():
    def late(column, seeds=3, **options):
        runs = [np.array(noisy_run(seed, **options))[:, column] for seed in range(seeds)]
        return np.mean([run[len(run) // 5 : -len(run) // 5].mean() for run in runs])

    assert late(0) > 1.5 * late(0, widen=False)
    assert late(1, seeds=8) < 0.85 * late(1, seeds=8, average=False)


def test_differential_evolution_adapts_its_rates_and_keeps_an_archive():
    def last(**options):
        return [
            state.search.evolution for state, _ in states("elite_de", rugged, BOX, 300, **options)
        ][-1]

    assert (last().rates != 0.3).all() and (last(adapt=False).rates == 0.3).all()
    assert len(last().archive) > 0 == len(last(archive=False).archive)


def test_some_descents_start_near_zero():
    def near_zero(**options):
        settings = {"algorithm": "quasi_newton", "options": options, "max_evals": 500, "seed": 1}
        deap_ext.minimize(flat := Counted(lambda x: 0.0), [(0, 1e3)] * 3, **settings)
        return np.mean(np.array(flat.points) < 100)

    assert near_zero() > 2 * near_zero(small_starts=0)


def test_sqp_lands_on_a_curved_constraint():
    def solved(**options):
        settings = {"constraints": lambda x: x @ x - 1, "target": 1e-8 - 3**0.5, "max_evals": 300}
        return deap_ext.minimize(
            sum, BOX, algorithm="quasi_newton", options=options, seed=1, **settings
        ).success

    assert solved() and not solved(sqp=False)


def test_linear_constraints_are_never_left_even_to_fill_a_batch():
    limit = LinearConstraint([[1, 1, 1]], 1, 1)
    deap_ext.minimize(counted := Counted(), BOX, constraints=limit, batch=16, max_evals=800, seed=1)
    assert np.sum(counted.points, axis=1) == pytest.approx(1, abs=1e-4)


def test_open_bounds_are_searched_outward_from_the_start():
    deap_ext.minimize(
        counted := Counted(rugged), [(None, None)] * 3, x0=[2, 2, 2], max_evals=600, seed=1
    )
    assert np.abs(counted.points).max() < 1e3


def test_a_small_space_is_swept_to_its_last_point():
    result = deap_ext.minimize(sum, deap_ext.Bits(10), seed=1)
    assert result.nfev == 1024 and "sweep" in result.logbook.select("stage")


def test_integers_keep_a_least_step_and_far_samples_rank_last():
    options = {"surrogate": False}
    run = states("cma_es", bowl, [deap_ext.Integer(-5, 5), (-5, 5), (-5, 5)], 500, **options)
    assert min(state.search.strategy.deviations[0] for state, _ in run) > 0.19 / 11
    frame = Frame(testing.make_context(deap_ext.create("auto"), [(0, 1)]), np.zeros(1), [True])
    strategy = Covariance(np.full(1, 0.5), 1.0, 4)
    strategy.y = np.array([[3.0], [0.1], [0.2], [0.3]])
    assert frame.drawn_in(np.arange(4), strategy).tolist() == [1, 2, 3, 0]


def test_the_gaussian_process_worked_by_hand():
    process = Process(np.array([[0.0, 0]]), np.array([2.0]), np.array([False, True]), np.zeros(4))
    process.fit(0)
    near = (1 + 5**0.5 + 5 / 3) * np.exp(-(5**0.5))  # at a distance of 1, as of any other option
    means, variances = process.predict(np.array([[0.0, 0], [1, 0], [0, 0.25]]))
    assert means == pytest.approx([1, near, near])
    assert variances == pytest.approx([0.5, 1 - near**2 / 2, 1 - near**2 / 2])


SETTINGS = {
    "rate": deap_ext.Real(1e-5, 10, log=True),
    "depth": deap_ext.Integer(1, 30),
    "kind": deap_ext.Choice(["a", "b", "c"]),
    "idle": deap_ext.Real(0, 1),
}


def tuning_loss(p):
    loss = (
        (np.log10(p["rate"]) + 2) ** 2 / 4 + (p["depth"] - 8) ** 2 / 200 + 0.3 * (p["kind"] != "b")
    )
    return min(1.0, loss)


def test_the_opening_model_beats_the_other_stages_on_a_few_evaluations():
    def loss(**options):
        runs = (
            deap_ext.minimize(tuning_loss, SETTINGS, options=options, max_evals=40, seed=s)
            for s in range(6)
        )
        return np.mean([result.fun for result in runs])

    assert loss() < loss(opening=None) / 4


@pytest.mark.parametrize("batch", [1, 8])
def test_a_longer_run_continues_a_shorter_one_through_the_opening(batch, tmp_path):
    def run(budget, **keywords):
        result = deap_ext.minimize(
            tuning_loss, SETTINGS, batch=batch, max_evals=budget, seed=1, **keywords
        )
        return result.x, list(result.logbook)

    run(37, checkpoint=tmp_path / "run")
    resumed = run(160, checkpoint=tmp_path / "run", resume=True)
    assert resumed == run(160)
    opening = [row["nevals"] for row in resumed[1] if row["stage"] == "opening"]
    assert sum(opening) == 120 and set(opening[1:]) == {batch}


@pytest.mark.parametrize(
    ("variables", "opens"),
    [
        (deap_ext.Real(1, 9, size=3), False),
        (deap_ext.Integer(1, 9, size=8), True),
        (deap_ext.Integer(1, 9, size=9), False),
        (deap_ext.Real(1, 9, log=True, size=20), True),
        (deap_ext.Real(1, 9, log=True, size=21), False),
        (deap_ext.Bits(6), False),
    ],
)
def test_only_what_looks_like_a_models_settings_gets_the_opening(variables, opens):
    stages = deap_ext.minimize(sum, variables, max_evals=12, seed=1).logbook.select("stage")
    assert ("opening" in stages) == opens
