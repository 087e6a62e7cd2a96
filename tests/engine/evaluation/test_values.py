from decimal import Decimal
from functools import partial

import numpy as np
import pytest

import deap_ext
from kit import BOX, bowl, outcome, toolbox_with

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


evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_truth_and_none_are_refused_with_the_line_to_write():
    toolbox, _ = toolbox_with()
    with pytest.raises(TypeError, match=r"0\.0 if feasible\(x\) else 1\.0"):
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1, constraints=lambda x: x[0] > 0)
    optimizer = deap_ext.Optimizer(BOX)
    with pytest.raises(TypeError, match=r'float\("nan"\) in place of None'):
        optimizer.tell([None] * len(optimizer.ask()))
