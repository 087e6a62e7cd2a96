"""Plugins that pip really installs, used from a toolbox, from minimize and from the command."""

import json
import shutil

import pytest

from deap_ext.cli.scaffold import KINDS_OFFERED as KINDS
from deap_ext.cli.scaffold import write_plugin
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


SORTED = {
    f"{sort}-{kind}": (kind, sort)
    for sort in ("bits", "genes", "permutation", "individuals")
    for kind in ("crossover", "mutation", "initializer")
}
WRITTEN = {f"my-{kind}": (kind, "numbers") for kind in KINDS} | SORTED


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("plugins"))
    for name, (kind, sort) in WRITTEN.items():
        write_plugin(box.folder / name, kind, sort)
    shutil.copytree(ROOT / "examples" / "plugin", box.folder / "lxpm")
    box.install(*(f"./{name}" for name in WRITTEN), "./lxpm")
    return box


def test_every_kind_of_new_plugin_passes_its_own_tests(sandbox):
    assert f"{2 * len(WRITTEN)} passed" in sandbox.run("pytest", "-W", "error", *WRITTEN).stdout


def test_a_later_bundled_name_yields_to_a_third_partys_with_a_warning(sandbox):
    done = sandbox.cli("describe", "two_point")
    assert done.stdout.startswith("lxpm:two_point ")
    assert "lxpm:two_point" in done.stderr and "classic:two_point" in done.stderr
    assert sandbox.cli("describe", "classic:two_point").stderr == ""


def test_a_third_partys_operators_on_orderings_run_in_a_stock_loop(sandbox):
    source = """
toolbox = base.Toolbox()
toolbox.register("evaluate", lambda x: (sum(a > b for a, b in zip(x, x[1:])),))
ext = deap_ext.extend(toolbox, seed=1)
ext.register("population", "random_permutation", container=creator.Individual, items="abcdef")
ext.register("select", "tournament")
ext.register("mate", "permutation_crossover")
ext.register("mutate", "permutation_mutation")
population = algorithms.eaSimple(toolbox.population(n=60), toolbox, 0.5, 0.5, 40, verbose=False)[0]
print(*{"".join(sorted(member)) for member in population}, best(population) <= 1)
"""
    assert sandbox.code(TOOLBOX + source).stdout == "abcdef True\n"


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

for crossover in ("laplace", "dithered_idco", "lxpm:two_point"):
    toolbox, ext = start()
    ext.register("population", "grid", container=creator.Individual)
    ext.register("select", "tournament")
    ext.register("mate", crossover)
    ext.register("mutate", "power")
    population = toolbox.population(n=64)
    print(best(algorithms.eaSimple(population, toolbox, 0.9, 0.3, 100, verbose=False)[0]))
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
        (["none"], "a word that options do not read"),
        (["mine", "--kind", "selection", "--acts-on", "bits"], "--acts-on='bits'"),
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


def test_a_plugin_that_looks_up_another_may_be_imported_first(tmp_path, sandbox):
    (info := tmp_path / "variant-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: variant\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[deap_ext]\nvariant = variant\n")
    (tmp_path / "variant.py").write_text(
        "import deap_ext\n"
        "class Own(type(deap_ext.create('sbx'))): 'A variant.'\n"
        "@deap_ext.hookimpl\n"
        "def deap_ext_register(registry): registry.add('own', Own)\n"
    )
    done = sandbox.code(
        "import variant, deap_ext; print(repr(deap_ext.create('own')))", cwd=tmp_path
    )
    assert (done.stdout[:4], done.stderr) == ("Own(", "")
