"""`deap-ext list` and `deap-ext describe`."""

import json
import re
import shutil
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.cli.parsing import Json
from deap_ext.comparison.tables import aligned
from deap_ext.components.component import documentation, summary
from deap_ext.components.kinds import KINDS, Preset
from deap_ext.components.returns import ACTS_ON
from deap_ext.errors import one_of
from deap_ext.registry.building import build
from deap_ext.registry.names import Entry, entries, find
from deap_ext.registry.parameters import allowed_values, options_of, plain
from deap_ext.results.files import PICTURES, as_json, read_output
from deap_ext.space.arrays import State

_LONGEST_DEFAULT = 32
_WIDTH = 80


def list_components(
    kind: Annotated[str | None, typer.Option(help=f"Only one of: {', '.join(KINDS)}.")] = None,
    acts_on: Annotated[
        str | None, typer.Option(help=f"Only operators for: {', '.join(ACTS_ON)}.")
    ] = None,
    wants_json: Json = False,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print a catalogue with every parameter.")
    ] = False,
) -> None:
    """List the installed components."""
    kinds = list(KINDS) if kind is None else [one_of("--kind", kind, KINDS)]
    installed = entries()
    listed = [entry for kind in kinds for entry in installed if entry.cls.kind == kind]
    if acts_on is not None:
        listed = [
            e for e in listed if _sort(e) == one_of("--acts-on", acts_on, (*ACTS_ON, "parts"))
        ]
    if wants_json:
        print(as_json([_headline(entry) for entry in listed]))
    elif markdown:
        print(_as_markdown(listed))
    else:
        rows = [
            (e.cls.kind, e.name, e.plugin.name, _sort(e) or "-", summary(e.cls)) for e in listed
        ]
        lines = aligned([("KIND", "NAME", "PLUGIN", "ACTS ON", "SUMMARY"), *rows]).splitlines()
        width = shutil.get_terminal_size().columns
        for line in lines:
            print(line if len(line) <= width else f"{line[: width - 3]}...")


def _sort(entry: Entry) -> str | None:
    return getattr(entry.cls, "acts_on", None)


def _import_line(entry: Entry) -> str | None:
    """Return the shortest import of a component's class, if it has one."""
    module, name = entry.cls.__module__, entry.cls.__name__
    for source in (module.partition(".")[0], module):
        if getattr(sys.modules.get(source), name, None) is entry.cls:
            return f"from {source} import {name}"
    return None


def _wrapped(text: str, indent: str = "") -> str:
    """Fill each paragraph, but keep the lines of a list or of equations apart."""
    pieces = re.split(r"\n(?=\n|- |\S+ = |\w+: )|(?<=\n)\n", text)
    return "\n".join(
        textwrap.fill(piece, _WIDTH, initial_indent=indent, subsequent_indent=indent)
        for piece in pieces
    )


def describe(
    name: Annotated[str, typer.Argument(help="A component, as `deap-ext list` names it.")],
    wants_json: Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw a fuzzy controller's rules.")
    ] = None,
) -> None:
    """Show a component's parameters, defaults, ranges and source."""
    entry = find(name)
    if plot is not None:
        drawn = [e.name for e in entries() if e.cls.kind == "controller" and hasattr(e.cls, "plot")]
        if entry.name not in drawn:
            able = ", ".join(drawn)
            raise ValueError(f"--plot is for a component that draws itself: {able}.")
        build(entry.full_name).plot(read_output("--plot", plot, PICTURES))
    parameters = _parameters(entry)
    if wants_json:
        details = {"description": documentation(entry.cls), "parameters": parameters}
        print(as_json(_headline(entry) | details))
        return
    plugin = entry.plugin
    print(f"{entry.full_name} ({entry.cls.kind}, from {plugin.distribution} {plugin.version})\n")
    print(_wrapped(documentation(entry.cls)))
    if line := _import_line(entry):
        print(f"\nTo subclass it: {line}")
    if _sort(entry):
        print(f"\nActs on: {_sort(entry)}")
    if entry.cls.reference:
        print("\n" + textwrap.fill(f"Source: {entry.cls.reference}", _WIDTH))
    if issubclass(entry.cls, Preset):
        print(f"\nA preset of {entry.cls.base}.")
    print("\nParameters:" if parameters else "\nIt has no parameters.")
    for parameter in parameters:
        print(f"  {parameter['name']} = {_default(parameter)}  ({parameter['allowed']})")
        if parameter["description"]:
            print(_wrapped(parameter["description"], " " * 6))


def _headline(entry: Entry) -> State:
    return {
        "name": entry.name,
        "full_name": entry.full_name,
        "kind": entry.cls.kind,
        "acts_on": _sort(entry),
        "plugin": entry.plugin.name,
        "summary": summary(entry.cls),
        "reference": entry.cls.reference,
        "import": _import_line(entry),
    }


def _parameters(entry: Entry) -> list[State]:
    """Describe each parameter, and those of its default parts."""
    fields = entry.cls.model_fields
    if any(field.is_required() for field in fields.values()):
        defaults = {k: plain(f.default) for k, f in fields.items() if not f.is_required()}
    else:
        component = build(entry.full_name)
        defaults, fields = options_of(component), {}
        for key in defaults:
            *path, last = key.split(".")
            owner = component
            for step in path:
                owner = owner[int(step)] if step.isdecimal() else getattr(owner, step)
            fields[key] = type(owner).model_fields[last]
    return [
        {
            "name": key,
            "required": field.is_required(),
            "default": defaults.get(key),
            "allowed": allowed_values(field),
            "description": field.description or "",
        }
        for key, field in fields.items()
    ]


def _default(parameter: State) -> str:
    if parameter["required"]:
        return "(required)"
    default = parameter["default"]
    text = json.dumps(default) if isinstance(default, (list, dict)) else str(default)
    return text if len(text) <= _LONGEST_DEFAULT else f"{text[: _LONGEST_DEFAULT - 3]}..."


def _as_markdown(listed: list[Entry]) -> str:
    blocks, kind = ["# Components", "This page is the output of `deap-ext list --markdown`."], None
    for entry in listed:
        if entry.cls.kind != kind:
            blocks.append(f"## {(kind := entry.cls.kind).capitalize()}s")
        text = documentation(entry.cls).replace("*", r"\*")
        source = f" Source: {entry.cls.reference}." if entry.cls.reference else ""
        sort = f" Acts on {_sort(entry)}." if _sort(entry) else ""
        line = f" Class: `{_import_line(entry)}`." if _import_line(entry) else ""
        blocks += [
            f"### `{entry.name}`",
            text,
            f"Plugin: `{entry.plugin.name}`.{line}{sort}{source}",
        ]
        if issubclass(entry.cls, Preset):
            options = ", ".join(f"`{key}={value}`" for key, value in entry.cls.options.items())
            blocks.append(f"A preset of `{entry.cls.base}`: {options}.")
        elif own := [p for p in _parameters(entry) if "." not in p["name"]]:
            rows = [
                f"| `{p['name']}` | `{_default(p)}` | {p['allowed']} | {p['description']} |"
                for p in own
            ]
            header = ["| Parameter | Default | Allowed | Meaning |", "|---|---|---|---|"]
            blocks.append("\n".join(header + rows))
    return "\n\n".join(blocks)
