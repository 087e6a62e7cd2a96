"""Pictures of one run. They use no pyplot, so they open no window."""

import contextlib
import io
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.steering import ALIASES, SIZE
from deap_ext.errors import not_allowed, one_of, require_extra
from deap_ext.results.columns import Column, RecordColumns
from deap_ext.results.display import one_line
from deap_ext.space.arrays import Array
from deap_ext.space.cells import as_plain
from deap_ext.space.fronts import scaled

_RATES = {"cxpb": "crossover (cxpb)", "mutpb": "mutation (mutpb)", "indpb": "per gene (indpb)"}
_SMALLEST_ERROR = 1e-16
_MOST_VARIABLES = 40
_MOST_TICKS = 12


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
    record = None
    with contextlib.suppress(ValueError, FileNotFoundError):  # the logbook will do without one
        record = RecordColumns(result._record, "plot")
    if record is not None:
        x, best = record.evaluations, _best_so_far(record)
        # The run knows better under noise, or if its best point came from an earlier run.
        if not math.isclose(best[-1], result.fun):
            x, best = nfev, column("best")
        shown = value_scale(top, np.append(best, record.values), optimum, maximize)
        top.plot(x, shown[: len(x)], "k", drawstyle="steps-post", label="best so far", zorder=3)
        _draw_evaluations(top, record, record.evaluations, shown[len(x) :])
        if optimum is None:
            top.set_ylabel(_value_labels(record)[0])
            _set_value_scale(top, record, shown)
        _add_legend(figure)
    else:
        # An algorithm that restarts has no population worth a mean.
        has_mean = result._trace is None and "stage" not in names
        series = np.array([column("best"), column("avg" if has_mean else "best")])
        series = value_scale(top, series, optimum, maximize)
        top.plot(nfev, series[0], drawstyle="steps-post", label="best so far", zorder=3)
        if has_mean:
            top.set_ylim(_with_room(top, series[1]))
            top.plot(nfev, series[1], color="0.7", linewidth=0.8, label="population mean")
        top.legend()
    top.set_title(title or f"{result.algorithm}, seed {result.seed}")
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


def _best_so_far(record: RecordColumns) -> Array:
    better = np.fmax if "max" in record.objectives.values() else np.fmin
    return better.accumulate(np.where(record.is_feasible, record.values[:, 0], np.nan))


def _value_labels(record: RecordColumns) -> list[str]:
    return [literal(f"{name} ({way})") for name, way in record.objectives.items()]


def _set_value_scale(panel: Any, record: RecordColumns, values: Array) -> None:
    """Use logarithms where a few large values dwarf the rest, or the best lies close to 0."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite[finite != 0])
    is_dwarfed = len(sizes) and sizes.max() > 100 * np.median(sizes)
    if _scale(finite) == "log" and (is_dwarfed or list(record.objectives.values()) == ["min"]):
        panel.set_yscale("log")
    elif is_dwarfed:
        linear_up_to = 10 ** np.ceil(np.log10(np.median(sizes)))
        panel.set_yscale("symlog", linthresh=linear_up_to, linscale=3)
        panel.yaxis.get_major_locator().set_params(numticks=6)
    else:
        panel.set_yscale("linear")


def _draw_evaluations(panel: Any, record: RecordColumns, x: Array, y: Array) -> None:
    """Draw a mark for each row. Those with no place on the value axis go along the top edge."""
    is_finite, is_infeasible = np.isfinite(y) & record.has_value, record.violations > 0
    size = 4 if len(x) <= 1000 else 2
    style = {"linestyle": "", "markersize": size, "alpha": 0.6, "rasterized": len(x) > 1000}
    for label, rows, color, marker in (
        ("not checked", is_finite & np.isnan(record.violations), "0.6", "s"),
        ("infeasible", is_finite & is_infeasible, "C1", "x"),
        (
            "feasible" if is_infeasible.any() else "evaluated",
            is_finite & record.is_feasible,
            "C0",
            "o",
        ),
    ):
        if rows.any():
            panel.plot(x[rows], y[rows], color=color, marker=marker, label=label, **style)
    style |= {"markersize": size + 2, "transform": panel.get_xaxis_transform(), "clip_on": False}
    for label, rows, color in (
        ("infeasible, no value", ~is_finite & is_infeasible, "C1"),
        ("infinite", ~is_finite & ~is_infeasible & record.has_value, "C4"),
        ("failed", ~is_infeasible & ~record.has_value, "C3"),
    ):
        if rows.any():
            panel.plot(x[rows], np.ones(rows.sum()), "v", color=color, label=label, **style)


def _add_legend(figure: Any) -> None:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )


def variables_figure(result: Any, names: Sequence[str] | None) -> Any:
    """Draw each objective against each variable. The objectives of one variable are stacked."""
    record = RecordColumns(result._record, "plot_variables")
    variables = record.variables()
    title = f"{len(record.rows):,} evaluations"
    if names is None:
        names = list(variables)[:_MOST_VARIABLES]
        if len(names) < len(variables):
            title += f"; the first {len(names)} of {len(variables)} variables"
    elif isinstance(names, str) or not len(names):
        raise not_allowed("variables", names, "a list of the variables' names")
    names = [one_of("variables", name, variables) for name in names]
    m, best = len(record.objectives), _best_rows(result, record)
    bands = math.ceil(len(names) / (4 if len(names) <= 12 else 6))
    across = math.ceil(len(names) / bands)
    figure, panels = panels_of(
        bands * m, across, max(2.7, 7.0 / across), 2.5 if bands * m > 1 else 3.6
    )
    style = {"markersize": 13, "marker": "*", "markerfacecolor": "gold", "label": "best"}
    if m > 1:
        style = {"markersize": 3, "marker": "o", "label": "on the front"}
    for i in range(bands * across):
        band, place = divmod(i, across)
        for j, panel in enumerate(panels[band * m : (band + 1) * m, place]):
            if i >= len(names):
                panel.remove()
                continue
            x, y = _variable_axis(panel, variables[names[i]]), record.values[:, j]
            panel.set_xlabel(literal(names[i]))
            _set_value_scale(panel, record, y)
            _draw_evaluations(panel, record, x, y)
            if best:
                panel.plot(x[best], y[best] if m > 1 else result.fun, "k", linestyle="", **style)
            if place == 0:
                panel.set_ylabel(_value_labels(record)[j])
            else:
                panel.tick_params(which="both", labelleft=False)
    figure.suptitle(title)
    _add_legend(figure)
    return figure


def _variable_axis(panel: Any, column: Column) -> Array:
    """Set up the axis of a variable, and return each row's place on it."""
    if column.options is None:
        if column.log:
            panel.set_xscale("log")
        else:
            panel.locator_params("x", nbins=4, integer=column.is_integer, min_n_ticks=1)
        return np.array(column.cells, float)
    places = {option: i for i, option in enumerate(column.options)}
    every = math.ceil(len(places) / _MOST_TICKS)
    texts = [str(option) for option in column.options[::every]]
    labels = [literal(text if len(text) <= 20 else f"{text[:9]}…{text[-10:]}") for text in texts]
    slant = {"rotation": 40, "ha": "right"} if max(map(len, labels)) * len(labels) > 24 else {}
    panel.set_xticks(range(0, len(places), every), labels, **slant)
    panel.set_xlim(-0.5, len(places) - 0.5)
    # Spread out sideways, so that the marks of one option do not hide each other.
    spread = np.random.default_rng(0).uniform(-0.25, 0.25, len(column.cells))
    x: Array = np.array([places[cell] for cell in column.cells]) + spread
    return x


def _best_rows(result: Any, record: RecordColumns) -> list[int]:
    """Return the rows of the run's own answer, which under noise is not the best sample."""
    if getattr(result, "standard_error", None) is not None:
        names, x = record.description["variables"], _leaves(as_plain(result.x))
        return [
            i for i, row in enumerate(record.rows) if _leaves([row[name] for name in names]) == x
        ][:1]
    if not result.feasible:
        return []
    rows = np.flatnonzero(record.is_feasible)[::-1].tolist()  # so that the first of a tie stays
    by_value = dict(zip(map(tuple, record.values[rows].tolist()), rows, strict=True))
    answers = map(tuple, np.reshape(result.fun, (-1, len(record.objectives))).tolist())
    return [by_value[values] for values in answers if values in by_value]


def _leaves(value: Any) -> list[Any]:
    value = list(value.values()) if isinstance(value, dict) else value
    return [x for item in value for x in _leaves(item)] if isinstance(value, list) else [value]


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
