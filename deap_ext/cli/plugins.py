"""`deap-ext plugins`, `new-plugin` and `check`."""

import shlex
import textwrap
import warnings
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.cli.parsing import Json, read_settings
from deap_ext.cli.scaffold import KINDS_OFFERED, write_plugin
from deap_ext.components.returns import ACTS_ON
from deap_ext.errors import PluginWarning
from deap_ext.registry.discovery import plugins
from deap_ext.results.files import as_json
from deap_ext.testing.checks import examine


def list_plugins(wants_json: Json = False) -> None:
    """List the installed plugins, and why any was set aside."""
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        found = plugins()
    names = [list(plugin.components) if plugin.status == "loaded" else [] for plugin in found]
    if wants_json:
        print(as_json([vars(p) | {"components": own} for p, own in zip(found, names, strict=True)]))
        return
    for plugin, own in zip(found, names, strict=True):
        print(f"{plugin.name} ({plugin.distribution} {plugin.version}): {plugin.status}")
        print(textwrap.indent(plugin.cause or textwrap.fill(", ".join(own), 76), "    "))


def new_plugin(
    name: Annotated[Path, typer.Argument(help="The folder to write, and the plugin's name.")],
    kind: Annotated[str, typer.Option(help=f"One of: {', '.join(KINDS_OFFERED)}.")] = "crossover",
    acts_on: Annotated[str, typer.Option(help=f"One of: {', '.join(ACTS_ON)}.")] = "numbers",
) -> None:
    """Write a plugin package with a working component and its tests."""
    component, source = write_plugin(name, kind, acts_on)
    folder = shlex.quote(str(name) if name.is_absolute() else f"./{name}")
    print(f"The {kind} {component!r} is in {source}. Next:\n")
    print(f"  pip install -e {folder} pytest\n  deap-ext check {component}\n  pytest {folder}")


def check(
    name: Annotated[str, typer.Argument(help="A plugin or a component.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A component's parameter; repeatable."),
    ] = None,
) -> None:
    """Check that a component, or each one of a plugin, keeps its contract."""
    conforms = True
    for component, failures in examine(name, read_settings(settings)):
        print(f"{component}: {'FAILED' if failures else 'ok'}", *failures, sep="\n")
        conforms &= not failures
    if not conforms:
        raise typer.Exit(1)
