"""Laplace crossover, power mutation and a variant of IDCO."""

from deap import tools

import deap_ext
from deap_ext_lxpm.dithered import DitheredIdco
from deap_ext_lxpm.lxpm import Laplace, LxpmGA, Power


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.require_api(1)
    registry.add("laplace", Laplace)
    registry.add("power", Power)
    registry.add("lxpm_ga", LxpmGA)
    registry.add("dithered_idco", DitheredIdco)
    registry.add("two_point", deap_ext.from_deap(two_point, kind="crossover"))


def two_point(first: list[float], second: list[float]) -> tuple[list[float], list[float]]:
    """DEAP's two-point crossover, which needs at least two genes."""
    return tools.cxTwoPoint(first, second) if len(first) > 1 else (first, second)
