import numpy as np
import pytest

import deap_ext
from deap_ext import Choice, Integer, Real
from kit import Counted

SPACE = {
    "w": Real([-1, 0, 10], [1, 2, 20], size=(2, 3)),
    "n": Integer([0, 5], 9, step=2),
    "gap": Real(0.1, 1, step=0.1),
    "kinds": Choice(["a", "b", (1, 2)], size=3),
}
START = {"w": [[0, 1, 15]] * 2, "n": [4, 7], "gap": 0.3, "kinds": ["b", (1, 2), "a"]}


def cost(p):
    return p["w"].sum() + p["n"].sum() + abs(p["gap"] - 0.7) - list(p["kinds"]).count("a")


@pytest.mark.parametrize("algorithm", ["auto", "ga"])
def test_the_objective_the_record_and_a_later_run_get_each_form(algorithm, tmp_path):
    files = {"record": tmp_path / "run.jsonl", "checkpoint": tmp_path / "run.ckpt"}
    result = deap_ext.minimize(
        cost, SPACE, algorithm=algorithm, x0=START, max_evals=400, seed=1, **files
    )
    rows = result.record
    assert [rows[0][name] for name in ("w[1,2]", "n[1]", "gap")] == [15, 7, 0.3]
    assert {row["gap"] for row in rows} <= {i / 10 for i in range(1, 11)}
    assert {row["n[1]"] for row in rows} == {5, 7, 9}
    assert all(10 <= row["w[0,2]"] <= 20 and 0 <= row["w[1,1]"] <= 2 for row in rows)
    assert (result.x["w"].shape, cost(result.x)) == ((2, 3), result.fun)
    for path in files.values():
        assert deap_ext.minimize(cost, SPACE, start_from=path, max_evals=1).fun == result.fun


def test_a_vectorized_objective_gets_a_row_for_each_point():
    def shapes(p):
        assert [one.shape[1:] for one in p.values()] == [(2, 3), (2,), (), (3,)]
        return p["gap"]

    assert (
        deap_ext.minimize(shapes, SPACE, algorithm="ga", vectorized=True, max_evals=99).fun == 0.1
    )


def test_the_space_file_has_them(cli, tmp_path):
    (tmp_path / "model.py").write_text("def f(p):\n    return p['w'][1, 1] + p['k'].count('a')")
    (tmp_path / "space.toml").write_text(
        'w = { type = "real", low = [0, 3], up = 4, size = [2, 2], step = 0.5 }\n'
        'k = { type = "choice", options = ["a", "b"], size = 2 }'
    )
    cli(
        "run",
        "model.py:f",
        "--space=space.toml",
        "--max-evals=150",
        "--seed=1",
        "--checkpoint=run.ckpt",
    )
    assert deap_ext.load(tmp_path / "run.ckpt").fun == 3


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Real([0, 0], [1, 1, 1]), "size"),
        (lambda: Real([0, 2], 1), "up"),
        (lambda: Real(1, 2, step=0.1, log=True), "step"),
        (lambda: Integer([0, 0.5], 3), "low"),
        (lambda: Real(0, 1, size=(10**4, 10**4)), "size"),
        (lambda: deap_ext.minimize(cost, SPACE, x0=START | {"gap": 0.35}), "gap"),
        (lambda: deap_ext.minimize(cost, SPACE, sigma0=1), "sigma0"),
        (lambda: deap_ext.minimize(cost, SPACE, x0=START, sigma0=[1, 2]), "sigma0"),
    ],
)
def test_a_bad_form_is_named(make, name):
    with pytest.raises(ValueError, match=name):
        make()


@pytest.mark.parametrize(
    "settings", [{"algorithm": "ga"}, {"algorithm": "cma_es"}, {"noisy": True}, {"batch": 16}]
)
def test_the_first_steps_have_the_size_sigma0(settings):
    sigma0 = np.repeat([1e-3, 0.1], 15)
    deap_ext.minimize(
        counted := Counted(),
        [(-9, 9)] * 30,
        x0=np.ones(30),
        sigma0=sigma0,
        max_evals=16,
        seed=1,
        **settings,
    )
    assert np.std((np.array(counted.points[2:12]) - 1) / sigma0) == pytest.approx(1, abs=0.25)


def test_an_operator_for_some_variables_sees_their_sigma0():
    seen = set()

    class Noting(deap_ext.Mutation):
        def __call__(self, x, context):
            seen.update(context.sigma0)
            return x + 0.01

    options = {"size": 6, "mutpb": 1, "mutation": "mutation_by_key"}
    options["mutation.parts"] = {"b": Noting()}
    deap_ext.minimize(
        lambda p: p["a"], {"a": (0, 1), "b": (0, 1)}, x0={"a": 0.5, "b": 0.5},
        sigma0={"a": 0.1, "b": 0.2}, algorithm="ga", options=options, max_evals=12, seed=1,
    )  # fmt: skip
    assert seen == {0.2}


def test_a_good_start_of_many_noisy_variables_is_improved():
    rng = np.random.default_rng(0)
    x0 = (goal := rng.normal(0, 0.3, 200)) + rng.normal(0, 0.01, 200)
    result = deap_ext.minimize(
        lambda x: np.mean((x - goal) ** 2) + rng.normal(0, 1e-6), [(-5, 5)] * 200, x0=x0,
        noisy=True, max_evals=2000, seed=1,
    )  # fmt: skip
    assert np.mean((result.x - goal) ** 2) < np.mean((x0 - goal) ** 2) / 1.5
