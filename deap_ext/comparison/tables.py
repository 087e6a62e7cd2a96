"""A comparison as text, Markdown, CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

from deap_ext.mechanics.arrays import State

_COLUMNS = {
    "problem": ("Problem", "{}"),
    "algorithm": ("Algorithm", "{}"),
    "success_rate": ("Solved", "{:.0%}"),
    "q1": ("Q1", "{:.6g}"),
    "median": ("Median", "{:.6g}"),
    "q3": ("Q3", "{:.6g}"),
    "expected_evals": ("Evals to target", "{:,.0f}"),
    "T": ("T", "{:.1f}"),
    "H": ("H", "{:.2f}"),
}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _cells(rows: Sequence[State]) -> list[list[str]]:
    body = [
        ["-" if row[key] is None else form.format(row[key]) for key, (_, form) in _COLUMNS.items()]
        for row in rows
    ]
    return [[title for title, _ in _COLUMNS.values()], *body]


def verdict(test: State) -> str:
    first, second = test["first"], test["second"]
    if test["better"] is None:
        finding = f"no evidence of a difference between {first} and {second}"
    else:
        finding = f"{test['better']} beats {second if test['better'] == first else first}"
    return f"{test['problem']}: {finding} (p = {test['p']:.2g})"


def as_text(rows: Sequence[State], tests: Sequence[State], method: str) -> str:
    return "\n\n".join(
        filter(None, [aligned(_cells(rows)), "\n".join(map(verdict, tests)), method])
    )


def as_markdown(rows: Sequence[State], tests: Sequence[State], method: str) -> str:
    header, *body = _cells(rows)
    lines = [header, ["---"] * len(header), *body]
    table = "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)
    verdicts = "\n".join(f"- {verdict(test)}" for test in tests)
    return "\n\n".join(filter(None, [table, verdicts, method])) + "\n"


def as_csv(rows: Sequence[State]) -> str:
    text = io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_json(data: Any) -> str:
    """Return strict JSON, in which NaN and infinities are null."""
    return json.dumps(_finite(data), indent=2)


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, (list, tuple)):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
