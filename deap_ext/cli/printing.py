"""A run's result as text or JSON."""

from typing import Any

import numpy as np

from deap_ext.comparison.tables import aligned, one_line
from deap_ext.results.files import as_json
from deap_ext.results.result import Front


def result_as_json(problem: str, result: Any) -> str:
    return as_json({"problem": problem} | result._summary())


def result_as_text(result: Any) -> str:
    rows = _front_rows(result) if isinstance(result, Front) else _best_rows(result)
    rows += [
        ("algorithm", f"{result.algorithm}, seed {result.seed}"),
        ("spent", f"{result.nfev:,} evaluations, {result.nit:,} generations"),
    ]
    if result.failures:
        rows.append(("failures", f"{result.failures:,}"))
    return aligned([*rows, ("success" if result.success else "no success", result.message)])


def _best_rows(result: Any) -> list[tuple[str, str]]:
    error = "" if result.standard_error is None else f" +- {result.standard_error:.2g}"
    return [("best value", f"{result.fun:.10g}{error}"), *_point_rows(result.x)]


def _front_rows(front: Front) -> list[tuple[str, str]]:
    rows = [("front", f"{len(front)} points")]
    if len(front):
        for i, (direction, values) in enumerate(zip(front.objectives, front.fun.T, strict=True)):
            rows.append((f"f{i} ({direction})", f"from {values.min():.6g} to {values.max():.6g}"))
        rows += [("compromise", _shown(front.fun[i := front.pick()])), *_point_rows(front.x[i])]
    return rows


def _point_rows(x: Any) -> list[tuple[str, str]]:
    if not isinstance(x, dict):
        return [("at x", _shown(x))]
    lines = [one_line(f"{name} = {_shown(value)}") for name, value in x.items()]
    return [("" if i else "at x", line) for i, line in enumerate(lines)]


def _shown(value: Any) -> str:
    if isinstance(value, (np.ndarray, list)):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
