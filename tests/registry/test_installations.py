"""Broken and half-removed installations, as real folders of metadata."""

import subprocess
import sys
from importlib.metadata import distribution

import pytest

import deap_ext
from deap_ext.registry import discovery

HOOK = "import deap_ext\n@deap_ext.hookimpl\n{} deap_ext_register(registry):\n    {}"


def test_each_broken_plugin_is_set_aside_alone(tmp_path):
    (tmp_path / "waits.py").write_text(HOOK.format("async def", "pass"))
    (tmp_path / "yields.py").write_text(HOOK.format("def", "yield"))
    lines = {"typo": "typo = my-ops", "waits": "waits = waits"}
    for name, line in (lines | {"yields": "yields = yields"}).items():
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[deap_ext]\n{line}\n")
    (info := tmp_path / "~eap_ext-1.1.0.dist-info").mkdir()
    for name in ("METADATA", "entry_points.txt"):
        (info / name).write_text(distribution("deap-ext").read_text(name), encoding="utf-8")
    command = [sys.executable, "-c", "import deap_ext; deap_ext.create('gaussian')"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert (said.count("was set aside"), said.count("no async and no yield")) == (3, 2)
    assert "'my-ops' is not the name of a module" in said


def test_an_unknown_name_says_to_restart_or_that_the_metadata_is_missing(monkeypatch):
    with pytest.raises(ValueError, match="restart Python"):
        deap_ext.create("late")
    monkeypatch.setattr(discovery, "_plugins", None)
    monkeypatch.setattr(discovery, "distributions", list)
    with pytest.raises(ValueError, match="metadata is missing"):
        deap_ext.create("gaussian")
