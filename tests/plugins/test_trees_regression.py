import math

import numpy as np
import pandas as pd
import pytest
from deap import base, gp

import deap_ext
from deap_ext_trees import Regression, regress
from kit import individual_class

X = np.random.default_rng(0).uniform(1, 3, (40, 2))
Y = 3 * X[:, 0] * X[:, 1] - 2 * np.sin(1.5 * X[:, 0]) + 7
FIT = Regression(None, X, Y)


def tree(text):
    return gp.PrimitiveTree.from_string(text, FIT.pset)


def test_the_value_is_the_log_of_the_least_squares_error_plus_a_price():
    _, (left,), *_ = np.linalg.lstsq(np.column_stack([X, np.ones(40)]), Y, rcond=None)
    expected = math.log(left / 40 / Y.var()) + 8 * 0.5 * math.log(40) / 40
    assert FIT(tree("sub(x0, x1)")) == pytest.approx((expected,))
    assert FIT(tree("log(sub(x0, x1))")) == (math.inf,)


def test_the_model_has_its_constants_fitted_and_no_term_that_does_not_pay():
    model = FIT.model(tree("add(add(mul(x0, x1), exp(x1)), sin(mul(1.3, x0)))"))
    assert str(model) == "3.0 * x0 * x1 - 2.0 * sin(1.5 * x0) + 7.0"
    assert (model.size, model.predict(X)) == (14, pytest.approx(Y))


def test_a_tree_whose_constants_were_fitted_gets_the_same_value_again():
    changed = 0
    for constant in np.linspace(1, 2, 200).tolist():
        before = str(one := tree(f"add(mul(x0, x1), sin(mul({constant}, x0)))"))
        assert FIT(one) == FIT(one)
        changed += str(one) != before
    assert 0 < changed < 20


def test_a_frames_columns_name_the_arguments():
    frame = pd.DataFrame(X, columns=["flow rate", "sin"])
    model = regress(frame, 2 * X[:, 0] / X[:, 1], ngen=5, seed=1)
    assert str(model) == "2.0 * flow_rate / sin_"
    assert model.predict(frame[["sin", "flow rate"]]) == pytest.approx(2 * X[:, 0] / X[:, 1])


def test_a_resume_without_pickle_and_workers_change_nothing(tmp_path):
    saved = {"checkpoint": tmp_path / "run.ckpt", "resume": True, "seed": 1}
    regress(X, Y, max_evals=200, **saved)
    resumed = regress(X, Y, max_evals=600, workers=2, **saved)
    assert str(resumed) == str(regress(X, Y, max_evals=600, seed=1))
    loaded = deap_ext.load(tmp_path / "run.ckpt")
    assert FIT(tree(str(loaded.x))) == pytest.approx((loaded.fun,))
    assert str(regress(X, Y, ngen=0, start_from=tmp_path / "run.ckpt")) == str(resumed)


def test_lexicase_on_islands_gets_each_rows_error(tmp_path):
    cases, toolbox = Regression(None, X, Y, cases=True), base.Toolbox()
    toolbox.register("evaluate", cases)
    ext = deap_ext.extend(toolbox, seed=1)
    cls = individual_class(gp.PrimitiveTree, (-1.0,) * 40)
    ext.register("population", "random_trees", container=cls, pset=cases.pset)
    ext.register("select", "lexicase", epsilon="auto")
    ext.register("mate", "subtree", max_size=20)
    islands = [toolbox.population(n=20) for _ in range(2)]
    _, logbook = deap_ext.evolve_islands(
        islands, toolbox, 1, 0, 3, verbose=False, checkpoint=tmp_path / "run.ckpt"
    )
    assert logbook.result.fun < np.abs(Y - Y.mean()).sum() / 2
    line = np.polyval(np.polyfit(X[:, 0], Y, 1), X[:, 0])
    assert cases(tree("x0")) == pytest.approx(np.abs(Y - line))


@pytest.mark.parametrize(
    ("x", "y", "said"),
    [
        (np.where(X > 2.9, np.nan, X), Y, "X's column x. has NaN"),
        (X, Y[:5], r"y has the shape \(5,\)"),
        (X, np.ones(40), "y is constant"),
        (np.ones((40, 3)), Y, "3 columns"),
    ],
)
def test_bad_data_is_named(x, y, said):
    with pytest.raises(ValueError, match=said):
        Regression(FIT.pset, x, y)
