"""The stopping rule of SciPy's `differential_evolution`."""

import numpy as np

import deap_ext
from deap_ext import Field, Population

_FEWEST_MEMBERS = 5  # SciPy's smallest population; `auto` often holds a single point


class Converged(deap_ext.Observer):
    """Ends the run once the population's values have drawn together.

    That is when `std(values) <= atol + tol * abs(mean(values))`, for each objective, and every
    member is feasible. A population of fewer than five never counts as converged.
    """

    tol: float = Field(default=0.01, ge=0, description="The spread, as a share of the mean.")
    atol: float = Field(default=0.0, ge=0, description="The spread, in the objective's units.")

    def generation_finished(self, population: Population | None) -> str | None:
        if population is None or len(population) < _FEWEST_MEMBERS:
            return None
        values = population.objectives
        if population.violations is not None and population.violations.any():
            return None
        with np.errstate(all="ignore"):  # NaN and infinity compare as not converged
            is_close = values.std(axis=0) <= self.atol + self.tol * np.abs(values.mean(axis=0))
        return "The population's values have converged." if is_close.all() else None
