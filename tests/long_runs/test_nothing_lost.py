"""What a checkpoint keeps, and what it refuses."""

import os
import random
import signal
from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import deap_ext
from deap_ext.checkpoint import archive
from kit import BOX, Counted, bowl, outcome, rugged, toolbox_with

minimize = partial(deap_ext.minimize, seed=1)
evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_attributes_come_back_with_their_types(tmp_path):
    extras = {
        "a": np.arange(3, dtype=np.int8),
        "f": Fraction(1, 3),
        "c": Counter("aab"),
        "s": {(1, 2)},
    }

    def run(ngen):
        toolbox, _ = toolbox_with(lambda x: vars(x).update(extras) or bowl(x))
        return evolve(
            toolbox.population(n=4), toolbox, 1, 1, ngen, checkpoint=tmp_path / "run", resume=True
        )[0]

    run(1)
    assert repr({key: getattr(run(1)[0], key) for key in extras}) == repr(extras)


def test_another_objective_and_a_changed_decorated_operator_are_refused(tmp_path):
    minimize(bowl, BOX, max_evals=20, checkpoint=tmp_path / "a")
    with pytest.raises(deap_ext.CheckpointError, match="another function"):
        minimize(lambda x: x @ x, BOX, checkpoint=tmp_path / "a", resume=True)

    def run(eta):
        toolbox, _ = toolbox_with(mate=("sbx", {"eta": eta}))
        toolbox.decorate("mate", lambda inner: lambda *pair: inner(*pair))
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1, checkpoint=tmp_path / "b", resume=True)

    run(2)
    with pytest.raises(deap_ext.CheckpointError, match="belongs to another run"):
        run(3)


def test_no_damaged_byte_of_an_array_goes_unnoticed(tmp_path):
    run = partial(
        minimize, bowl, BOX, algorithm="ga", checkpoint=(path := tmp_path / "run"), resume=True
    )
    run(max_evals=100)
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"(100, 3)", b"(100, 2)", 1))
    with pytest.raises(deap_ext.CheckpointError, match="damaged"):
        run(max_evals=200)


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_a_save_keeps_the_files_permissions(tmp_path):
    run = partial(minimize, bowl, BOX, checkpoint=(path := tmp_path / "run"), resume=True)
    run(max_evals=10)
    path.chmod(0o600)
    run(max_evals=20)
    assert path.stat().st_mode & 0o777 == 0o600


def test_saving_every_generation_costs_the_same_late_as_early(tmp_path, monkeypatch):
    written, pack = [], archive.pack

    def noting(content, classes, file):
        pack(content, classes, file)
        written.append(file.tell())

    monkeypatch.setattr(archive, "pack", noting)
    settings = {"algorithm": "ga", "options": {"size": 4, "mutpb": 1}, "checkpoint_every": 0}
    minimize(rugged, BOX, max_generations=900, checkpoint=tmp_path / "run", **settings)
    assert sum(written[600:900]) < 1.6 * sum(written[100:400])


def test_a_run_that_is_killed_between_appended_saves_resumes_exactly(tmp_path):
    path, copy = tmp_path / "run", tmp_path / "copy"

    def snatch(so_far):
        if path.read_bytes().count(b"deap-ext update") == 3:
            copy.write_bytes(path.read_bytes()[:-20])  # the last update is cut short

    run = partial(
        minimize, lambda x: x @ np.cos(np.arange(8)), deap_ext.Permutation(8), max_generations=170
    )
    whole = run(checkpoint=path, checkpoint_every=0, callback=snatch)
    assert outcome(run(checkpoint=copy, resume=True)) == outcome(whole)


def test_sigterm_saves_and_the_callers_handler_is_put_back(tmp_path):
    def dying(x):
        if len(counted.points) == 30:
            signal.raise_signal(signal.SIGTERM)
        return bowl(x)

    before, counted = signal.getsignal(signal.SIGTERM), Counted(dying)
    with pytest.raises(SystemExit) as caught:
        minimize(counted, BOX, algorithm="ga", checkpoint=tmp_path / "run")
    assert (caught.value.code, caught.value.result.nfev) == (128 + signal.SIGTERM, 29)
    assert signal.getsignal(signal.SIGTERM) is before
    minimize(counted, BOX, algorithm="ga", checkpoint=tmp_path / "run", resume=True, max_evals=100)
    assert len(counted.values) == 100


def test_a_loops_own_state_is_refilled_in_place(tmp_path):
    class Walker:
        def __init__(self):
            self.steps = []

        def move(self, member):
            self.steps.append(random.random() + np.random.random())
            member[0] += sum(self.steps)
            del member.fitness.values
            return member

    def run(ngen, **keywords):
        toolbox, walker = toolbox_with()[0], Walker()
        toolbox.register("move", walker.move)
        population, logbook = deap_ext.iterate(
            lambda members, _: list(map(toolbox.move, members)), toolbox.population(n=3), toolbox,
            ngen, verbose=False, state={"walker": walker}, seed=1, **keywords,
        )  # fmt: skip
        return population, walker.steps, list(logbook)

    run(2, checkpoint=tmp_path / "run")
    assert run(5, checkpoint=tmp_path / "run", resume=True) == run(5)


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
