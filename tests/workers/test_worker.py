import importlib

import pytest


def test_a_module_that_starts_workers_as_it_is_imported_is_told_so(tmp_path, monkeypatch):
    (tmp_path / "eager_module.py").write_text(
        "import os, deap_ext\n"
        "def cost(x):\n"
        "    return x[0]\n"
        "depth = os.environ['DEPTH'] = os.environ['DEPTH'] + '+'\n"
        "if len(depth) < 3:  # so that the test ends even if nothing else stops this\n"
        "    deap_ext.minimize(cost, [(0, 1)], algorithm='ga', max_evals=4, workers=2)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("DEPTH", "")
    with pytest.raises(RuntimeError, match="'eager_module' starts a run with workers as it is"):
        importlib.import_module("eager_module")
