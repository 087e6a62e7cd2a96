"""What a record's `.meta` says of its run, so that the rows can be read without the program."""

import json
from typing import Any

from deap_ext.engine.evaluation.record_rows import EvaluationRows, value_cells
from deap_ext.engine.search import Search
from deap_ext.results.record import as_lines
from deap_ext.results.result import Front
from deap_ext.space.arrays import State
from deap_ext.space.cells import as_plain
from deap_ext.space.space import Space


def describe(search: Search, rows: EvaluationRows) -> State:
    status, directions = search.status, search.directions
    space = rows.named_space
    return {
        "variables": rows.variables,
        "objectives": dict(zip(rows.objectives(len(directions)), directions, strict=True)),
        "columns": rows.columns,
        "space": space and as_plain(space.record()),
        "texts": _columns_with_options(space, str),
        "tuples": _columns_with_options(space, tuple),
        "noisy": bool(search.settings.get("noisy")),
        "is front": search.seeks_front,
        "valid from": (status.restarted_at or 0) + 1,
        **as_plain(status.provenance),
    }


def describe_answer(search: Search, rows: EvaluationRows, result: Any) -> State:
    """Return a run's result, with its points as rows. A single row could not show an estimate."""
    m = len(search.directions)
    values: Any
    if isinstance(result, Front) and len(result):
        x = result._rows.x
        points = list(x[:, 0]) if result._space is None else x
        values, data = result.fun, result._each_data
    elif m == 1 and (best := search.status.x) is not None:
        points = [best] if hasattr(best, "fitness") else best[None]
        values, data = [result.fun], [result.data]
    else:
        return {}
    answer = []
    for cells, value, outputs in zip(rows.cells(points), value_cells(values, m), data, strict=True):
        row = {rows.columns["evaluation"]: 0, **as_plain(outputs or {}, keeps_infinity=True)}
        row |= cells | dict(zip(rows.objectives(m), value, strict=True))
        answer.append(row | {rows.columns["violation"]: result.violation})
    return {
        "answer": {
            "rows": list(map(json.loads, as_lines(answer).splitlines())),
            "standard error": getattr(result, "standard_error", None),
            "message": result.message,
            "success": result.success,
        }
    }


def _columns_with_options(space: Space | None, kind: type) -> list[str]:
    """Return the variables that have options of this type, which JSON alone would not show."""
    if space is None or space.layout is None:
        return []
    return [
        space.layout.column(key)
        for key, variable, _ in space.layout.blocks
        if any(isinstance(option, kind) for option in variable._listed)
    ]
