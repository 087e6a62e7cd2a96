"""Pictures of one run and of a comparison. They use no pyplot, so they open no window."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np

from deap_ext.comparison.measures import quantile
from deap_ext.comparison.tables import one_line
from deap_ext.comparison.trial import Case, Trial
from deap_ext.engine.running.result import Result
from deap_ext.errors import require_extra
from deap_ext.mechanics.arrays import Array, State

_RATES = {"cxpb": "crossover (cxpb)", "mutpb": "mutation (mutpb)", "indpb": "per gene (indpb)"}
_MARKERS = "osD^vP*X"
_SMALLEST_ERROR = 1e-16
_ALIKE = 1.5  # the factor within which two generations count as of one size

Groups = Mapping[int, Sequence[Trial]]  # by the number of their algorithm


def _figure(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    require_extra("matplotlib", "plot", "Plotting")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * columns, height * rows + 0.4), dpi=110, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)
    for panel in panels.flat:
        panel.grid(alpha=0.25)
    return figure, panels


def _literal(label: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that begins with an underscore."""
    return (" " + one_line(label) if label.startswith("_") else one_line(label)).replace("$", r"\$")


def _on_scale(panel: Any, values: Array, case: Case) -> Array:
    """Label the value axis, and return what to draw on it: the error, where it is known."""
    finite = values[np.isfinite(values)]
    if case.optimum is not None and len(finite):
        panel.set(yscale="log", ylabel="distance from the optimum")
        errors = case.optimum - values if case.maximize else values - case.optimum
        return np.maximum(errors, _SMALLEST_ERROR * max(1.0, abs(case.optimum)))
    if case.has_front:
        panel.set(ylabel="hypervolume")
        return values
    spans_decades = len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min()
    panel.set(yscale="log" if spans_decades else "linear", ylabel="value")
    return values


def run_figure(result: Result, case: Case, title: str) -> Any:
    """Draw a run's convergence and, where they adapt, its rates."""
    rates = [name for name in _RATES if name in result.logbook[-1]]
    figure, panels = _figure(1 + bool(rates), 1, 7.0, 3.0 if rates else 4.0)
    top, bottom = panels[0, 0], panels[-1, 0]
    nfev, *series = np.array(result.logbook.select("nfev", "best", "avg"), dtype=float)
    best, mean = _on_scale(top, np.array(series), case)
    top.plot(nfev, best, drawstyle="steps-post", label="best so far", zorder=3)
    # The best values set the scale. An algorithm that restarts has no population worth a mean.
    if "stage" not in result.logbook[-1]:
        top.set_ylim(_with_room(top, mean))
        top.plot(nfev, mean, color="0.7", linewidth=0.8, label="population mean")
    top.set_title(_literal(title))
    top.legend()
    for name in rates:
        bottom.plot(nfev, result.logbook.select(name), label=_RATES[name])
    if rates:
        bottom.set(ylabel="rate", ylim=(-0.03, 1.03))
        bottom.legend()
    bottom.set_xlabel("evaluations")
    return figure


def _with_room(panel: Any, mean: Array) -> tuple[float, float]:
    """Return the panel's limits, widened for the usual means but not for their spikes."""
    low, up = panel.get_ylim()
    if len(finite := mean[np.isfinite(mean)]):
        low, up = min(low, np.quantile(finite, 0.25)), max(up, np.quantile(finite, 0.75))
    return low, up


def comparison_figure(
    groups: Mapping[tuple[str, str], Sequence[Trial]],
    rows: Sequence[State],
    cases: Mapping[str, Case],
    targets: Mapping[str, float | None],
) -> Any:
    """Draw a row per problem: convergence bands, runtime distributions and the (T, H) plane."""
    with_targets = any(row["T"] is not None for row in rows)
    cases = {name: case for name, case in cases.items() if any(r["problem"] == name for r in rows)}
    figure, panels = _figure(
        len(cases), 3 if with_targets else 1, 4.0 if with_targets else 7.0, 3.0
    )
    algorithms = list(dict.fromkeys(algorithm for _, algorithm in groups))
    for (problem, case), line in zip(cases.items(), panels, strict=True):
        own = {i: groups[key] for i, a in enumerate(algorithms) if (key := (problem, a)) in groups}
        _draw_bands(line[0], own, case)
        _draw_target(line[0], case, targets[problem])
        line[0].set_title(f"{_literal(problem)}: median and quartiles")
        measured = [row for row in rows if row["problem"] == problem and row["T"] is not None]
        if measured:
            _draw_runtimes(line[1], own)
            _draw_plane(line[2], dict(zip(own, measured, strict=True)), own)
        for panel in () if measured else line[1:]:
            panel.set_axis_off()
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **_style(i)) for i in range(len(algorithms))]
    labels = list(map(_literal, algorithms))
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(algorithms), 4))
    return figure


def _style(i: int) -> State:
    return {"color": f"C{i}", "marker": _MARKERS[i % len(_MARKERS)], "fillstyle": "none"}


def _span(groups: Groups) -> tuple[float, float]:
    trials = [trial for group in groups.values() for trial in group]
    last = max(trial.nfev for trial in trials)
    return min([t.trace[0, 0] for t in trials if len(t.trace)] + [last / 2]), last


def _draw_bands(panel: Any, groups: Groups, case: Case) -> None:
    """A curve ends on the table's figures once half its runs are over, lest it look stuck."""
    first, last = _span(groups)
    worst = -np.inf if case.seeks_largest else np.inf
    evals, bands = [], []
    for trials in groups.values():
        evals.append(own := np.geomspace(first, max(first, median(t.nfev for t in trials)), 300))
        read_at = np.append(own[:-1], np.inf)
        runs = [
            np.append(worst, t.trace[:, 1])[t.trace[:, 0].searchsorted(read_at, "right")]
            for t in trials
        ]
        bands.append([quantile(np.array(runs), q) for q in (0.25, 0.5, 0.75)])
    scaled = _on_scale(panel, np.array(bands), case)
    for i, own, (low, middle, high) in zip(groups, evals, scaled, strict=True):
        panel.plot(own, middle, markevery=[-1], **_style(i))
        panel.fill_between(own, low, high, color=f"C{i}", alpha=0.2, linewidth=0)
    panel.set(xlim=(first, 1.2 * last), xscale="log", xlabel="evaluations")


def _draw_target(panel: Any, case: Case, target: float | None) -> None:
    if target is not None and case.optimum is not None and target != case.optimum:
        panel.axhline(tolerance := abs(target - case.optimum), color="0.4", linestyle=":")
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        panel.annotate("solved: runs stop here", (0, tolerance), (3, 3), size=8, **where)


def _draw_runtimes(panel: Any, groups: Groups) -> None:
    first, last = _span(groups)
    for i, trials in groups.items():
        evals = sorted(trial.nfev for trial in trials if trial.solved)
        shares = np.minimum(np.arange(len(evals) + 2), len(evals)) / len(trials)
        panel.step([first, *evals, last], shares, where="post", color=f"C{i}")
    panel.set(xscale="log", xlabel="evaluations", ylabel="share of runs", ylim=(-0.03, 1.03))
    panel.set_title("runs on target")


def _draw_plane(panel: Any, rows: Mapping[int, State], groups: Groups) -> None:
    """An algorithm that solves nothing ends every run alike, so its H of 0 would flatter it."""
    shown = {i: row for i, row in rows.items() if row["success_rate"] >= 0.5}
    costs = {i: median(t.nfev / (t.nit + 1) for t in groups[i]) for i in shown}
    is_fair = not costs or max(costs.values()) <= _ALIKE * min(costs.values())
    for i, row in shown.items():
        panel.plot(*(at := (row["T"], row["H"])), markersize=9, markeredgewidth=2, **_style(i))
        if not is_fair:
            label, side = f"size {costs[i]:,.0f}", -1 if row["H"] > 0.5 else 1
            where = {"textcoords": "offset points", "va": "top" if side < 0 else "bottom"}
            panel.annotate(label, at, (-3, 9 * side), rotation=90, size=7, color=f"C{i}", **where)
    title = "nearer the origin is better" if is_fair else "no ranking: generations differ in size"
    right = 1.08 * max((row["T"] for row in shown.values()), default=0) or 1
    panel.set(xlim=(-0.03 * right, right), ylim=(-0.05, 1.05), title=title)
    panel.set(xlabel="T, mean cut-off generation", ylabel="H, its entropy")
    if hidden := len(rows) - len(shown):
        note = f"not shown: {hidden} that solved under half the runs"
        panel.text(0.5, 0.03, note, transform=panel.transAxes, ha="center", size=8)
