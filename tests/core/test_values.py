"""Values and arguments as other libraries spell them."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial

import numpy as np
import pytest
from deap import tools

import deap_ext
from kit import BOX, bowl, outcome

minimize = partial(deap_ext.minimize, max_evals=400)


@pytest.mark.parametrize("missing", [np.ma.masked, np.ma.array([-9.0], mask=True), Decimal("NaN")])
def test_a_missing_value_is_never_read_as_a_number(missing):
    result = minimize(lambda x: missing if x[0] < 0 else 1 + bowl(x), BOX, seed=1)
    assert result.fun == pytest.approx(1)


def test_masked_rows_rank_last():
    result = minimize(lambda x: np.ma.sqrt(x[:, 0]) + 1, BOX, vectorized=True, seed=1)
    assert result.fun == np.sqrt(result.x[0]) + 1


def test_scipys_layout_is_refused_even_on_a_square_batch():
    with pytest.raises(ValueError, match="transpose"):
        minimize(
            lambda x: (x**2).sum(axis=0), BOX, vectorized=True, algorithm="ga", options={"size": 3}
        )


def test_a_budget_below_the_starts_and_integers_past_a_float_are_refused():
    with pytest.raises(ValueError, match="at least the 2 points of x0"):
        minimize(bowl, BOX, x0=[[0] * 3, [1.2] * 3], max_evals=1)
    with pytest.raises(ValueError, match=r"2\*\*53"):
        minimize(bowl, [(2**60, 2**60 + 9)], integrality=True)


def test_scipys_ways_to_seed_and_to_stop():
    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    first, second = (
        minimize(bowl, BOX, rng=np.random.SeedSequence(5), callback=stop) for _ in "ab"
    )
    assert outcome(first) == outcome(second)
    assert first.nit == 3


def test_pycmas_order_of_tell_is_refused():
    optimizer = deap_ext.Optimizer([(0, 1)], seed=1)
    points = optimizer.ask()
    with pytest.raises(ValueError, match="points themselves"):
        optimizer.tell(points, [x @ x for x in points])


def test_runs_on_threads_equal_serial_runs():
    options = {"size": 10, "crossover": deap_ext.from_deap(tools.cxBlend, "crossover", alpha=0.3)}

    def run(seed):
        return outcome(minimize(bowl, BOX, algorithm="ga", options=options, seed=seed))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == list(map(run, range(8)))


def test_a_label_stays_text(tmp_path):
    comparison = deap_ext.compare({"=1+1": "ga", "a|b*c*": "auto"}, "camel", seeds=2, max_evals=100)
    for suffix in ("csv", "md"):
        comparison.save(tmp_path / f"table.{suffix}")
    assert "camel,'=1+1," in (tmp_path / "table.csv").read_text()
    rows = [line for line in (tmp_path / "table.md").read_text().splitlines() if line[:1] == "|"]
    assert {row.count("|") for row in rows} == {10}
    assert max(map(len, str(comparison).splitlines())) <= 80
