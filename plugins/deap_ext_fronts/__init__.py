"""Survivals for several objectives, and NSGA-II."""

import deap_ext
from deap_ext_fronts.nsga3 import Nsga3
from deap_ext_fronts.survivals import Hypervolume, Nsga2, Nsga2GA

__all__ = ["Hypervolume", "Nsga2", "Nsga2GA", "Nsga3"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("nsga2", Nsga2)
    registry.add("nsga3", Nsga3)
    registry.add("hypervolume", Hypervolume)
    registry.add("nsga2_ga", Nsga2GA)
