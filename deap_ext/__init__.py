"""A plugin framework for DEAP. The names here, and `deap_ext.testing`, are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from pydantic import Field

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
    Preset,
    Problem,
    Selection,
    Survival,
)
from deap_ext.components.tags import saved_as
from deap_ext.errors import CheckpointError, PluginError, PluginWarning
from deap_ext.ranking.population import Population
from deap_ext.registry.building import create, part, parts
from deap_ext.registry.hook import Registry, hookimpl
from deap_ext.space.arrays import Array, Indices
from deap_ext.space.repair import Repair
from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real

# A plugin needs none of the engine, so it is loaded only when one of these is first used.
_ON_FIRST_USE = {
    "api.evolve": ("evolve", "evolve_islands", "iterate"),
    "api.minimize": ("maximize", "minimize", "pareto"),
    "api.optimizer": ("Optimizer",),
    "comparison.compare": ("compare",),
    "comparison.report": ("Comparison",),
    "run.results": ("Front", "Result"),
    "toolbox.cloning": ("clone",),
    "toolbox.extension": ("Extension", "extend"),
}

if TYPE_CHECKING:
    from deap_ext.api.evolve import evolve, evolve_islands, iterate
    from deap_ext.api.minimize import maximize, minimize, pareto
    from deap_ext.api.optimizer import Optimizer
    from deap_ext.comparison.compare import compare
    from deap_ext.comparison.report import Comparison
    from deap_ext.run.results import Front, Result
    from deap_ext.toolbox.cloning import clone
    from deap_ext.toolbox.extension import Extension, extend
else:

    def __getattr__(name: str) -> object:
        for module, names in _ON_FIRST_USE.items():
            if name in names:
                found = globals()[name] = getattr(import_module(f"deap_ext.{module}"), name)
                return found
        raise AttributeError(f"module 'deap_ext' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "1.2.0"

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
    "maximize",
    "minimize",
    "pareto",
    "part",
    "parts",
    "saved_as",
]
