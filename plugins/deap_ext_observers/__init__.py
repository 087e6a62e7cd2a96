"""Observers: a stopping rule, and three ways to watch a run."""

import deap_ext
from deap_ext_observers.converged import Converged
from deap_ext_observers.csv_log import CsvLog
from deap_ext_observers.live_plot import LivePlot
from deap_ext_observers.tensorboard import TensorBoard

__all__ = ["Converged", "CsvLog", "LivePlot", "TensorBoard"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("converged", Converged)
    registry.add("csv_log", CsvLog)
    registry.add("live_plot", LivePlot)
    registry.add("tensorboard", TensorBoard)
