"""Pictures of one run. They use no pyplot, so they open no window."""

import io
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.steering import ALIASES, SIZE
from deap_ext.errors import require_extra
from deap_ext.results.display import one_line
from deap_ext.space.arrays import Array
from deap_ext.space.fronts import scaled

_RATES = {"cxpb": "crossover (cxpb)", "mutpb": "mutation (mutpb)", "indpb": "per gene (indpb)"}
_SMALLEST_ERROR = 1e-16


def _new_figure(width: float, height: float) -> Any:
    require_extra("matplotlib", "plot", "Plotting")
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure._repr_png_ = partial(_as_png, figure)  # a notebook shows only pyplot's figures by itself
    return figure


def _as_png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def panels_of(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    figure = _new_figure(width * columns, height * rows + 0.4)
    panels = figure.subplots(rows, columns, squeeze=False)
    for panel in panels.flat:
        panel.grid(alpha=0.25)
    return figure, panels


def literal(label: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that begins with an underscore."""
    return (" " + one_line(label) if label.startswith("_") else one_line(label)).replace("$", r"\$")


def value_scale(panel: Any, values: Array, optimum: float | None, maximize: bool) -> Array:
    """Label the value axis, and return what to draw on it: the error, where it is known."""
    if optimum is not None and np.isfinite(values).any():
        panel.set(yscale="log", ylabel="distance from the optimum")
        errors = optimum - values if maximize else values - optimum
        return np.maximum(errors, _SMALLEST_ERROR * max(1.0, abs(optimum)))
    panel.set(yscale=_scale(values), ylabel="value")
    return values


def _scale(values: Array) -> str:
    finite = values[np.isfinite(values)]
    spans_decades = len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min()
    return "log" if spans_decades else "linear"


def run_figure(
    result: Any, title: str = "", optimum: float | None = None, maximize: bool = False
) -> Any:
    """Draw a run's convergence and, below it, the rates and parameters that were steered."""
    rows = result.generations()
    names = list(dict.fromkeys(name for row in rows for name in row))

    def column(name: str) -> Array:
        return np.array([row.get(name, np.nan) for row in rows], dtype=float)

    rates = [name for name in _RATES if name in names]
    steered = [name for name in names if name.partition(".")[0] in ALIASES.values() or name == SIZE]
    if steered:  # rates that stayed as they were say nothing then
        rates = [name for name in rates if np.ptp(column(name)) != 0]
    count = len(steered) + (2 if rates else 1)
    figure, panels = panels_of(count, 1, 7.0, 4.0 if count == 1 else 2.4)
    top, nfev = panels[0, 0], column("nfev")
    # An algorithm that restarts has no population worth a mean.
    has_mean = result._trace is None and "stage" not in names
    series = value_scale(
        top, np.array([column("best"), column("avg" if has_mean else "best")]), optimum, maximize
    )
    top.plot(nfev, series[0], drawstyle="steps-post", label="best so far", zorder=3)
    if has_mean:
        top.set_ylim(_with_room(top, series[1]))
        top.plot(nfev, series[1], color="0.7", linewidth=0.8, label="population mean")
    top.set_title(title or f"{result.algorithm}, seed {result.seed}")
    top.legend()
    for name in rates:
        panels[1, 0].plot(nfev, column(name), label=_RATES[name])
    if rates:
        panels[1, 0].set(ylabel="rate", ylim=(-0.03, 1.03))
        panels[1, 0].legend()
    for name, panel in zip(steered, panels[count - len(steered) :, 0], strict=True):
        panel.plot(nfev, column(name), color="C1")
        panel.set(ylabel=name, yscale=_scale(column(name)))
    panels[-1, 0].set_xlabel("evaluations")
    return figure


def _with_room(panel: Any, mean: Array) -> tuple[float, float]:
    """Return the panel's limits, widened for the usual means but not for their spikes."""
    low, up = panel.get_ylim()
    if len(finite := mean[np.isfinite(mean)]):
        low, up = min(low, np.quantile(finite, 0.25)), max(up, np.quantile(finite, 0.75))
    return low, up


def front_figure(front: Any) -> Any:
    figure = _new_figure(6.4, 4.8)
    labels = [literal(f"{n} ({way})") for n, way in zip(front.names, front.objectives, strict=True)]
    values = front.fun[np.isfinite(front.fun).all(axis=1)]
    panel: Any = figure.add_subplot(projection="3d" if len(labels) == 3 else None)
    if len(labels) <= 3:
        panel.scatter(*values.T, s=12)
        panel.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
        if len(labels) == 3:
            panel.view_init(25, 45)
            panel.set_box_aspect(None, zoom=0.88)
    elif len(values):
        panel.plot(scaled(values).T, color="C0", alpha=min(1, 30 / len(values)), linewidth=0.7)
        ranges = zip(labels, values.min(axis=0), values.max(axis=0), strict=True)
        ticks = [f"{label}\n{low:.3g}\nto {up:.3g}" for label, low, up in ranges]
        panel.set_xticks(range(len(labels)), ticks, size=8)
        panel.set_yticks([0, 1], ["least", "greatest"])
    panel.grid(alpha=0.25)
    panel.set_title(f"{len(front)} points, from {front.nfev:,} evaluations")
    return figure
