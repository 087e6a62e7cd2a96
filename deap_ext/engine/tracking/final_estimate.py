"""The end of a noisy run: choose among the close rivals, and measure the winner afresh."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.tracking.noise import Samples, evaluations_for_estimate, race
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.members import have_failed, points_of
from deap_ext.space.population import Population


def estimate_best(
    status: RunStatus,
    limits: Limits,
    measure: Callable[[Any], Population],
    rivals: Callable[[int], list[Any] | None] = lambda budget: None,
    is_recommended: bool = False,
) -> None:
    """Spend the reserved evaluations, and put the winner's fresh mean into `status`.

    Args:
        measure: Evaluates points.
        rivals: Given the budget, returns the points to choose among, or None for those with the
            best samples.
        is_recommended: Whether the algorithm has named a point, which may never have been measured.
    """
    samples, left = status.samples, limits.left(status)
    if samples is None or status.x is None or status.is_hopeless:
        return
    if left is None:
        budget = status.nfev
        n = evaluations_for_estimate(budget)
    else:
        budget = status.nfev + left
        n = min(left, evaluations_for_estimate(budget, samples.size))
    has_budget = left is not None or limits.max_time is not None
    if n < 2 or status.concluded_at == status.nfev or not (has_budget or is_recommended):
        return

    def sample(points: list[Any]) -> list[bytes]:
        keys = _keys(points)
        samples.add(keys, points, measure(points), status.copy_of)
        return keys

    with status.counted_in_last_generation():
        end = status.nfev + n
        usual = evaluations_for_estimate(budget)
        has_extra = n > usual  # as in a small space, where the race tries every point
        ranked = [samples.points[key] for key in samples.ranked()] or [status.x]
        candidates = rivals(budget if has_extra else 0) or ranked
        winner = race(candidates, n - usual if has_extra else n // 2, samples, sample)
        repeats = [winner] * max(1, end - status.nfev)
        measured = measure(repeats)

    fresh = Samples()  # the winner's earlier values are biased, since it was chosen for them
    fresh.add(_keys(repeats), repeats, measured, status.copy_of)
    if fresh.points:
        key = fresh.ranked()[0]
        last_success = points_of(measured)[np.flatnonzero(~have_failed(measured))[-1]]
        status.replace_best(fresh.mean(key, status.maximize), last_success)
        status.standard_error = fresh.standard_error(key)
    status.concluded_at = status.nfev


def _keys(points: list[Any]) -> list[bytes]:
    return keys_of(np.array(points) if type(points[0]) is np.ndarray else points)
