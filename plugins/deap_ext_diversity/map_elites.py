"""MAP-Elites, whose population is the best member of each cell of a grid."""

import importlib.util
import os
from typing import Any

import numpy as np
from pydantic import field_validator

import deap_ext
from deap_ext import Context, Field, Indices, Population


class MapElites(deap_ext.Survival):
    """MAP-Elites: the best of each cell stays, in a grid over some of the objective's outputs.

    A feature outside its range counts as the nearest end. It logs `coverage`, the share of the
    cells that are filled.
    """

    reference = 'Mouret and Clune, "Illuminating search spaces by mapping elites", 2015'
    resizes = True

    features: dict[str, tuple[float, float]] = Field(
        min_length=1, description="The outputs to map, each with its (low, up)."
    )
    cells: int = Field(default=20, ge=1, le=10_000, description="Along each feature.")

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        values = np.column_stack([population.data[name] for name in self.features]).astype(float)
        has_value = ~np.isnan(population.values)
        for name, own in zip(self.features, values[has_value].T, strict=True):
            if len(own) and np.isnan(own).all():
                raise ValueError(
                    f"features names {name!r}, which the objective does not return. Its outputs "
                    f"are: {', '.join(population.data) or 'none'}."
                )
        order = population.order  # of equals, the one that has the cell keeps it
        order = order[(has_value & ~np.isnan(values).any(axis=1))[order]]
        cells = self._cells(values[order])
        by_cell = np.lexsort(cells.T)  # which is stable, so each cell's best comes first
        is_best = np.append(True, np.diff(cells[by_cell], axis=0).any(axis=1))[: len(order)]
        elites = order[by_cell[is_best]]
        context.log["coverage"] = len(elites) / self.cells ** len(self.features)
        return elites if len(elites) else population.order[:k]

    def plot(self, population: Any, path: str | os.PathLike[str]) -> None:
        """Draw a Population's, or some individuals', best values over the first two features."""
        if importlib.util.find_spec("matplotlib") is None:
            raise ImportError('The map needs matplotlib: pip install "deap-ext[plot]"')
        from matplotlib.figure import Figure

        if isinstance(population, Population):
            values = np.column_stack([population.data[name] for name in self.features])
            colours, worst_first = population.values, population.order[::-1]
        else:
            values = np.array(
                [[getattr(one, n, np.nan) for n in self.features] for one in population]
            )
            colours = np.array([one.fitness.values[0] for one in population])
            worst_first = np.argsort([one.fitness.wvalues[0] for one in population])
        shown = worst_first[~np.isnan(values[worst_first].astype(float)).any(axis=1)]
        (across, x_range), (up, y_range) = [*self.features.items(), ("", (0, 1))][:2]
        image = np.full((self.cells if up else 1, self.cells), np.nan)
        for cell, colour in zip(
            self._cells(values[shown].astype(float)), colours[shown], strict=True
        ):
            image[cell[1] if up else 0, cell[0]] = colour
        figure = Figure(figsize=(5.6, 4.6), dpi=110, layout="constrained")
        panel = figure.add_subplot(xlabel=across, ylabel=up)
        drawn = panel.imshow(image, origin="lower", extent=(*x_range, *y_range), aspect="auto")
        figure.colorbar(drawn, label="value")
        figure.savefig(path)

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"features": {"first": (0, 1), "second": (0, 1)}, "cells": 2}

    def _cells(self, values: Any) -> Any:
        low, up = np.array(list(self.features.values())).T
        return ((values - low) / (up - low) * self.cells).clip(0, self.cells - 1).astype(np.intp)

    @field_validator("features")
    @classmethod
    def _have_ranges(cls, features: dict[str, tuple[float, float]]) -> Any:
        for name in [name for name, (low, up) in features.items() if not low < up]:
            raise ValueError(f"The range of {name!r} must be (low, up), with low below up")
        return features
