import contextlib
import math
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import gp, tools

import deap_ext
from kit import ROOT, Counted, bowl, individual_class, toolbox_with

islands = partial(deap_ext.evolve_islands, cxpb=0.6, mutpb=0.4, verbose=False, seed=1, every=3)


class Drifting:
    """An operator with a memory, of which each island must have its own."""

    def __init__(self):
        self.steps = []

    def __call__(self, one):
        self.steps.append(random.gauss(0, 0.1))
        one[0] += sum(self.steps[-5:])
        return (one,)


def varied(fun=None, **keywords):
    """Three islands of different sizes and toolboxes. Return all that an equal run must share."""
    fun = fun or (lambda x: sum((gene - 1.2) ** 2 for gene in x))
    toolboxes = [
        toolbox_with(fun, mate="idco", adapt="fuzzy_balance")[0],
        toolbox_with(fun, mutate="gaussian", adapt="fuzzy_step", survive="best")[0],
        toolbox_with(fun)[0],
    ]
    toolboxes[2].register("mutate", Drifting())
    toolboxes[2].register("attribute", random.uniform, 0, 1)  # the global generator is no state
    populations = [toolboxes[0].population(n=n) for n in (8, 12, 6)]
    stats, hall = tools.MultiStatistics(f=tools.Statistics(lambda x: x[0])), tools.HallOfFame(3)
    stats.register("most", max)
    settings = {"stats": stats, "halloffame": hall, "constraints": lambda x: x[1] - 1} | keywords
    populations, log = islands(populations, toolboxes, **settings)
    return (
        populations,
        list(hall),
        list(log),
        list(log.chapters["f"]),
        log.result.x,
        log.result.nfev,
    )


def mortal(folder, x):
    """The first worker to pass 100 calls in all dies."""
    with open(folder / "calls", "a") as calls:
        calls.write(".")
        is_late = calls.tell() > 100
    if is_late:
        with contextlib.suppress(FileExistsError):
            (folder / "died").touch(exist_ok=False)
            os._exit(1)
    return sum((gene - 1.2) ** 2 for gene in x)


def test_one_seed_gives_one_result_on_any_workers(tmp_path):
    from distributed import Client, LocalCluster

    serial = varied(max_evals=333, cache=True)
    assert varied(max_evals=333, cache=True, workers=2) == serial != varied(max_evals=333, seed=2)
    with ThreadPoolExecutor(2) as threads:
        assert varied(max_evals=333, cache=True, workers=threads) == serial
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        fun = partial(mortal, tmp_path)
        assert varied(fun, max_evals=333, cache=True, workers=client) == serial
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("budget", [2, 20, 27, 150])
def test_the_budget_is_met_exactly_and_the_log_has_a_row_per_island_and_generation(budget):
    populations, hall, rows, _, best, nfev = varied(counted := Counted(), max_evals=budget)
    assert len(counted.values) == nfev == sum(row["nevals"] for row in rows) == budget
    assert list(map(len, populations)) == [8, 12, 6]
    keys = [(row["gen"], row["island"]) for row in rows]
    assert keys == sorted(set(keys))
    if feasible := [x for x in counted.points if x[1] <= 1]:
        assert best == hall[0] == min(feasible, key=bowl)


def test_a_finished_run_goes_on_as_the_unbroken_one(tmp_path):
    saving = {"checkpoint": tmp_path / "run", "resume": True}
    for limit in ({"max_evals": 5}, {"ngen": 2}, {"max_evals": 101}, {"ngen": 9}):
        varied(**limit, **saving)
    assert varied(ngen=14, **saving) == varied(ngen=14)


def test_an_error_loses_no_evaluation(tmp_path):
    def fragile(x):
        if len(counted.values) == 70 and errors:
            raise errors.pop()
        return counted(x)

    counted, errors = Counted(), [KeyboardInterrupt]
    saving = {"checkpoint": tmp_path / "run", "resume": True, "max_evals": 130}
    with pytest.raises(KeyboardInterrupt):
        varied(fragile, **saving)
    assert varied(fragile, **saving) == varied(bowl, max_evals=130)
    assert len(counted.values) == 130 + 2  # the resume tries two points


SCRIPT = """
import sys, time
sys.path[:0] = [{tests!r}, {tests!r} + "/toolbox/runs/islands"]
from test_archipelago import varied
def cost(x):
    time.sleep(0.002)
    return sum((gene - 1.2) ** 2 for gene in x)
saving = dict(checkpoint="run", checkpoint_every=0, resume=True)
print(varied(cost, max_evals=900, workers=int(sys.argv[1]), **saving))
"""


def test_a_killed_run_resumes_exactly(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(tests=str(ROOT / "tests")))
    path, start = (
        tmp_path / "run",
        partial(subprocess.Popen, cwd=tmp_path, stdout=subprocess.PIPE, text=True),
    )
    for workers in "21":
        before = path.exists() and path.read_bytes()
        with start([sys.executable, "script.py", workers]) as process:
            while process.poll() is None and (path.exists() and path.read_bytes()) == before:
                time.sleep(0.01)
            time.sleep(0.2)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    with start([sys.executable, "script.py", "1"]) as process:
        assert process.stdout.read() == f"{varied(max_evals=900)}\n"


def test_a_lost_worker_costs_only_its_islands_epoch(tmp_path):
    result = varied(partial(mortal, tmp_path), ngen=12, workers=2)
    assert result == varied(ngen=12)
    assert 0 < (tmp_path / "calls").stat().st_size - result[-1] <= 3 * 12


def test_stopping_is_judged_at_migrations():
    toolbox, _ = toolbox_with()
    start = lambda: [toolbox.population(n=20) for _ in range(2)]  # noqa: E731
    result = islands(start(), toolbox, target=0.05, ngen=500)[1].result
    assert result.success and result.nit % 3 == 0 and result.nit < 500
    toolbox.register("evaluate", lambda x: (1.0,))
    assert islands(start(), toolbox, stall=4, ngen=500)[1].result.nit == 6
    toolbox.register("evaluate", lambda x: 1 / 0)
    assert "given up" in islands(start(), toolbox, on_error="skip", ngen=500)[1].result.message


@pytest.mark.parametrize("scheme", ["plus", "comma"])
def test_trees_with_constants_resume_under_each_scheme(scheme, tmp_path):
    (pset := gp.PrimitiveSet("ISLES", 1)).addPrimitive(math.hypot, 2)
    pset.addEphemeralConstant(f"of_{scheme}", partial(random.uniform, 0, 1))

    def run(ngen, **keywords):
        random.seed(1)
        toolbox, _ = toolbox_with(
            lambda t: abs(len(t) - 31), mate="subtree", mutate=("regrow", {"pset": pset})
        )
        populations = [
            [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 1, 2)) for _ in range(6)]
            for _ in "ab"
        ]
        islands(populations, toolbox, ngen=ngen, scheme=scheme, lambda_=12, **keywords)
        return [list(map(str, island)) for island in populations]

    saving = {"checkpoint": tmp_path / "run", "resume": True, "allow_pickle": True}
    run(4, **saving, workers=2 if scheme == "plus" else 1)
    assert run(8, **saving) == run(8)


@pytest.mark.filterwarnings("error")
def test_an_operators_generators_give_one_run_on_any_workers_and_across_a_resume(tmp_path):
    own = np.random.default_rng(1)

    class Shaking:
        def __init__(self):
            # These are methods of the global generators, which must not be copied.
            self.draws = {"python": partial(random.gauss, 0, 1), "numpy": np.random.standard_normal}
            self.rng = own

        def __call__(self, one):
            one[0] += sum(draw() for draw in self.draws.values()) + self.rng.normal()
            return (one,)

    def run(ngen, **keywords):
        toolbox, _ = toolbox_with()
        toolbox.register("mutate", Shaking())
        populations = [toolbox.population(n=6) for _ in "abc"]
        return islands(populations, toolbox, ngen=ngen, **keywords)[0]

    saving = {"checkpoint": tmp_path / "run", "resume": True}
    run(4, **saving)
    assert run(8) == run(8, workers=2) == run(8, **saving)


def test_a_noisy_result_is_a_fresh_mean():
    toolbox, _ = toolbox_with(lambda x: bowl(x) + np.random.normal())
    result = islands([toolbox.population(n=15) for _ in "ab"], toolbox, noisy=True, max_evals=1500)[
        1
    ].result
    assert result.nfev == 1500 and abs(result.fun - bowl(result.x)) < 3 * result.standard_error


def test_bad_input_is_refused_before_any_evaluation():
    toolbox, _ = toolbox_with(counted := Counted())
    locked, _ = toolbox_with(counted)
    locked.register("lock", threading.Lock().acquire)
    one, other = toolbox.population(n=4), toolbox.population(n=4)
    for populations, toolboxes, keywords, message in (
        (one, toolbox, {}, "a list of islands"),
        ([one, []], toolbox, {}, r"populations\[1\]=\[\]"),
        ([one, one], toolbox, {}, "distinct lists"),
        ([one, other], [toolbox] * 3, {}, "a list of 2"),
        ([one, other], toolbox, {"every": 0}, "every=0"),
        ([one, other[:2]], toolbox, {"elite": 2}, "elite=2"),
        ([one, other], [toolbox, toolbox_with(mutate="flip")[0]], {}, "acts_on='bits'"),
        ([one, other], [toolbox, locked], {"workers": 2}, "A toolbox cannot be sent"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            islands(populations, toolboxes, ngen=2, **keywords)
    assert not counted.points


def test_a_worker_imports_no_plugin_that_the_toolbox_does_not_use():
    """To import them all would add half to a worker's start-up."""
    toolbox, _ = toolbox_with(lambda x: float("deap_ext_auto" in sys.modules))
    _, log = islands([toolbox.population(n=4) for _ in "ab"], toolbox, ngen=1, workers=2)
    assert log.result.fun == 0
