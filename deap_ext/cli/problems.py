"""From PROBLEM on the command line to something to optimise."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from deap_ext.cli.loading import Loader
from deap_ext.cli.parsing import read_bounds, read_objectives, split_settings
from deap_ext.cli.space_file import read_space
from deap_ext.comparison.trial import Case
from deap_ext.components.kinds import Problem
from deap_ext.errors import not_allowed
from deap_ext.registry.building import build
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import find
from deap_ext.space.layout import has_variables


class Flags(NamedTuple):
    """What the command line says about a problem."""

    bounds: list[str] | None
    dim: int | None
    space: Path | None
    objectives: str | None
    maximize: bool
    vectorized: bool


def read_problem(load: Loader, text: str, flags: Flags) -> Case:
    """Read `name`, `name,key=value`, `file.py:function` or `package.module:function`."""
    name, parameters = split_settings(text)
    if flags.space is not None and (flags.bounds or flags.dim):
        raise ValueError("--space names every variable, so leave out --bounds and --dim.")
    space = flags.space and read_space(load.folder / flags.space.expanduser())
    found = find(name, "problem").cls if _is_registered(name) else load(name)
    cls: type[Any] = found if isinstance(found, type) else type(found)
    if issubclass(cls, Problem):
        case = _registered(found, cls, name, parameters, flags)
    elif parameters:
        raise not_allowed("PROBLEM", text, "file.py:function; a function takes no settings")
    elif not (flags.bounds or space):
        raise ValueError(f"{name} needs --bounds, such as --bounds=-5:5 --dim 3, or --space.")
    else:
        keywords: dict[str, Any] = {"vectorized": flags.vectorized}
        if flags.objectives is not None:
            keywords["objectives"] = read_objectives(flags.objectives)
        bounds = space or read_bounds(flags.bounds or [], flags.dim)
        case = Case(found, bounds, flags.maximize, keywords=keywords)
    if case.has_front and flags.maximize:
        raise ValueError("--maximize is for one objective. Write max in --objectives instead.")
    return case


def _registered(found: Any, cls: Any, name: str, parameters: Any, flags: Flags) -> Case:
    pairs = read_bounds(flags.bounds, flags.dim) if flags.bounds else []
    dim = len(pairs) if len(pairs) > 1 else flags.dim
    if dim is not None and "dim" in cls.model_fields:
        parameters = {"dim": dim} | parameters
    case = Case.of(build(found, parameters))
    if flags.space or (has_variables(case.bounds) and (pairs or dim)):
        raise ValueError(f"{name} has variables of its own. Set its parameters: {name},key=value.")
    if flags.objectives is not None:
        given, expected = read_objectives(flags.objectives), case.keywords.get("objectives", [])
        if (given if isinstance(given, int) else len(given)) != len(expected):
            raise not_allowed("--objectives", flags.objectives, f"left out, or {name}'s own number")
        case = replace(case, keywords=case.keywords | {"objectives": given})
    if dim is not None and "dim" not in parameters and dim != len(case.bounds):
        raise not_allowed("--dim", dim, f"{len(case.bounds)} for {name}")
    if flags.bounds:  # its known optimum may lie outside these
        case = replace(case, bounds=read_bounds(flags.bounds, len(case.bounds)), optimum=None)
    is_turned = flags.maximize and not case.maximize
    return replace(case, maximize=True, optimum=None) if is_turned else case


def _is_registered(name: str) -> bool:
    prefix, colon, _ = name.partition(":")
    return ".py" not in name.lower() and (not colon or prefix in {p.name for p in plugins()})
