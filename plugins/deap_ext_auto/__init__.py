"""The default algorithm, and the searches that it shares its budget among."""

import deap_ext
from deap_ext_auto.annealing.stage import Annealing
from deap_ext_auto.bayesian.stage import Bayesian
from deap_ext_auto.cma_es.stage import CmaEs
from deap_ext_auto.common.moves import Exchange, Nudge
from deap_ext_auto.elite_de.stage import EliteDE
from deap_ext_auto.front_search.stage import FrontSearch
from deap_ext_auto.noisy_cma.stage import NoisyCma
from deap_ext_auto.quasi_newton.stage import QuasiNewton
from deap_ext_auto.schedule.auto import Auto
from deap_ext_auto.steady.stage import Steady

__all__ = [
    "Annealing",
    "Auto",
    "Bayesian",
    "CmaEs",
    "EliteDE",
    "Exchange",
    "FrontSearch",
    "NoisyCma",
    "Nudge",
    "QuasiNewton",
    "Steady",
]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("auto", Auto)
    registry.add("cma_es", CmaEs)
    registry.add("elite_de", EliteDE)
    registry.add("quasi_newton", QuasiNewton)
    registry.add("annealing", Annealing)
    registry.add("noisy_cma", NoisyCma)
    registry.add("front_search", FrontSearch)
    registry.add("bayesian", Bayesian)
    registry.add("steady", Steady)
    registry.add("nudge", Nudge)
    registry.add("exchange", Exchange)
