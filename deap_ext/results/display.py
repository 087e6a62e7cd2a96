"""A result as a short table, for a terminal or a notebook."""

import html
from typing import Any

import numpy as np

from deap_ext.space.cells import as_plain

_MOST_IN_A_NOTEBOOK = 400  # characters of a cell


def summary_rows(result: Any) -> list[tuple[str, str]]:
    rows = _front_rows(result) if hasattr(result, "objectives") else _best_rows(result)
    rows += [
        ("algorithm", f"{result.algorithm}, seed {result.seed}"),
        ("spent", f"{result.nfev:,} evaluations, {result.nit:,} generations"),
    ]
    if result.failures:
        count = f"{result.failures:,}"
        kinds = ", ".join(f"{n:,} {kind}" for kind, n in result.failure_kinds.items())
        rows.append(("failures", f"{count} ({kinds})" if kinds else count))
    return [*rows, ("success" if result.success else "no success", result.message)]


def as_html(result: Any) -> str:
    lines = []
    for label, text in summary_rows(result):
        short = text if len(text) <= _MOST_IN_A_NOTEBOOK else f"{text[:_MOST_IN_A_NOTEBOOK]}..."
        cell = f'<td style="text-align: left">{html.escape(short)}</td>'
        lines.append(f"<tr><th>{html.escape(label)}</th>{cell}</tr>")
    return f"<table>{''.join(lines)}</table>"


def one_line(label: str) -> str:
    """Return a label with its line breaks and other control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in label)


def _best_rows(result: Any) -> list[tuple[str, str]]:
    error = "" if result.standard_error is None else f" +- {result.standard_error:.2g}"
    rows = [("best value", f"{result.fun:.10g}{error}"), *_named_rows("at x", result.x)]
    return rows + _named_rows("outputs", result.data)


def _front_rows(front: Any) -> list[tuple[str, str]]:
    rows = [("front", f"{len(front)} points")]
    if len(front):
        for name, direction, values in zip(front.names, front.objectives, front.fun.T, strict=True):
            rows.append((f"{name} ({direction})", f"from {values.min():.6g} to {values.max():.6g}"))
        i = front.pick()
        rows += [("compromise", _shown(front.fun[i])), *_named_rows("at x", front.x[i])]
    return rows


def _named_rows(label: str, x: Any) -> list[tuple[str, str]]:
    if not isinstance(x, dict):
        return [(label, _shown(x))]
    lines = [one_line(f"{name} = {_shown(value)}") for name, value in x.items()]
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _shown(value: Any) -> str:
    value = as_plain(value, keeps_infinity=True) if hasattr(value, "fitness") else value
    if isinstance(value, (np.ndarray, list)):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
