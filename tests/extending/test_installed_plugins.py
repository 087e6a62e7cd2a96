"""Plugins that pip really installs, used from a toolbox, from minimize and from the command."""

import json
import shutil

import pytest

from deap_ext.cli.scaffold import write_plugin
from deap_ext.contracts.kinds import KINDS
from kit import ROOT
from sandbox import Sandbox

TOOLBOX = """
import random, deap_ext
from deap import algorithms, base, creator
creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
random.seed(1)

def start(**keywords):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (sum((gene - 1) ** 2 for gene in x),))
    return toolbox, deap_ext.extend(toolbox, bounds=[(-5, 5)] * 3, seed=1, **keywords)

def best(population):
    return min(member.fitness.values[0] for member in population)
"""


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("plugins"))
    for kind in KINDS:
        write_plugin(box.folder / f"my-{kind}", kind)
    shutil.copytree(ROOT / "examples" / "plugin", box.folder / "lxpm")
    box.install(*(f"./my-{kind}" for kind in KINDS), "./lxpm")
    return box


def test_every_kind_of_new_plugin_passes_its_own_tests(sandbox):
    done = sandbox.run("pytest", "-W", "error", *(f"my-{kind}" for kind in KINDS))
    assert f"{2 * len(KINDS)} passed" in done.stdout


def test_the_example_passes_its_own_tests(sandbox):
    assert "4 passed" in sandbox.run("pytest", "-W", "error", cwd=sandbox.folder / "lxpm").stdout


def test_they_are_listed(sandbox):
    plugins = {
        plugin["name"]: plugin for plugin in json.loads(sandbox.cli("plugins", "--json").stdout)
    }
    assert plugins["lxpm"]["distribution"] == "deap-ext-lxpm"
    assert plugins["lxpm"]["version"] == "0.1.0"
    assert all(plugins[f"my_{kind}"]["components"] == [f"my_{kind}"] for kind in KINDS)


def test_every_kind_in_a_toolbox(sandbox):
    source = """
toolbox, ext = start(encoding="my_encoding")
ext.register("population", "my_initializer", container=creator.Individual)
for alias, kind in dict(select="selection", mate="crossover", mutate="mutation",
                        adapt="controller", inject="injector").items():
    ext.register(alias, "my_" + kind)
population = toolbox.population(n=30)
print(best(deap_ext.evolve(population, toolbox, 0.8, 0.5, 30, verbose=False, seed=1)[0]))

toolbox, ext = start()
ext.register("evaluate", "my_problem", dim=3)
ext.install("my_algorithm", container=creator.Individual)
algorithms.eaGenerateUpdate(toolbox, 60, verbose=False)
print(ext.result().fun)

for crossover in ("laplace", "dithered_idco", "two_point"):
    toolbox, ext = start()
    ext.register("population", "grid", container=creator.Individual)
    ext.register("select", "tournament")
    ext.register("mate", crossover)
    ext.register("mutate", "power")
    population = toolbox.population(n=64)
    print(best(algorithms.eaSimple(population, toolbox, 0.9, 0.3, 40, verbose=False)[0]))
"""
    values = list(map(float, sandbox.code(TOOLBOX + source, PYTHONWARNINGS="error").stdout.split()))
    assert len(values) == 5
    assert max(values) < 0.1


def test_from_the_command_line_with_workers(sandbox):
    command = "run", "my_problem", "--algorithm", "lxpm_ga", "--set", "crossover.scale=0.5"
    result = json.loads(
        sandbox.cli(*command, "--seed", 1, "--max-evals", 5000, "--workers", 2, "--json").stdout
    )
    assert result["fun"] < 0.1
    assert result["options"]["crossover"] == "laplace"
    assert result["options"]["crossover.scale"] == 0.5
    assert result["versions"]["deap-ext-lxpm"] == "0.1.0"


def test_installing_plugins_changes_no_run_that_does_not_name_them(sandbox, cli):
    command = "run", "camel", "--seed", 1, "--max-evals", 500, "--json"
    assert sandbox.cli(*command).stdout == cli(*command).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2fast"], "NAME='2fast' is not allowed"),
        (["sbx"], "no installed plugin or component has"),
        (["mine", "--kind", "mutaton"], "Did you mean 'mutation'"),
        (["taken"], "is not an empty folder"),
    ],
)
def test_new_plugin_refuses(cli, tmp_path, arguments, message):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "work.txt").write_text("mine")
    assert message in cli("new-plugin", *arguments, status=1).stderr
    assert [path.name for path in tmp_path.rglob("*")] == ["taken", "work.txt"]
