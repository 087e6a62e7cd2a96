"""Intergenerational differential crossover (Wang and Xu)."""

import deap_ext
from deap_ext_idco.idco import Extrapolate, Idco, IdcoGA

__all__ = ["Extrapolate", "Idco", "IdcoGA"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("idco", Idco)
    registry.add("extrapolate", Extrapolate)
    registry.add("idco_ga", IdcoGA)
