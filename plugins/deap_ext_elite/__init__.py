"""Elite breeding (Liang and Dong, 2011)."""

import deap_ext
from deap_ext_elite.breeding import EliteBlend, EliteGA, Immigrants, ResetOne

__all__ = ["EliteBlend", "EliteGA", "Immigrants", "ResetOne"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("elite_blend", EliteBlend)
    registry.add("reset_one", ResetOne)
    registry.add("immigrants", Immigrants)
    registry.add("elite_ga", EliteGA)
