"""A record as an Optuna study."""

import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from deap_ext.errors import not_allowed, require_extra
from deap_ext.results.columns import Column, RecordColumns

_KEPT_COLUMNS = ("evaluation", "generation", "island", "seconds", "error")


def as_study(record: RecordColumns, storage: Any, name: str | None) -> Any:
    require_extra("optuna", "optuna", "An Optuna study")
    import optuna

    variables, standard = record.variables(), record.description["columns"]
    distributions = {key: _distribution(column) for key, column in variables.items()}
    left_out = {*record.description["variables"], *record.objectives}
    left_out |= {column for key, column in standard.items() if key not in _KEPT_COLUMNS}
    is_constrained = (record.violations[record.has_value] != 0).any()
    # A point that was not checked must not pass as feasible, and a dashboard reads no infinity.
    violations = np.nan_to_num(record.violations, nan=np.finfo(float).max).tolist()
    ways: Any = ["maximize" if way == "max" else "minimize" for way in record.objectives.values()]
    try:
        study = optuna.create_study(storage=storage, study_name=name, directions=ways)
    except optuna.exceptions.DuplicatedStudyError:
        raise not_allowed("name", name, "the name of no study in that storage") from None
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        study.set_metric_names(list(record.objectives))
    states = optuna.trial.TrialState
    for i, (row, has_value) in enumerate(zip(record.rows, record.has_value, strict=True)):
        trial = optuna.trial.create_trial(
            state=states.COMPLETE if has_value else states.FAIL,
            values=record.values[i].tolist() if has_value else None,
            params={key: column.cells[i] for key, column in variables.items()},
            distributions=distributions,
            user_attrs={k: v for k, v in row.items() if k not in left_out and v is not None},
            system_attrs={"constraints": [violations[i]]} if is_constrained else {},
        )
        study.add_trial(trial)
    return study


def _distribution(column: Column) -> Any:
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    if column.options is not None:
        return CategoricalDistribution(column.options)
    up = column.up
    if column.step:  # Optuna warns unless the range ends on a step, in decimal arithmetic
        low, high, step = (Decimal(str(n)) for n in (column.low, column.up, column.step))
        up = float(high - (high - low) % step)
        if up < max(column.cells):  # by rounding
            return _distribution(column._replace(step=None))
    if column.is_integer:
        return IntDistribution(int(column.low), int(up), step=int(column.step or 1))
    return FloatDistribution(column.low, up, log=column.log, step=column.step)
