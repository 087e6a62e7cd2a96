"""The default algorithm, and the three searches that it shares its budget among."""

import deap_ext
from deap_ext_auto.auto import Auto
from deap_ext_auto.stages import CmaEs, EliteDE, QuasiNewton

__all__ = ["Auto", "CmaEs", "EliteDE", "QuasiNewton"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("auto", Auto)
    registry.add("cma_es", CmaEs)
    registry.add("elite_de", EliteDE)
    registry.add("quasi_newton", QuasiNewton)
