from functools import partial

import numpy as np
import pytest
from deap import base
from pytest import approx

import deap_ext
from deap_ext import Bits, Choice, Integer, Permutation, Real
from kit import Counted, Individual

minimize = partial(deap_ext.minimize, seed=1)
KERNEL = object()
SPACE = {
    "rate": Real(1e-5, 1e-1, log=True),
    "layers": Integer(1, 8),
    "kind": Choice(["relu", KERNEL, None]),
    "weights": Real(0, 1, size=2),
    "shift": (-1, 1),
    "use": Bits(5),
    "route": Permutation(["a", "b", "c", "d"]),
}
BEST = {"rate": 1e-3, "layers": 6, "kind": KERNEL, "weights": [0.5, 0.5], "shift": 0.0}
BEST |= {"use": [1, 0, 0, 1, 1], "route": list("cadb")}


def loss(point):
    assert list(point) == list(SPACE)
    assert (type(point["rate"]), type(point["layers"]), type(point["route"])) == (float, int, list)
    assert 1e-5 <= point["rate"] <= 1e-1
    assert (point["use"].dtype, sorted(point["route"])) == (bool, list("abcd"))
    numbers = [
        np.log10(point["rate"]) + 3,
        point["layers"] - 6,
        *(point["weights"] - 0.5),
        point["shift"],
    ]
    misses = (point["use"] != BEST["use"]).sum() + (point["kind"] is not KERNEL)
    return np.square(numbers).sum() + misses + np.not_equal(point["route"], BEST["route"]).sum()


@pytest.mark.parametrize("algorithm", ["auto", "annealing", "ga"])
def test_a_mixed_space_is_searched_in_the_users_own_form(algorithm):
    result = minimize(loss, SPACE, algorithm=algorithm, max_evals=4000, target=0.02)
    assert result.success
    assert result.x["kind"] is KERNEL
    assert loss(result.x) == result.fun


def test_one_variable_and_a_list():
    alone = minimize(lambda order: order @ np.arange(6), Permutation(6), max_evals=500)
    assert alone.x.tolist() == [5, 4, 3, 2, 1, 0]
    listed = minimize(lambda p: len(p[0]) + abs(p[1] - 2), [Choice(["aa", "b"]), Integer(0, 4)])
    assert listed.x == ["b", 2]


def test_a_start_comes_back_exactly_even_on_a_log_scale():
    assert minimize(loss, SPACE, x0=BEST | {"rate": 0.003}, max_evals=1).x["rate"] == 0.003


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_a_resumed_run_is_the_unbroken_one(algorithm, tmp_path):
    def run(budget, **keywords):
        result = minimize(loss, SPACE, algorithm=algorithm, max_evals=budget, **keywords)
        return repr(result.x), result.nfev, result.nit

    for budget in (3, 150, 700):
        run(budget, checkpoint=tmp_path / "run", checkpoint_every=0, resume=True)
    assert run(1200, checkpoint=tmp_path / "run", resume=True) == run(1200)
    with pytest.raises(deap_ext.CheckpointError, match="variables"):
        other = SPACE | {"kind": Choice([KERNEL, "relu", None])}
        minimize(loss, other, algorithm=algorithm, checkpoint=tmp_path / "run", resume=True)


def test_an_optimizer_is_saved_with_its_space(tmp_path):
    plain = {"n": Integer(0, 9), "kind": Choice([(1, 2), None]), "rate": Real(0.1, 9, log=True)}
    for space, x0 in ((plain, {"n": 1, "kind": None, "rate": 3.0}), (SPACE, BEST)):
        optimizer = deap_ext.Optimizer(space, x0=x0, seed=1)
        optimizer.tell([1.0] * len(optimizer.ask()))
        optimizer.save(path := tmp_path / str(len(space)))
        loaded = deap_ext.Optimizer.load(path, bounds=SPACE if space is SPACE else None)
        assert repr(loaded.ask()) == repr(optimizer.ask())
    with pytest.raises(deap_ext.CheckpointError, match="bounds=space"):
        deap_ext.Optimizer.load(path)


@pytest.mark.parametrize(("name", "budget"), [("tour", 6000), ("knapsack", 6000), ("mixed", 3000)])
def test_auto_comes_near_the_bundled_problems_proved_optima(name, budget):
    (row,) = deap_ext.compare("auto", name, seeds=2, max_evals=budget).rows
    assert row["median"] == approx(deap_ext.create(name).optimum, rel=0.01, abs=1e-5)


def test_each_sorts_operator_can_be_replaced_and_sees_only_its_genes():
    shapes = set()

    class Reverse(deap_ext.Mutation):
        acts_on = "permutation"

        def __call__(self, x, context):
            shapes.add((x.shape[1], *set(context.sorts)))
            return x[:, ::-1]

    for option in ("mutation", "permutation_mutation"):
        shapes.clear()
        minimize(loss, SPACE, algorithm="ga", options={option: Reverse()}, max_generations=2)
        assert shapes == {(4, "permutation")}


def test_a_move_joins_the_annealing_by_name():
    optimizer = deap_ext.Optimizer(Bits(9), algorithm="annealing", options={"moves": ["flip"]})
    for _ in range(2):
        optimizer.tell([bits.sum() for bits in optimizer.ask()])
    assert "flip" in [move.name for move in optimizer._search.env.history.state["stage"].moves]


def test_the_grid_spreads_over_choices_integers_and_log_scales():
    space = [Real(1e-4, 1, log=True), Choice(["a", "b", "c"]), Integer(1, 3)]
    points = deap_ext.Optimizer(space, algorithm="grid_ga", options={"size": 27}).ask()
    assert len(set(map(tuple, points))) == 27
    assert sorted({point[0] for point in points}) == approx([1e-4, 1e-2, 1])


def test_a_front_and_a_toolbox_take_a_space():
    front = deap_ext.pareto(lambda b: (b.sum(), b @ [1, 2, 4]), Bits(3), ["min", "max"], seed=1)
    assert front.fun.tolist() == [[0, 0], [1, 4], [2, 6], [3, 7]]
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda point: (loss(point),))
    ext = deap_ext.extend(toolbox, bounds=SPACE, seed=1)
    ext.register("population", "sobol", container=Individual)
    for alias, name in {"select": "tournament", "mate": "uniform", "mutate": "reset"}.items():
        ext.register(alias, name)
    population, _ = deap_ext.evolve(
        toolbox.population(n=32), toolbox, 0.8, 0.5, 9, verbose=False, seed=1
    )
    assert all(one.fitness.values == (loss(toolbox.decode(one)),) for one in population)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Choice([]), r"options=\[\]"),
        (lambda: Choice("abc"), "not one string"),
        (lambda: Real(0, 1, log=True), "low=0.*above 0"),
        (lambda: Integer(3, 2), "up=2"),
        (lambda: Bits(10**9), "at most 1,000,000"),
        (lambda: Choice(["a", "b", "a"]), "'a' is repeated"),
        (lambda: minimize(loss, {"a": "b"}), r"bounds\['a'\]='b'"),
        (lambda: minimize(loss, SPACE, x0=BEST | {"layers": 9}), r"x0\['layers'\]=9"),
        (lambda: minimize(loss, SPACE, x0=BEST | {"route": list("aabc")}), "each once"),
        (lambda: minimize(loss, SPACE, x0=[BEST, {"rat": 1}]), "Did you mean 'rate'"),
        (lambda: minimize(loss, SPACE, algorithm="cma_es"), "permutation.*These can: auto"),
        (
            lambda: minimize(sum, Permutation(4), algorithm="idco_ga"),
            "would fit: permutation:order",
        ),
    ],
)
def test_bad_spaces_are_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_integer_with_a_step():
    space = deap_ext.Integer(16, 70, step=16)
    result = deap_ext.minimize(seen := Counted(lambda x: -x[0]), [space], x0=[32], seed=1)
    assert (sorted(seen.points), result.x) == ([[16], [32], [48], [64]], [64])
    with pytest.raises(ValueError, match="16 plus a multiple of 16"):
        deap_ext.minimize(abs, space, x0=20)
