from functools import partial

import pytest

import deap_ext
from deap_ext import Bits, Choice, Permutation
from deap_ext.engine.evaluation import store as memory

minimize = partial(deap_ext.minimize, seed=1)


class Noting:
    def __init__(self, fun):
        self.fun, self.seen = fun, []

    def __call__(self, point):
        self.seen.append(repr(point))
        return self.fun(point)


@pytest.mark.parametrize(
    ("space", "size"),
    [({"a": Choice("xyz"[i] for i in range(3)), "b": Bits(4)}, 48), (Permutation(6), 720)],
)
@pytest.mark.parametrize("batch", [1, 16])
def test_auto_pays_once_for_each_point_and_then_ends(space, size, batch):
    noting = Noting(lambda point: hash(str(point)) % 97)
    result = minimize(noting, space, batch=batch)
    assert len(noting.seen) == len(set(noting.seen)) == result.nfev == size
    assert "exhausted" in result.message


def test_the_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(memory, "_MOST_POINTS", 100)
    optimizer = deap_ext.Optimizer(Bits(30), seed=1)
    while optimizer._search.status.nfev < 500:
        optimizer.tell([bits.sum() for bits in optimizer.ask()])
    assert len(optimizer._search.evaluator.store._rows) <= 100
