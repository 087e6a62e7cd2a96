import os
from functools import partial

import numpy as np
import pytest

import deap_ext
from deap_ext.checkpoint import archive
from kit import BOX, bowl, outcome, rugged

minimize = partial(deap_ext.minimize, seed=1)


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
