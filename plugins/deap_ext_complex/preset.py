"""The GA of the paper's experiment."""

import deap_ext
from deap_ext_complex.encoding import PAPER


class ComplexGA(deap_ext.Preset):
    """A GA on complex genes: two elites, roulette, complex crossover and polar mutation."""

    reference = PAPER
    base = "ga"
    options = {
        "size": 100,
        "elite": 2,
        "cxpb": 0.5,
        "mutpb": 0.5,
        "encoding": "complex",
        "selection": "roulette",
        "selection.scaling": "proportional",
        "crossover": "complex_arithmetic",
        "mutation": "complex_polar",
    }
