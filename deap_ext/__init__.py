"""A plugin framework for DEAP. The names here, and `deap_ext.testing`, are the public interface."""

from pydantic import Field

from deap_ext.comparison.compare import compare
from deap_ext.comparison.report import Comparison
from deap_ext.contracts.component import Component
from deap_ext.contracts.context import Context
from deap_ext.contracts.from_deap import from_deap
from deap_ext.contracts.kinds import (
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
from deap_ext.engine.running.front import Front
from deap_ext.engine.running.result import Result
from deap_ext.engine.searching.minimize import maximize, minimize
from deap_ext.engine.searching.optimizer import Optimizer
from deap_ext.engine.searching.pareto import pareto
from deap_ext.errors import CheckpointError, PluginError, PluginWarning
from deap_ext.loops.evolve import evolve
from deap_ext.loops.iterate import iterate
from deap_ext.mechanics.arrays import Array, Indices
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.repair import Repair
from deap_ext.mechanics.variables import Bits, Choice, Integer, Permutation, Real
from deap_ext.registry.building import create, part
from deap_ext.registry.hook import Registry, hookimpl
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.extension import Extension, extend

__version__ = "1.1.0"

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
    "extend",
    "from_deap",
    "hookimpl",
    "iterate",
    "maximize",
    "minimize",
    "pareto",
    "part",
]
