"""The picture of a comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.comparison.measures import quantile
from deap_ext.comparison.trial import Case, Trial
from deap_ext.results.plots import literal, panels_of, value_scale
from deap_ext.space.arrays import Array, State

_MARKERS = "osD^vP*X"
_ALIKE = 1.5  # the factor within which two generations count as of one size

Groups = Mapping[int, Sequence[Trial]]  # by the number of their algorithm


def _on_scale(panel: Any, values: Array, case: Case) -> Array:
    if case.has_front:
        panel.set(ylabel="hypervolume")
        return values
    return value_scale(panel, values, case.optimum, case.maximize)


def comparison_figure(
    groups: Mapping[tuple[str, str], Sequence[Trial]],
    rows: Sequence[State],
    cases: Mapping[str, Case],
    targets: Mapping[str, float | None],
) -> Any:
    """Draw a row per problem: convergence bands, runtime distributions and the (T, H) plane."""
    with_targets = any(row["T"] is not None for row in rows)
    cases = {name: case for name, case in cases.items() if any(r["problem"] == name for r in rows)}
    figure, panels = panels_of(
        len(cases), 3 if with_targets else 1, 4.0 if with_targets else 7.0, 3.0
    )
    algorithms = list(dict.fromkeys(algorithm for _, algorithm in groups))
    for (problem, case), line in zip(cases.items(), panels, strict=True):
        by_place = {
            i: groups[key] for i, a in enumerate(algorithms) if (key := (problem, a)) in groups
        }
        _draw_bands(line[0], by_place, case)
        _draw_target(line[0], case, targets[problem])
        line[0].set_title(f"{literal(problem)}: median and quartiles")
        measured = [row for row in rows if row["problem"] == problem and row["T"] is not None]
        if measured:
            _draw_runtimes(line[1], by_place)
            _draw_plane(line[2], dict(zip(by_place, measured, strict=True)), by_place)
        for panel in () if measured else line[1:]:
            panel.set_axis_off()
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **_style(i)) for i in range(len(algorithms))]
    labels = list(map(literal, algorithms))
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
        evals.append(
            own := np.geomspace(first, max(first, np.median([t.nfev for t in trials])), 300)
        )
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
    costs = {i: np.median([t.nfev / (t.nit + 1) for t in groups[i]]) for i in shown}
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
