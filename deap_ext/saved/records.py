"""Reading a record as a run."""

import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deap_ext.engine.evaluation.record_rows import STANDARD_COLUMNS
from deap_ext.engine.tracking.front import DEFAULT_KEEP, FrontTracker
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.errors import CheckpointError
from deap_ext.results.record import RecordSnapshot, description_of
from deap_ext.saved.run import SavedRun
from deap_ext.space.arrays import State
from deap_ext.space.data import as_objects
from deap_ext.space.layout import point_of_cells
from deap_ext.space.members import attach_data
from deap_ext.space.population import Population


def read_record(path: Path, names: Sequence[str] = ()) -> SavedRun:
    """Read a record. If it has lost its description, `names` tell which columns are objectives."""
    record = RecordSnapshot(path, path.stat().st_size)
    if not (rows := record.rows()):
        raise CheckpointError(f"The record {path} has no evaluation yet.")
    if description_of(path).is_file():
        described = json.loads(description_of(path).read_text(encoding="utf-8"))
        message = "This is the record of a run."
    else:
        described = _guessed(path, list(rows[0]), names)
        message = f"{description_of(path).name} is missing, so the values count as minimised."
    return saved_run_of(record._replace(description=described), message)


def saved_run_of(record: RecordSnapshot, message: str = "This is the record of a run.") -> SavedRun:
    rows, described = record.rows(), record.description or {}
    columns, objectives = described["columns"], described["objectives"]
    known = {*described["variables"], *objectives, *columns.values()}
    points = [point_of_cells({name: row[name] for name in described["variables"]}) for row in rows]
    data = [{k: v for k, v in row.items() if k not in known and v is not None} for row in rows]
    values = np.array([[row[name] for name in objectives] for row in rows], float)
    violations = np.nan_to_num(
        np.array([row[columns["violation"]] for row in rows], float), posinf=np.inf
    )

    directions = tuple(objectives.values())
    status = RunStatus(False, copy_of=lambda x: x, present=lambda x: x, record=record)
    status.provenance = {
        key: described[key] for key in ("seed", "algorithm", "options", "versions")
    }
    if len(directions) > 1:
        status.front = FrontTracker(directions, DEFAULT_KEEP, None, list(objectives))
    members = Population(None, values, violations, [way == "max" for way in directions])
    members.individuals = points
    attach_data(members, as_objects(data))
    for _, group in itertools.groupby(range(len(rows)), lambda i: rows[i][columns["generation"]]):
        batch = members[np.array(list(group))]
        status.consider(batch)
        status.spend(len(batch))
        status.close_generation(status.summary(batch))
    for error in filter(None, (row[columns["error"]] for row in rows)):
        status.note_failure(error, error)
    result = status.result(False, message)
    saved_at = record.path.stat().st_mtime if record.path else None
    return SavedRun(result, points, values, violations, data, saved_at)


def _guessed(path: Path, columns: list[str], names: Sequence[str]) -> State:
    """Return what the missing description would say, as far as the columns show it."""
    standard = {name: f"{name}_" if f"{name}_" in columns else name for name in STANDARD_COLUMNS}
    before_violation = columns[: columns.index(standard["violation"])]
    middle = [name for name in before_violation if name not in standard.values()]
    objectives = [name for name in middle if name in names or re.fullmatch(r"fun|f\d+", name)]
    if not objectives:
        raise CheckpointError(
            f"{description_of(path)} is missing, and says which of the record's columns are its "
            "objectives. Keep the two files together."
        )
    return {
        "variables": [name for name in middle if name not in objectives],
        "objectives": dict.fromkeys(objectives, "min"),
        "columns": standard,
    } | {"seed": None, "algorithm": "unknown", "options": {}, "versions": {}}
