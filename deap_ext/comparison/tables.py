"""A comparison as text, Markdown, CSV and JSON."""

import re
from collections.abc import Sequence

from deap_ext.results.display import one_line
from deap_ext.space.arrays import State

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


_WIDTH = 80


def _plain_markdown(text: str) -> str:
    special = r"[&<>|`*\[\]\\~$]|(?<![^\W_])_|_(?![^\W_])|^[#+=-]|(?<=^\d)[.)]"
    return re.sub(special, lambda found: f"&#{ord(found[0])};", text, flags=re.MULTILINE)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _cells(rows: Sequence[State]) -> list[list[str]]:
    body = [
        [
            "-" if row[key] is None else one_line(form.format(row[key]))
            for key, (_, form) in _COLUMNS.items()
        ]
        for row in rows
    ]
    return [[title for title, _ in _COLUMNS.values()], *body]


def verdict(test: State) -> str:
    first, second = test["first"], test["second"]
    if test["better"] is None:
        finding = f"no evidence of a difference between {first} and {second}"
    else:
        finding = f"{test['better']} beats {second if test['better'] == first else first}"
    return one_line(f"{test['problem']}: {finding} (p = {test['p']:.2g})")


def _fitted(rows: Sequence[State]) -> str:
    """Return the table. If it is too wide, the problems and then the algorithms become headings."""
    cells = _cells(rows)
    for headings in range(3):
        header, *lines = aligned([row[headings:] for row in cells]).splitlines()
        if max(map(len, [header, *lines])) + headings <= _WIDTH:
            break
    text = [" " * headings + header]
    last: list[str] = []
    for row, line in zip(cells[1:], lines, strict=True):
        if headings and last != (last := row[:headings]):
            text.append(", ".join(last) + ":")
        text.append(" " * headings + line)
    return "\n".join(text)


def as_text(rows: Sequence[State], tests: Sequence[State], method: str) -> str:
    return "\n\n".join(filter(None, [_fitted(rows), "\n".join(map(verdict, tests)), method]))


def as_markdown(rows: Sequence[State], tests: Sequence[State], method: str) -> str:
    header, *body = (
        [cell if _is_figure(cell) else _plain_markdown(cell) for cell in row]
        for row in _cells(rows)
    )
    table = "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *body])
    verdicts = "\n".join(f"- {_plain_markdown(verdict(test))}" for test in tests)
    return "\n\n".join(filter(None, [table, verdicts, _plain_markdown(method)])) + "\n"


def _is_figure(cell: str) -> bool:
    return re.fullmatch(r"[-+.,%e\d]+|-inf", cell) is not None
