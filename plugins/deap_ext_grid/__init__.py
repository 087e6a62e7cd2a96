"""Grid initialisation and the binary encoding (Gao, Wang and Ding, 2002)."""

import deap_ext
from deap_ext_grid.binary import Binary
from deap_ext_grid.grid import Grid
from deap_ext_grid.preset import GridGA

__all__ = ["Binary", "Grid", "GridGA"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("grid", Grid)
    registry.add("binary", Binary)
    registry.add("grid_ga", GridGA)
