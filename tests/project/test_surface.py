"""The public surface only grows. Run this file as a script to pin what is new."""

import dataclasses
import inspect
import sys
from pathlib import Path

import typer

import deap_ext
import deap_ext_trees
from deap_ext import testing
from deap_ext.cli.app import make_app
from deap_ext.registry.names import entries
from deap_ext_fuzzy import FuzzyRules

PINNED = Path(__file__).with_name("surface.txt")


def arguments(name, function):
    """A line for each argument: its name, its position if it has one, and whether it is needed."""
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"at {i}"
        if p.name != "self":
            yield f"{name}({p.name}) {place}{'' if p.default is p.empty else f' = {p.default!r}'}"


def members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("deap_ext")]
    if cls in (deap_ext.Optimizer, deap_ext.Population):
        yield from arguments(name, cls)
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{one.name}" for one in dataclasses.fields(cls) if one.name[0] != "_")
    for base in own:
        for key in {*vars(base), *getattr(base, "__class_vars__", ())}:
            if key == "__call__" or not key.startswith(("_", "model_")):
                yield f"{name}.{key}"
                if inspect.isroutine(value := getattr(cls, key, None)) and callable(value):
                    yield from arguments(f"{name}.{key}", value)


def surface():
    for module in (deap_ext, testing):
        for key in module.__all__:
            yield (name := f"{module.__name__}.{key}")
            value = getattr(module, key)
            if inspect.isclass(value):
                yield from members(name, value)
            elif inspect.isfunction(value) and value.__module__.startswith("deap_ext"):
                yield from arguments(name, value)
    for entry in entries():
        if entry.plugin.bundled:
            yield f"{entry.cls.kind} {entry.full_name}"
            package, name = entry.cls.__module__.partition(".")[0], entry.cls.__name__
            if getattr(sys.modules[package], name, None) is entry.cls:
                yield f"from {package} import {name}"
            yield from (
                f"{entry.cls.kind} {entry.full_name} {key}" for key in entry.cls.model_fields
            )
    yield from members("deap_ext_fuzzy.FuzzyRules", FuzzyRules)
    for key in ("on_data", "formula", "regress", "Regression", "Model"):
        yield (name := f"deap_ext_trees.{key}")
        value = getattr(deap_ext_trees, key)
        yield from members(name, value) if inspect.isclass(value) else ()
        yield from () if key == "Model" else arguments(name, value)
    root = typer.main.get_command(make_app())
    for name, command in {"": root, **root.commands}.items():
        for parameter in command.params:
            for flag in parameter.opts + parameter.secondary_opts:
                yield " ".join(filter(None, ["deap-ext", name, flag]))


def test_nothing_is_removed_or_renamed():
    lines = set(surface())
    lines |= {line.partition(" = ")[0] for line in lines}  # an argument may gain a default
    assert set(PINNED.read_text().splitlines()) - lines == set()


def test_nothing_is_public_by_accident():
    assert set(surface()) - set(PINNED.read_text().splitlines()) == set()


def test_the_types_ship():
    assert Path(deap_ext.__file__).with_name("py.typed").exists()


if __name__ == "__main__":
    PINNED.touch()
    PINNED.write_text("\n".join(sorted({*PINNED.read_text().splitlines(), *surface()})) + "\n")
