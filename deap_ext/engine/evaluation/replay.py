"""Values from the rows that a record has beyond its checkpoint, in place of new evaluations."""

import math

import numpy as np

from deap_ext.engine.evaluation.margins import margins_table
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import TOLD, EvaluationRows
from deap_ext.engine.evaluation.scores import Failure, Request, Scores
from deap_ext.engine.evaluation.values import read_outputs


def replayed(rows: EvaluationRows, objective: Objective, request: Request) -> Scores:
    """Return the scores of the next recorded row, as those of the request's only point."""
    row, columns, m = rows.reuse_next(), rows.columns, request.objectives
    names = rows.objectives(m)
    numbers = tuple(math.nan if row[name] is None else row[name] for name in names)
    value = numbers if objective.space is None or m > 1 else numbers[0]
    is_constrained = bool(objective.constraints) and not request.is_raw
    if error := row[columns["error"]]:
        margins = [np.full((1, 1), np.nan)] if is_constrained else []
        return Scores([value], margins, [Failure(error, error)])
    standard = {*columns.values(), *rows.variables, *names}
    outputs = read_outputs({k: v for k, v in row.items() if k not in standard}, lambda _: False)
    if is_constrained:  # a row has only their sum, so the constraints are called again
        x, n = (request.points, 1) if objective.takes_rows else (request.points[0], None)
        margins = [margins_table(objective, x, [value], [outputs], n=n)]
    else:  # an `Optimizer` is told of violations, and has no constraints to call
        told = row.get(columns[TOLD]) or row[columns["violation"]]  # 1.3.0 wrote only their sum
        margins = [np.array(told, float, ndmin=2)] if told else []
    return Scores([value], margins, outputs={0: outputs} if outputs else {})
