from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import deap_ext
from kit import Counted

minimize = partial(deap_ext.minimize, seed=1)


def test_a_workers_own_exception_arrives_and_earlier_evaluations_are_saved(tmp_path):
    class Picky(Exception):
        def __init__(self, code, place):
            super().__init__(f"{code} at {place}")

    def model(x):
        if x[0] == 3:
            raise Picky(7, "three")
        return x[0]

    settings = {"x0": [[1], [2], [3]], "batch": 1, "checkpoint": tmp_path / "run", "resume": True}
    with pytest.raises(Picky, match="7 at three"):
        minimize(model, [(0, 9)], workers=2, **settings)
    minimize(counted := Counted(lambda x: x[0]), [(0, 9)], max_evals=3, **settings)
    assert [2] not in counted.points


def test_a_choice_is_the_very_object_on_any_worker(tmp_path, monkeypatch):
    (tmp_path / "solvers_of_mine.py").write_text(
        "class Solver: bonus = 0\n"
        "ALL = [Solver(), Solver()]\n"
        "def cost(solver, wanted):\n"
        "    return (solver is not wanted) + (wanted is not ALL[1]) - solver.bonus"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import solvers_of_mine as mine

    mine.ALL[1].bonus = 5
    for workers in (2, ThreadPoolExecutor(1)):
        settings = {"args": (mine.ALL[1],), "workers": workers, "batch": 2}
        result = deap_ext.minimize(mine.cost, deap_ext.Choice(mine.ALL), **settings)
        assert (result.x, result.fun) == (mine.ALL[1], -5)
    workers.shutdown()
