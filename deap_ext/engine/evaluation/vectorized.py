"""Calling an objective that takes a whole batch: an array of rows, or a list of individuals.

If it raises and errors are skipped, the batch is halved until the points that fail are found.
"""

from functools import partial
from itertools import chain
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_ext.engine.evaluation.mapping import evaluate_together
from deap_ext.engine.evaluation.margins import check_guards, margins_table
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.values import FLOATS, LAYOUT, read_batch_result
from deap_ext.space.arrays import Array
from deap_ext.workers.shipment import Answer

if TYPE_CHECKING:
    from deap_ext.engine.evaluation.objective import Objective

_PER_WEIGHT = " A row has one number for each of the fitness's weights."


def evaluate_rows(objective: "Objective", request: Request, results: list[Scores]) -> None:
    points, n = request.points, len(request.points)
    start = perf_counter()
    try:
        if objective.constraints:
            scores = _constrained_scores(objective, points, request.objectives)
        else:
            values, outputs = _call_on_rows(objective, points, request.objectives)
            scores = Scores(values, [], outputs=outputs)
        if request.is_timed:
            scores = scores._replace(seconds=[(perf_counter() - start) / n] * n)
        results.append(scores)
        return
    except (Exception, SystemExit) as error:
        if not objective.may_skip(error):
            if isinstance(error, Exception):
                error.add_note(f"While evaluating these {n} points, one per row:\n{points}")
            if isinstance(error, (IndexError, ValueError)) and LAYOUT not in str(error):
                error.add_note(LAYOUT.strip())
            raise
        if n == 1:
            results += objective.failed(request, error, perf_counter() - start)
            return
    for half in (points[: n // 2], points[n // 2 :]):
        evaluate_rows(objective, request._replace(points=half), results)


def _constrained_scores(objective: "Objective", points: Array, m: int) -> Scores:
    n = len(points)
    guards = check_guards(objective, points, n)
    values = np.full((n,) if m == 1 else (n, m), np.nan)
    scores = Scores(values, [], outputs={})
    if len(allowed := np.flatnonzero(guards.allowed)):
        values[allowed], outputs = _call_on_rows(objective, points[allowed], m)
        scores.outputs.update({allowed.item(i): outputs[i] for i in outputs})
    margins = margins_table(objective, points, values, scores.outputs_by_point(), guards, n)
    scores.margins.append(margins)
    return scores


def _call_on_rows(objective: "Objective", points: Array, m: int) -> tuple[Array, dict[int, Any]]:
    n = len(points)
    returned = objective.fun(objective.argument(points, n), *objective.args)
    return read_batch_result(returned, n, m, partial(objective.is_name_taken, None), LAYOUT)


def evaluate_individuals(objective: "Objective", request: Request, results: list[Scores]) -> None:
    m = request.objectives
    if objective.constraints or objective.skips_errors or request.is_timed or request.is_raw:
        each = evaluate_together(objective, request, partial(_timed_answers, objective, m))
    else:
        values = _call_on_individuals(objective, request.points, m)
        are_tuples = all(type(value) is tuple and len(value) == m for value in values)
        if are_tuples and FLOATS.issuperset(map(type, chain.from_iterable(values))):
            results.append(Scores(values, []))  # the usual case: nothing to convert
            return
        each = evaluate_together(objective, request, lambda _: values)
    for scores in each:
        results += scores


def _timed_answers(objective: "Objective", m: int, individuals: list[Any]) -> list[Answer]:
    n = len(individuals)
    start = perf_counter()
    try:
        values = _call_on_individuals(objective, individuals, m) if n else []
    except (Exception, SystemExit) as error:
        if not objective.may_skip(error):
            raise
        if n == 1:
            return [Answer([], perf_counter() - start, error)]
        first, second = individuals[: n // 2], individuals[n // 2 :]
        return _timed_answers(objective, m, first) + _timed_answers(objective, m, second)
    return [Answer([value], (perf_counter() - start) / n) for value in values]


def _call_on_individuals(objective: "Objective", individuals: list[Any], m: int) -> list[Any]:
    """Return what a vectorized `evaluate` gives, as if it had been called on each individual."""
    n = len(individuals)
    returned = objective.fun(list(individuals))
    if type(returned) is list and len(returned) == n and type(returned[0]) is tuple:
        return list(returned)
    is_taken = partial(objective.is_name_taken, individuals[0])
    values, outputs = read_batch_result(
        returned, n, m, is_taken, _PER_WEIGHT, suggests_pareto=False
    )
    rows = map(tuple, values.reshape(n, m).tolist())
    return [(*row, outputs[i] or {}) for i, row in enumerate(rows)] if outputs else list(rows)
