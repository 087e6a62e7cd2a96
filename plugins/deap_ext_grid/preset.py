"""The GA around the grid."""

import deap_ext
from deap_ext_grid.citation import PAPER


class GridGA(deap_ext.Preset):
    """A grid start, then roulette, one-point crossover and uniform mutation, the best kept."""

    reference = PAPER
    base = "ga"
    options = {
        "size": 64,
        "elite": 1,
        "cxpb": 0.8,
        "mutpb": 1.0,
        "initializer": "grid",
        "selection": "roulette",
        "selection.scaling": "proportional",
        "crossover": "one_point",
        "mutation": "reset",
        "mutation.indpb": 0.2,
    }
