"""Draws the pictures of the docs into this folder."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import deap_ext

HERE = Path(__file__).parent


def memberships(panel, variable):
    for name, term in variable.terms.items():
        panel.plot(variable.universe, term.mf)
        peak = variable.universe[1:-1][term.mf[1:-1].argmax()]
        panel.text(peak, 1.04, name, ha="center", fontsize=8)
    panel.set(ylim=(0, 1.18), xlabel=variable.label, ylabel="membership")


def controller(name, rows, columns, outputs):
    rules = deap_ext.create(name)
    variables = {variable.label: variable for variable in rules.control_system().fuzzy_variables}
    figure = Figure(figsize=(11, 5.2), dpi=90, layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[1.1, len(outputs)])
    for panel, label in zip(left.subplots(3), (rows, columns, outputs[-1]), strict=True):
        memberships(panel, variables[label])
    peaks = np.meshgrid(*(variables[label].universe[1:-1] for label in (columns, rows)))
    for i, (label, table) in enumerate(zip(outputs, rules.tables(), strict=True), 1):
        panel = right.add_subplot(1, len(outputs), i, projection="3d")
        limit = np.abs(table).max()
        panel.plot_surface(*peaks, table, cmap="coolwarm", vmin=-limit, vmax=limit, edgecolor="0.4")
        panel.set(xlabel=columns, ylabel=rows, title=label)
        panel.set_box_aspect(None, zoom=0.85)
        panel.locator_params(nbins=4)
        panel.view_init(25, -125 if len(outputs) > 1 else 35)
    figure.savefig(HERE / f"{name}.png")


if __name__ == "__main__":
    controller("fuzzy", "ds", "df", ("dpc", "dpm"))
    controller("fuzzy_balance", "worse", "distinct", ("step",))
    deap_ext.compare(
        ["auto", "ga", "grid_ga", "elite_ga", "idco_ga", "complex_ga", "fuzzy_ga"],
        {"camel": "camel", "5-D Ackley": ("shifted_ackley", {"dim": 5})},
        seeds=30,
        max_evals=10_000,
        tolerance=1e-3,
    ).save(HERE / "comparison.png")
