"""From PROBLEM on the command line to something to optimise."""

from dataclasses import replace
from typing import Any

from deap_ext.cli.loading import Loader
from deap_ext.cli.parsing import read_bounds, split_settings
from deap_ext.comparison.trial import Case
from deap_ext.contracts.kinds import Problem
from deap_ext.errors import not_allowed
from deap_ext.registry.building import build
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import find


def read_problem(
    load: Loader,
    text: str,
    bounds: list[str] | None,
    dim: int | None,
    maximize: bool,
    vectorized: bool,
) -> Case:
    """Read `name`, `name,key=value`, `file.py:function` or `package.module:function`."""
    name, parameters = split_settings(text)
    found = find(name, "problem").cls if _is_registered(name) else load(name)
    cls: type[Any] = found if isinstance(found, type) else type(found)
    if not issubclass(cls, Problem):
        if parameters:
            raise not_allowed("PROBLEM", text, "file.py:function; a function takes no settings")
        if not bounds:
            raise ValueError(f"{name} needs --bounds, such as --bounds=-5:5 --dim 3.")
        return Case(found, read_bounds(bounds, dim), maximize, keywords={"vectorized": vectorized})
    pairs = read_bounds(bounds, dim) if bounds else []
    dim = len(pairs) if len(pairs) > 1 else dim
    if dim is not None and "dim" in cls.model_fields:
        parameters = {"dim": dim} | parameters
    case = Case.of(build(found, parameters))
    if dim is not None and "dim" not in parameters and dim != len(case.bounds):
        raise not_allowed("--dim", dim, f"{len(case.bounds)} for {name}")
    if bounds:  # its known optimum may lie outside these
        case = replace(case, bounds=read_bounds(bounds, len(case.bounds)), optimum=None)
    return replace(case, maximize=True, optimum=None) if maximize and not case.maximize else case


def _is_registered(name: str) -> bool:
    prefix, colon, _ = name.partition(":")
    return ".py" not in name.lower() and (not colon or prefix in {p.name for p in plugins()})
