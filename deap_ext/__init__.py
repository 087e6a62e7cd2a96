"""A plugin framework for DEAP. The names here, and `deap_ext.testing`, are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported on first use, so that a plugin or a worker loads only what it needs.
_NAMES_BY_MODULE = {
    "pydantic": "Field",
    "deap_ext.api.evolve": "evolve evolve_islands iterate",
    "deap_ext.api.load": "load",
    "deap_ext.api.minimize": "maximize minimize pareto",
    "deap_ext.api.optimizer": "Optimizer",
    "deap_ext.comparison.compare": "compare",
    "deap_ext.comparison.report": "Comparison",
    "deap_ext.components.component": "Component",
    "deap_ext.components.context": "Context",
    "deap_ext.components.from_deap": "from_deap",
    "deap_ext.components.kinds": "Algorithm Controller Crossover Encoding Initializer Injector "
    "Mutation Observer Preset Problem Selection Survival",
    "deap_ext.components.tags": "saved_as",
    "deap_ext.errors": "CheckpointError PluginError PluginWarning",
    "deap_ext.space.population": "Population",
    "deap_ext.registry.building": "create part parts",
    "deap_ext.registry.hook": "Registry hookimpl",
    "deap_ext.results.result": "Front Result",
    "deap_ext.space.arrays": "Array Indices",
    "deap_ext.space.repair": "Repair",
    "deap_ext.space.variables": "Bits Choice Integer Permutation Real",
    "deap_ext.toolbox.cloning": "clone",
    "deap_ext.toolbox.extension": "Extension extend",
}

if TYPE_CHECKING:
    from pydantic import Field

    from deap_ext.api.evolve import evolve, evolve_islands, iterate
    from deap_ext.api.load import load
    from deap_ext.api.minimize import maximize, minimize, pareto
    from deap_ext.api.optimizer import Optimizer
    from deap_ext.comparison.compare import compare
    from deap_ext.comparison.report import Comparison
    from deap_ext.components.component import Component
    from deap_ext.components.context import Context
    from deap_ext.components.from_deap import from_deap
    from deap_ext.components.kinds import (
        Algorithm,
        Controller,
        Crossover,
        Encoding,
        Initializer,
        Injector,
        Mutation,
        Observer,
        Preset,
        Problem,
        Selection,
        Survival,
    )
    from deap_ext.components.tags import saved_as
    from deap_ext.errors import CheckpointError, PluginError, PluginWarning
    from deap_ext.registry.building import create, part, parts
    from deap_ext.registry.hook import Registry, hookimpl
    from deap_ext.results.result import Front, Result
    from deap_ext.space.arrays import Array, Indices
    from deap_ext.space.population import Population
    from deap_ext.space.repair import Repair
    from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real
    from deap_ext.toolbox.cloning import clone
    from deap_ext.toolbox.extension import Extension, extend
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names.split():
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'deap_ext' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "1.3.0"

__all__ = [
    "Algorithm",
    "Array",
    "Bits",
    "CheckpointError",
    "Choice",
    "Comparison",
    "Component",
    "Context",
    "Controller",
    "Crossover",
    "Encoding",
    "Extension",
    "Field",
    "Front",
    "Indices",
    "Initializer",
    "Injector",
    "Integer",
    "Mutation",
    "Observer",
    "Optimizer",
    "Permutation",
    "PluginError",
    "PluginWarning",
    "Population",
    "Preset",
    "Problem",
    "Real",
    "Registry",
    "Repair",
    "Result",
    "Selection",
    "Survival",
    "clone",
    "compare",
    "create",
    "evolve",
    "evolve_islands",
    "extend",
    "from_deap",
    "hookimpl",
    "iterate",
    "load",
    "maximize",
    "minimize",
    "pareto",
    "part",
    "parts",
    "saved_as",
]
