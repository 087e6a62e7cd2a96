"""A front as a table or a plot."""

from typing import Any

import numpy as np

from deap_ext.engine.saving.file import FilePath
from deap_ext.engine.saving.outputs import PICTURES, read_output
from deap_ext.engine.saving.text import as_csv, as_json
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.fronts import scaled

FORMATS = (".csv", ".json", *PICTURES)


def save_front(front: Any, path: FilePath) -> None:
    file = read_output("path", path, FORMATS)
    if (suffix := file.suffix.lower()) in PICTURES:
        _figure(front).savefig(file)
    else:
        text = as_csv(front_rows(front)) if suffix == ".csv" else as_json(front_data(front)) + "\n"
        file.write_text(text, encoding="utf-8")


def front_data(front: Any) -> State:
    skipped = ("logbook", "x", "fun")
    fields = {k: v for k, v in vars(front).items() if k[0] != "_" and k not in skipped}
    return {"x": front.x, "fun": front.fun} | fields


def front_rows(front: Any) -> list[State]:
    """Return a row for each point: its variables, and then its values f0, f1 and so on."""
    rows = []
    for point, values in zip(front.x, front.fun.tolist(), strict=True):
        rows.append(row := front._space.flat(point))
        for i, value in enumerate(values):
            name = f"f{i}"
            while name in row:  # a variable has that name
                name += "_"
            row[name] = value
    return rows


def _figure(front: Any) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=110, layout="constrained")
    labels = [f"f{i} ({direction})" for i, direction in enumerate(front.objectives)]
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
