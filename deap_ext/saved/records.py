"""Reading a record as a run."""

import itertools
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.record_rows import STANDARD_COLUMNS, point_reader
from deap_ext.engine.tracking.front import DEFAULT_KEEP, FrontTracker
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.errors import CheckpointError
from deap_ext.results.record import RecordSnapshot, description_of, parsed, read_description
from deap_ext.saved.run import SavedRun
from deap_ext.space.arrays import State
from deap_ext.space.data import as_objects
from deap_ext.space.layout import point_of_cells, rebuilt
from deap_ext.space.members import attach_data, data_by_member, violations_of
from deap_ext.space.population import Population
from deap_ext.space.space import Space


def read_record(path: Path, names: Sequence[str] = ()) -> SavedRun:
    """Read a record. If it has lost its description, `names` tell which columns are objectives."""
    record = RecordSnapshot(path, path.stat().st_size, description=read_description(path))
    return replace(saved_run_of(record, names), saved_at=path.stat().st_mtime)


def saved_run_of(record: RecordSnapshot, names: Sequence[str] = ()) -> SavedRun:
    if not (rows := record.rows()):
        raise CheckpointError(f"The record {record.path} has no evaluation yet.")
    described = record.description or _guessed(record.path, list(rows[0]), names)
    columns = described["columns"]
    wanted = [
        *described["variables"],
        *described["objectives"],
        *(columns[name] for name in ("generation", "violation", "error")),
    ]
    if missing := [name for name in wanted if name not in rows[0]]:
        raise CheckpointError(
            f"The record {record.path} lacks the column {missing[0]!r}, which its .meta names."
        )
    status = RunStatus(False, copy_of=lambda x: x, present=lambda x: x)
    status.record = record._replace(description=described)
    status.provenance = {
        key: described[key] for key in ("seed", "algorithm", "options", "versions")
    }
    for error in filter(None, (row[columns["error"]] for row in rows)):
        status.note_failure(error, error)

    number = itemgetter(columns["evaluation"])
    answer = described.get("answer") if described.get("last row") == number(rows[-1]) else None
    lines = [json.dumps(row).encode() for row in answer["rows"]] if answer else []
    best_rows = parsed(lines, "", described)
    valid = [row for row in rows if number(row) >= described.get("valid from", 1)]
    members, values = _members(best_rows + valid, described)
    if len(directions := tuple(described["objectives"].values())) > 1:
        keep = max(DEFAULT_KEEP, len(best_rows))
        status.front = FrontTracker(directions, keep, None, list(described["objectives"]))
    status.nfev = len(rows) - len(valid)
    _log_generations(status, members[len(best_rows) :], [r[columns["generation"]] for r in valid])
    if answer:
        status.forget_values()
        status.consider(members[: len(best_rows)])
        status.standard_error = answer["standard error"]
        result = replace(
            status.result(False, ""), success=answer["success"], message=answer["message"]
        )
    else:
        result = status.result(False, _caveats(record, described, valid))
    if status.front is None and result.x is not None:
        result = replace(result, x=result.x[0])
    # The answer adds a point only if it has no row, as one whose value was given has none.
    recorded = set(map(tuple, values[len(best_rows) :].tolist()))
    is_new = np.ones(len(members), bool)
    is_new[: len(best_rows)] = [tuple(row) not in recorded for row in values[: len(best_rows)]]
    members = members[is_new]
    points, data = members.x[:, 0].tolist(), list(data_by_member(members))
    return SavedRun(result, points, values[is_new], violations_of(members), data)


def _members(rows: list[State], described: State) -> tuple[Population, Any]:
    """Return the rows as members whose `x` is a column of points, and their values."""
    columns, objectives = described["columns"], described["objectives"]
    standard = {*described["variables"], *objectives, *columns.values()}
    points = as_objects(list(map(_reader_of_points(described), rows)))[:, None]
    values = np.array([[row[name] for name in objectives] for row in rows], float)
    values = values.reshape(len(rows), len(objectives))
    violations = np.array([row[columns["violation"]] for row in rows], float)
    violations[np.isnan(violations)] = np.inf  # it failed, or its constraints were not checked
    members = Population(points, values, violations, [way == "max" for way in objectives.values()])
    data = [{k: v for k, v in row.items() if k not in standard and v is not None} for row in rows]
    attach_data(members, as_objects(data))
    return members, values


def _reader_of_points(described: State) -> Callable[[State], Any]:
    if individual := described["columns"].get("x"):  # from a toolbox that also has the variables
        return lambda row: row[individual]
    if variables := (described.get("space") or {}).get("variables"):
        return point_reader(Space(rebuilt(variables, by_name=True)), described["tuples"])
    return lambda row: point_of_cells({name: row[name] for name in described["variables"]})


def _log_generations(status: RunStatus, members: Population, generations: list[int]) -> None:
    start = 0
    for _, group in itertools.groupby(generations):
        batch = members[start : start + len(list(group))]
        start += len(batch)
        status.consider(batch)
        status.spend(len(batch))
        status.close_generation(status.summary(batch))


def _caveats(record: RecordSnapshot, described: State, rows: list[State]) -> str:
    """Say why the best of the rows may not be the run's own answer."""
    if record.description is None:
        return "The record's .meta is missing or damaged, so the values count as minimised."
    columns = described["columns"]
    unchecked = sum(row[columns["violation"]] is None and not row[columns["error"]] for row in rows)
    caveats = ["This is the best of the record's rows. The run's own answer may differ."]
    if "noisy" not in described:  # which release 1.3.0 did not say
        caveats.append('It does if the run was noisy, or was resumed with resume="anyway".')
    elif len(described["objectives"]) > 1 and not described["is front"]:
        caveats.append("The run ranked its objectives in turn, or by their total.")
    elif "last row" not in described:
        caveats.append("The run had not ended.")
    if described.get("noisy"):
        caveats.append("The values are noisy, so the best one is probably a lucky sample.")
    if unchecked:
        caveats.append(f"{unchecked} rows count as infeasible: no constraint was checked there.")
    return " ".join(caveats)


def _guessed(path: Path | None, columns: list[str], names: Sequence[str]) -> State:
    """Return what the missing description would say, as far as the columns show it."""
    standard = {name: f"{name}_" if f"{name}_" in columns else name for name in STANDARD_COLUMNS}
    before_violation = list(itertools.takewhile(standard["violation"].__ne__, columns))
    middle = [name for name in before_violation if name not in standard.values()]
    objectives = [name for name in middle if name in names or re.fullmatch(r"fun|f\d+", name)]
    if not objectives or columns[0] != standard["evaluation"]:
        raise CheckpointError(
            f"{path and description_of(path)} is missing or damaged, and says which of the "
            "record's columns are its objectives. Keep the two files together."
        )
    return {
        "variables": [name for name in middle if name not in objectives],
        "objectives": dict.fromkeys(objectives, "min"),
        "columns": standard,
    } | {"seed": None, "algorithm": "unknown", "options": {}, "versions": {}}
