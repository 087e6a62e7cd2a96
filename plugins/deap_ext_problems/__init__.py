"""Test functions, engineering design problems and the BBOB suite."""

import deap_ext
from deap_ext_problems import functions
from deap_ext_problems.bbob import Bbob
from deap_ext_problems.engineering import PressureVessel, Spring


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    for name, function in functions.BY_NAME.items():
        registry.add(name, function)
        registry.add(f"shifted_{name}", functions.SHIFTED_BY_NAME[name])
    registry.add("spring", Spring)
    registry.add("pressure_vessel", PressureVessel)
    registry.add("bbob", Bbob)
