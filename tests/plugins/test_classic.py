import numpy as np
import pytest
from pytest import approx

import deap_ext
from kit import BOX, bowl, call, members

A, B = [[1.0, 2.0, 3.0]], [[3.0, 6.0, -1.0]]


def shares(name, values, draws=60_000, maximize=False, violations=None, **parameters):
    population = members(np.zeros((len(values), 1)), values, maximize=maximize)
    population.violations = violations
    picks = call(name, population, draws, parameters=parameters)
    assert len(picks) == draws
    return np.bincount(picks, minlength=len(values)) / draws


def test_arithmetic():
    first, second = call("arithmetic", A, B, draws=[0.25])
    assert first[0] == approx([2.5, 5.0, 0.0])
    assert second[0] == approx([1.5, 3.0, 2.0])


def test_blend_reaches_past_the_parents_by_alpha():
    first, second = call("blend", A, B, draws=[[0.0, 0.5, 1.0]])
    assert first[0] == approx([0.0, 4.0, -3.0])
    assert second[0] == approx([4.0, 4.0, 5.0])


@pytest.mark.parametrize("dtype", [int, np.float32])
@pytest.mark.parametrize(("name", "draw"), [("arithmetic", 0.25), ("blend", 0.625)])
def test_parents_that_a_plugin_passes_in_another_type_are_mixed_as_doubles(name, draw, dtype):
    first, second = call(name, np.array(A, dtype), np.array(B, dtype), draws=[draw])
    assert (first.tolist(), second.tolist()) == ([[2.5, 5.0, 0.0]], [[1.5, 3.0, 2.0]])
    assert first.dtype == second.dtype == np.float64


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize(
    ("cuts", "child"),
    [((0.1, 0.9), [0, 1, 1, 1]), ((0.6, 0.1), [0, 1, 1, 0]), ((0.3, 0.4), [0, 0, 1, 0])],
)
def test_two_point_exchanges_the_genes_between_its_cuts(n, cuts, child):
    draws = np.repeat(cuts, n).reshape(2, n, 1)
    first, second = call("two_point", np.zeros((n, 4)), np.ones((n, 4)), draws=[draws])
    assert first.tolist() == (1 - second).tolist() == [child] * n


def test_one_point_and_uniform_exchange_genes():
    assert np.array_equal(call("one_point", A, B, draws=[0.3]), [[[1, 6, -1]], [[3, 2, 3]]])
    assert np.array_equal(
        call("uniform", A, B, draws=[[0.1, 0.9, 0.1]]), [[[3, 2, -1]], [[1, 6, 3]]]
    )


def test_sbx_spread_factor():
    # With eta = 1, u = 0.125 gives beta = sqrt(2u) = 0.5, and u = 0.875 gives sqrt(1/(2 - 2u)) = 2.
    draws = [[0, 0, 0.9], [0.5 + 0.125 / 2, 0.5 - 0.875 / 2]]
    first, second = call("sbx", A, B, draws=draws, parameters={"eta": 1})
    assert first[0] == approx([1.5, 8.0, 3.0], abs=1e-6)
    assert second[0] == approx([2.5, 0.0, -1.0], abs=1e-6)


def test_sbx_has_the_published_distribution_on_large_arrays():
    first, second = call("sbx", -np.ones((500, 200)), np.ones((500, 200)), parameters={"eta": 2})
    beta = np.abs(first[first != -1])
    assert len(beta) / first.size == approx(0.5, abs=0.01)
    assert (beta < 0.8).mean() == approx(0.5 * 0.8**3, abs=0.01)
    assert (beta > 1.5).mean() == approx(0.5 / 1.5**3, abs=0.01)
    assert first + second == approx(np.zeros_like(first))


def test_polynomial_steps():
    # With eta = 1, a draw of size 0.25 moves by 1 - sqrt(0.25) of the range.
    draws = [[0, 0, 0.9], [0.625, 0.375]]
    mutant = call("polynomial", A, draws=draws, parameters={"eta": 1}, bounds=BOX)
    assert mutant[0] == approx([6.0, -3.0, 3.0])


def test_gaussian_and_reset():
    hit_first = [0, 0.9, 0.9]
    assert call("gaussian", A, draws=[hit_first, 2], bounds=BOX)[0] == approx([3, 2, 3])
    assert call("gaussian", A, draws=[hit_first, 2], parameters={"sigma": 3})[0] == approx(
        [7, 2, 3]
    )
    assert call("reset", A, draws=[hit_first, 0.9], bounds=BOX)[0] == approx([4, 2, 3])


@pytest.mark.parametrize("indpb", [0.0, 0.004, 0.2, 0.5, 1.0])
def test_indpb_is_the_share_of_genes_changed(indpb):
    x = np.zeros((2000, 50))
    changed = call("reset", x, parameters={"indpb": indpb}, bounds=[(1, 2)] * 50) != 0
    assert changed.mean() == approx(indpb, rel=0.15)
    assert changed[1000:].mean() == approx(indpb, rel=0.2)


def test_tournament_is_the_best_of_its_draws():
    assert shares("tournament", [5, 1, 3], tournsize=2) == approx([1 / 9, 5 / 9, 3 / 9], abs=0.01)
    assert shares("tournament", [5, 1, 3], maximize=True) == approx(
        [19 / 27, 1 / 27, 7 / 27], abs=0.01
    )


def test_tournament_gives_equals_equal_chances():
    assert shares("tournament", [1, 1, 1, 1]) == approx([0.25] * 4, abs=0.01)


@pytest.mark.parametrize(
    ("scaling", "values", "maximize", "weights"),
    [
        ("rank", [1, 10, 100], False, [3, 2, 1]),
        ("rank", [-1, -2, -3], False, [1, 2, 3]),
        ("rank", [0, 0, 0], False, [1, 1, 1]),
        ("rank", [1, 1, 1.01], False, [2.5, 2.5, 1]),
        ("rank", [0, np.nan, 5], False, [3, 1, 2]),
        ("proportional", [1, 3, 4], True, [1, 3, 4]),
        ("proportional", [1, np.nan, 4], True, [1, 0, 4]),
        ("proportional", [1, 3, 4], False, [3, 1, 0]),
        ("inverse", [1, 2, 4], False, [4, 2, 1]),
        ("inverse", [0, 2, 4], False, [1, 0, 0]),
        ("window", [-1, 0, 3], True, [0, 1, 4]),
        ("window", [2, 2, np.inf], False, [1, 1, 0]),
        ("window", [1e308, -1e308, 0], False, [0, 2, 1]),
    ],
)
def test_roulette_weights(scaling, values, maximize, weights):
    found = shares("roulette", values, maximize=maximize, scaling=scaling)
    assert found == approx(np.divide(weights, sum(weights)), abs=0.01)


def test_roulette_puts_feasibility_before_value():
    found = shares("roulette", [9, 1], violations=np.array([0.0, 1.0]), scaling="window")
    assert found == approx([2 / 3, 1 / 3], abs=0.01)


@pytest.mark.parametrize("name", ["latin_hypercube", "sobol"])
def test_quasi_random_starts_put_one_point_in_each_slice(name):
    points = call(name, 16, bounds=[(0, 16)] * 3)
    assert (np.arange(16) == np.sort(points.astype(int), axis=0).T).all()


def test_the_elite_is_never_lost():
    optimizer = deap_ext.Optimizer(BOX, algorithm="ga", options={"elite": 3}, seed=1, noisy=True)
    first = optimizer.ask()
    optimizer.tell(values := [bowl(x) for x in first])
    assert np.array_equal(optimizer.ask()[:3], first[np.argsort(values)[:3]])


def test_parts_of_three_papers_are_three_options():
    options = {"initializer": "grid", "crossover": "idco", "controller": "fuzzy"}
    result = deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, seed=1, max_evals=5000)
    assert result.fun < 1e-3
    assert len(set(result.logbook.select("cxpb"))) > 1


@pytest.mark.parametrize(
    ("epsilon", "shares"), [(0, [0.5, 0.5, 0]), (1.5, [0, 0, 1]), ("auto", [0, 0, 1])]
)
def test_lexicase_prefers_specialists_unless_epsilon_forgives(epsilon, shares):
    population = members(np.zeros((3, 1)), [[0, 9], [9, 0], [1, 1]])
    chosen = call("lexicase", population, 2000, parameters={"epsilon": epsilon})
    assert np.bincount(chosen, minlength=3) / 2000 == pytest.approx(shares, abs=0.04)


def test_a_sigma_for_each_gene():
    mutants = call("gaussian", np.zeros((3000, 2)), parameters={"sigma": [0.1, 5], "indpb": 1})
    assert mutants.std(axis=0) == pytest.approx([0.1, 5], rel=0.06)
