"""From PROBLEM on the command line to something to optimise."""

import importlib.util
import sys
from dataclasses import replace
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from deap_ext.cli.parsing import read_bounds, split_settings
from deap_ext.comparison.trial import Task
from deap_ext.contracts.kinds import Problem
from deap_ext.errors import did_you_mean, not_allowed
from deap_ext.registry.building import build
from deap_ext.registry.names import find

_MODULE_PREFIX = "_deap_ext_file_"


def read_problem(
    text: str, bounds: list[str] | None, dim: int | None, maximize: bool, vectorized: bool
) -> Task:
    """Read `name`, `name,key=value` or `file.py:function`."""
    name, parameters = split_settings(text)
    found = load(name) if ".py" in name.lower() else find(name, "problem").cls
    cls: type[Any] = found if isinstance(found, type) else type(found)
    if not issubclass(cls, Problem):
        if parameters:
            raise not_allowed("PROBLEM", text, "file.py:function; a function takes no settings")
        if not bounds:
            raise ValueError(f"{name} needs --bounds, such as --bounds=-5:5 --dim 3.")
        return Task(found, read_bounds(bounds, dim), maximize, keywords={"vectorized": vectorized})
    pairs = read_bounds(bounds, dim) if bounds else []
    dim = len(pairs) if len(pairs) > 1 else dim
    if dim is not None and "dim" in cls.model_fields:
        parameters = {"dim": dim} | parameters
    task = Task.of(build(found, parameters))
    if dim is not None and "dim" not in parameters and dim != len(task.bounds):
        raise not_allowed("--dim", dim, f"{len(task.bounds)} for {name}")
    if bounds:  # its known optimum may lie outside these
        task = replace(task, bounds=read_bounds(bounds, len(task.bounds)), optimum=None)
    return replace(task, maximize=True, optimum=None) if maximize and not task.maximize else task


def load(reference: str) -> Any:
    """Return the callable that `file.py:function` names."""
    file, colon, name = reference.rpartition(":")
    if not colon or not file.lower().endswith(".py"):
        raise not_allowed("PROBLEM", reference, "a registered name, or file.py:function")
    module = _import(Path(file).expanduser().resolve())
    if not callable(found := getattr(module, name, None)):
        names = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise ValueError(
            f"{file} has no function {name!r}.{did_you_mean(name, names)} "
            f"It defines: {', '.join(names) or 'none'}."
        )
    return found


def _import(path: Path) -> Any:
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(_MODULE_PREFIX) and module.__file__ == str(path):
            return module
    name = f"{_MODULE_PREFIX}{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(
        name, path, loader=SourceFileLoader(name, str(path))
    )
    if not path.is_file() or spec is None or spec.loader is None:
        neighbours = [file.name for file in path.parent.glob("*.py")]
        raise FileNotFoundError(f"There is no file {path}.{did_you_mean(path.name, neighbours)}")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # for the modules beside it; last, so that it hides none
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # a worker may not have the file
    return module
