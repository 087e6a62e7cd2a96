"""The generational GA and the textbook operators."""

import deap_ext
from deap_ext_classic.by_sort import for_all_variables
from deap_ext_classic.crossovers import SBX, Arithmetic, Blend, OnePoint, TwoPoint, Uniform
from deap_ext_classic.ga import GA
from deap_ext_classic.initializers import LatinHypercube, RandomBits, Sobol, UniformRandom
from deap_ext_classic.lexicase import Lexicase
from deap_ext_classic.mutations import Flip, Gaussian, Polynomial, Reset
from deap_ext_classic.selections import Best, Roulette, Tournament

__all__ = [
    "GA",
    "SBX",
    "Arithmetic",
    "Best",
    "Blend",
    "Flip",
    "Gaussian",
    "LatinHypercube",
    "Lexicase",
    "OnePoint",
    "Polynomial",
    "RandomBits",
    "Reset",
    "Roulette",
    "Sobol",
    "Tournament",
    "TwoPoint",
    "Uniform",
    "UniformRandom",
]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("ga", GA)
    registry.add("uniform_random", UniformRandom)
    registry.add("latin_hypercube", LatinHypercube)
    registry.add("sobol", Sobol)
    registry.add("tournament", Tournament)
    registry.add("roulette", Roulette)
    registry.add("arithmetic", Arithmetic)
    registry.add("one_point", OnePoint)
    registry.add("uniform", Uniform)
    registry.add("blend", Blend)
    registry.add("sbx", SBX)
    registry.add("gaussian", Gaussian)
    registry.add("polynomial", Polynomial)
    registry.add("reset", Reset)
    registry.add("random_bits", RandomBits)
    registry.add("lexicase", Lexicase)
    registry.add("best", Best)
    registry.add("two_point", TwoPoint)
    registry.add("flip", Flip)


@deap_ext.hookimpl
def deap_ext_fit_operator(
    operator: deap_ext.Component, context: deap_ext.Context
) -> deap_ext.Component:
    """Share out the variables as `ga` does. An operator that suits none gets all the genes."""
    fitted = for_all_variables(operator, {}, context)
    return operator if fitted is None else fitted
