"""A rule base's picture. It uses no pyplot, so it opens no window."""

import itertools
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

_STEPS = 25  # along each axis of a surface
_COLUMNS = 3


def draw(system: Any, infer: Callable[[dict[str, float]], dict[str, float]], path: Any) -> None:
    """Draw each variable's terms, and each output over each pair of inputs."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"path={str(path)!r} is not allowed: it must end in .png, .svg or .pdf.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError('plot needs matplotlib: pip install "deap-ext[plot]"') from None
    inputs, outputs = (
        sorted(own, key=lambda one: one.label) for own in (system.antecedents, system.consequents)
    )
    views = list(itertools.product(outputs, combinations(inputs, min(2, len(inputs)))))
    count = len(inputs) + len(outputs) + len(views)
    columns = 2 if count == 4 else min(count, _COLUMNS)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.2 * columns, 3 * rows), dpi=110, layout="constrained")
    panels = (figure.add_subplot(rows, columns, i + 1) for i in range(count))
    for variable in (*inputs, *outputs):
        panel = next(panels)
        for name, term in variable.terms.items():
            panel.plot(variable.universe, term.mf, label=name)
        panel.set(xlabel=variable.label, ylabel="membership", ylim=(-0.03, 1.35))
        panel.legend(fontsize=7, ncols=5, loc="upper center", columnspacing=0.8, handlelength=1)
    middles = {one.label: float(one.universe.min() + one.universe.max()) / 2 for one in inputs}
    for output, shown in views:
        _draw_surface(next(panels), output.label, shown, middles, infer)
    figure.savefig(Path(path).expanduser())


def _draw_surface(
    panel: Any, output: str, shown: Any, middles: dict[str, float], infer: Any
) -> None:
    """The inputs that are not shown stay in the middle. Where no rule fires, it is blank."""
    labels = [one.label for one in shown]
    axes = [np.linspace(one.universe.min(), one.universe.max(), _STEPS) for one in shown]
    found = (infer(middles | dict(zip(labels, at, strict=True))) for at in itertools.product(*axes))
    values = np.array([one.get(output, np.nan) for one in found])
    if len(shown) == 1:
        panel.plot(axes[0], values)
    else:
        panel.figure.colorbar(panel.pcolormesh(*axes, values.reshape(_STEPS, -1).T), ax=panel)
    held = [f"{label} = {value:g}" for label, value in middles.items() if label not in labels]
    panel.set(xlabel=labels[0], ylabel=[*labels, output][1])
    panel.set_title(", ".join([output, *held]), size=10)
