"""Test functions, engineering design problems and the BBOB suite."""

import deap_ext
from deap_ext_problems import fronts, functions
from deap_ext_problems.bbob import Bbob
from deap_ext_problems.discrete import Knapsack, Mixed, Tour
from deap_ext_problems.engineering import PressureVessel, Spring, Truss

_FAMILIES = (functions.BY_NAME, functions.SHIFTED_BY_NAME, fronts.BY_NAME)
_MEMBERS = {problem.__name__: problem for family in _FAMILIES for problem in family.values()}
globals().update(_MEMBERS)
__all__ = ["Bbob", "Knapsack", "Mixed", "PressureVessel", "Spring", "Tour", "Truss"]
__all__ += _MEMBERS


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    for name, function in functions.BY_NAME.items():
        registry.add(name, function)
        registry.add(f"shifted_{name}", functions.SHIFTED_BY_NAME[name])
    registry.add("spring", Spring)
    registry.add("pressure_vessel", PressureVessel)
    registry.add("bbob", Bbob)
    for name, problem in fronts.BY_NAME.items():
        registry.add(name, problem)
    registry.add("truss", Truss)
    registry.add("tour", Tour)
    registry.add("knapsack", Knapsack)
    registry.add("mixed", Mixed)
