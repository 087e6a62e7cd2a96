"""Broken and clashing plugins, really installed."""

import json
import subprocess
import sys

import pytest

from sandbox import Sandbox


def test_import_and_discovery_load_nothing_heavy():
    code = "import sys, deap_ext as d; d.create('fuzzy_ga'); d.create('auto'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "deap_ext_fuzzy" in loaded
    assert not {"scipy", "skfuzzy", "matplotlib", "rich", "dask", "distributed"} & set(loaded)


def test_loading_the_bundled_plugins_touches_neither_global_generator():
    code = (
        "import random, sys, deap_ext; before = random.getstate(); deap_ext.create('sbx'); "
        "print(random.getstate() == before, 'numpy.random' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"


HEADER = """
import sys, deap_ext
class Swap(deap_ext.Crossover):
    def __call__(self, a, b, context):
        return b.copy(), a.copy()
"""


def hook(*lines, name="deap_ext_register"):
    return f"@deap_ext.hookimpl\ndef {name}(registry):\n    " + "\n    ".join(lines)


# The entry point's name, the module's source, and what the cause must say.
BROKEN = {
    "no_import": ("no_import", "import not_installed", "No module named 'not_installed'"),
    "exits": ("exits", "sys.exit(3)", "SystemExit: 3"),
    "misspelt": ("misspelt", hook("pass", name="deap_ext_regster"), "deap_ext_regster"),
    "unmarked": ("unmarked", "def deap_ext_register(registry): pass", "hookimpl"),
    "halfway": ("halfway", hook("registry.add('half', Swap)", "1 / 0"), "ZeroDivisionError"),
    "newer": ("newer", hook("registry.require_api(99)"), "needs plugin API 99"),
    "impostor": ("classic", hook("registry.add('fake', Swap)"), "deap-ext already uses"),
}
SOUND = {
    "left": ("left", hook("registry.add('sbx', Swap)", "registry.add('twin', Swap)")),
    "right": ("right", "print('hello')\n" + hook("registry.add('twin', Swap)")),
}
PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "{0}"
version = "2.5"
entry-points.deap_ext = {{ {1} = "{0}" }}
"""


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("bad"))
    for name, (entry_point, source, *_) in (BROKEN | SOUND).items():
        (box.folder / "sources" / name / name).mkdir(parents=True)
        (box.folder / "sources" / name / "pyproject.toml").write_text(
            PROJECT.format(name, entry_point)
        )
        (box.folder / "sources" / name / name / "__init__.py").write_text(HEADER + source)
    box.install(*(box.folder / "sources").iterdir())
    return box


def test_each_is_listed_with_its_cause(sandbox):
    listed = json.loads(sandbox.cli("plugins", "--json").stdout)
    by_distribution = {plugin["distribution"]: plugin for plugin in listed}
    text = sandbox.cli("plugins").stdout
    for name, (entry_point, _, cause) in BROKEN.items():
        plugin = by_distribution[name]
        assert (plugin["status"], plugin["components"]) == ("failed", [])
        assert cause in plugin["cause"]
        assert f"{entry_point} ({name} 2.5): failed\n    {plugin['cause']}" in text
    assert sum(plugin["status"] == "failed" for plugin in listed) == len(BROKEN)


def test_a_run_is_unharmed_and_each_warns_once(sandbox, cli):
    command = "run", "camel", "--algorithm", "ga", "--seed", 1, "--max-evals", 500, "--json"
    done = sandbox.cli(*command, PYTHONWARNINGS="always")
    assert done.stdout == cli(*command).stdout
    assert done.stderr.count("was set aside") == len(BROKEN)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("half", "ZeroDivisionError"), ("no_import:any", "not_installed"), ("lost", "SystemExit")],
)
def test_asking_for_a_broken_plugins_component_gives_the_cause(sandbox, name, cause):
    assert cause in sandbox.cli("describe", name, status=1).stderr.splitlines()[-1]


def test_check_reports_a_plugin_that_does_not_load(sandbox):
    assert "ZeroDivisionError" in sandbox.cli("check", "halfway", status=1).stdout


def test_plugins_can_be_disabled(sandbox):
    disabled = ",".join([*BROKEN, "right", "grid"])
    done = sandbox.cli("list", "--json", DEAP_EXT_DISABLE=disabled, DEAP_EXT_STRICT="1")
    names = {component["name"] for component in json.loads(done.stdout)}
    assert done.stderr == ""
    assert "twin" in names
    assert "grid" not in names


def test_failures_can_be_fatal(sandbox):
    done = sandbox.code("import deap_ext; deap_ext.create('sbx')", status=1, DEAP_EXT_STRICT="1")
    assert "PluginError" in done.stderr
    assert "not_installed" in done.stderr


def test_name_clashes(sandbox):
    source = """
import deap_ext
print([type(deap_ext.create(name)).__name__ for name in ("sbx", "left:sbx", "right:twin")])
deap_ext.create("twin")
"""
    done = sandbox.code(source, status=1)
    assert done.stdout == "['SBX', 'Swap', 'Swap']\n"
    assert "'twin' is ambiguous. Use one of: left:twin, right:twin." in done.stderr
