"""Pictures of one run and of a comparison. They use no pyplot, so they open no window."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.comparison.trial import Task, Trial
from deap_ext.engine.result import Result
from deap_ext.errors import require_extra
from deap_ext.mechanics.arrays import Array, State

_RATES = {"cxpb": "crossover (cxpb)", "mutpb": "mutation (mutpb)", "indpb": "per gene (indpb)"}
_MARKERS = "osD^vP*X"
_SMALLEST_ERROR = 1e-16


def _figure(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    require_extra("matplotlib", "plot", "Plotting")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * columns, height * rows + 0.4), dpi=110, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)
    for panel in panels.flat:
        panel.grid(alpha=0.25)
    return figure, panels


def _on_scale(panel: Any, values: Array, task: Task) -> Array:
    """Label the value axis, and return what to draw on it: the error, where it is known."""
    finite = values[np.isfinite(values)]
    if task.optimum is not None and len(finite):
        panel.set(yscale="log", ylabel="distance from the optimum")
        errors = task.optimum - values if task.maximize else values - task.optimum
        return np.maximum(errors, _SMALLEST_ERROR * max(1.0, abs(task.optimum)))
    spans_decades = len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min()
    panel.set(yscale="log" if spans_decades else "linear", ylabel="value")
    return values


def run_figure(result: Result, task: Task, title: str) -> Any:
    """Draw a run's convergence and, where they adapt, its rates."""
    rates = [name for name in _RATES if name in result.logbook[-1]]
    figure, panels = _figure(1 + bool(rates), 1, 7.0, 3.0 if rates else 4.0)
    top, bottom = panels[0, 0], panels[-1, 0]
    nfev, *series = np.array(result.logbook.select("nfev", "best", "avg"), dtype=float)
    best, mean = _on_scale(top, np.array(series), task)
    top.plot(nfev, mean, color="0.7", linewidth=0.8, label="population mean")
    top.plot(nfev, best, drawstyle="steps-post", label="best so far")
    top.set_title(title)
    top.legend()
    for name in rates:
        bottom.plot(nfev, result.logbook.select(name), label=_RATES[name])
    if rates:
        bottom.set(ylabel="rate", ylim=(-0.03, 1.03))
        bottom.legend()
    bottom.set_xlabel("evaluations")
    return figure


def comparison_figure(
    groups: Mapping[tuple[str, str], Sequence[Trial]],
    rows: Sequence[State],
    tasks: Mapping[str, Task],
) -> Any:
    """Draw a row per problem: convergence bands, runtime distributions and the (T, H) plane."""
    with_targets = any(row["T"] is not None for row in rows)
    figure, panels = _figure(
        len(tasks), 3 if with_targets else 1, 4.0 if with_targets else 7.0, 3.0
    )
    algorithms = list(dict.fromkeys(algorithm for _, algorithm in groups))
    for (problem, task), line in zip(tasks.items(), panels, strict=True):
        own = [groups[problem, algorithm] for algorithm in algorithms]
        _draw_bands(line[0], own, task)
        line[0].set_title(f"{problem}: median and quartiles")
        measured = [row for row in rows if row["problem"] == problem and row["T"] is not None]
        if measured:
            _draw_runtimes(line[1], own)
            _draw_plane(line[2], measured)
        for panel in () if measured else line[1:]:
            panel.set_axis_off()
    handles = panels[0, 0].get_lines()
    figure.legend(handles, algorithms, loc="outside upper center", ncols=min(len(algorithms), 4))
    return figure


def _span(groups: Sequence[Sequence[Trial]]) -> tuple[float, float]:
    trials = [trial for group in groups for trial in group]
    last = max(trial.nfev for trial in trials)
    return min([t.trace[0, 0] for t in trials if len(t.trace)] + [last / 2]), last


def _draw_bands(panel: Any, groups: Sequence[Sequence[Trial]], task: Task) -> None:
    evals = np.geomspace(*_span(groups), 300)
    worst = -np.inf if task.maximize else np.inf

    def best_at(trial: Trial) -> Array:
        return np.append(worst, trial.trace[:, 1])[trial.trace[:, 0].searchsorted(evals, "right")]

    curves = _on_scale(panel, np.array([list(map(best_at, group)) for group in groups]), task)
    for i, runs in enumerate(curves):
        low, median, high = np.quantile(runs, [0.25, 0.5, 0.75], axis=0, method="nearest")
        panel.plot(evals, median, color=f"C{i}")
        panel.fill_between(evals, low, high, color=f"C{i}", alpha=0.2, linewidth=0)
    panel.set(xlim=(evals[0], evals[-1]), xscale="log", xlabel="evaluations")


def _draw_runtimes(panel: Any, groups: Sequence[Sequence[Trial]]) -> None:
    first, last = _span(groups)
    for i, trials in enumerate(groups):
        evals = sorted(trial.nfev for trial in trials if trial.solved)
        shares = np.minimum(np.arange(len(evals) + 2), len(evals)) / len(trials)
        panel.step([first, *evals, last], shares, where="post", color=f"C{i}")
    panel.set(xscale="log", xlabel="evaluations", ylabel="share of runs", ylim=(-0.03, 1.03))
    panel.set_title("runs on target")


def _draw_plane(panel: Any, rows: Sequence[State]) -> None:
    for i, row in enumerate(rows):
        style = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 9, "markeredgewidth": 2}
        panel.plot(row["T"], row["H"], color=f"C{i}", fillstyle="none", **style)
    right = 1.08 * max(row["T"] for row in rows) or 1
    panel.set(xlim=(-0.03 * right, right), ylim=(-0.05, 1.05), title="nearer the origin is better")
    panel.set(xlabel="T, mean cut-off generation", ylabel="H, its entropy")
