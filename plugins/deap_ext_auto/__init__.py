"""The default algorithm, and the searches that it shares its budget among."""

import deap_ext
from deap_ext_auto.annealing import Annealing
from deap_ext_auto.auto import Auto
from deap_ext_auto.cma_es import CmaEs
from deap_ext_auto.elite_de import EliteDE
from deap_ext_auto.front_search import FrontSearch
from deap_ext_auto.moves import Exchange, Nudge
from deap_ext_auto.noisy_cma import NoisyCma
from deap_ext_auto.quasi_newton import QuasiNewton

__all__ = ["Auto", "CmaEs", "EliteDE", "QuasiNewton"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("auto", Auto)
    registry.add("cma_es", CmaEs)
    registry.add("elite_de", EliteDE)
    registry.add("quasi_newton", QuasiNewton)
    registry.add("annealing", Annealing)
    registry.add("noisy_cma", NoisyCma)
    registry.add("front_search", FrontSearch)
    registry.add("nudge", Nudge)
    registry.add("exchange", Exchange)
