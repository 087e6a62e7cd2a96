"""Keeping many different good answers: crowding, and MAP-Elites with its crossover."""

import deap_ext
from deap_ext_diversity.crowding import Crowding
from deap_ext_diversity.iso_line import IsoLine
from deap_ext_diversity.map_elites import MapElites

__all__ = ["Crowding", "IsoLine", "MapElites"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("crowding", Crowding)
    registry.add("map_elites", MapElites)
    registry.add("iso_line", IsoLine)
