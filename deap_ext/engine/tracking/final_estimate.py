"""The end of a noisy run: choose among the close rivals, and measure the winner afresh."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.tracking.noise import Samples, evaluations_for_estimate, race
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.members import attach_data, attached_data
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
        rivals: Returns the points to choose among, or None for those with the best samples.
        is_recommended: Whether the algorithm has named a point, which may never have been measured.
    """
    samples, left = status.samples, limits.left(status)
    if samples is None or status.x is None or status.is_hopeless:
        return
    budget = status.nfev + (left or 0)
    n = evaluations_for_estimate(budget, math.inf if left is None else samples.size)
    n = n if left is None else min(left, n)
    has_budget = left is not None or limits.max_time is not None
    if n < 2 or status.concluded_at == status.nfev or not (has_budget or is_recommended):
        return

    last: list[Population] = []  # the outputs that the result holds are those of this evaluation

    def sample(points: list[Any], into: Samples = samples) -> list[bytes]:
        keys = keys_of(np.array(points) if type(points[0]) is np.ndarray else points)
        into.add(keys, points, measured := measure(points), status.copy_of)
        last[:] = [measured[-1:]]
        return keys

    with status.after_the_end():
        end, kept = status.nfev + n, min(n, evaluations_for_estimate(budget))
        ranked = [samples.points[key] for key in samples.ranked()] or [status.x]
        candidates = rivals(budget if n > kept else 0) or ranked
        winner = race(candidates, n - kept if n > kept else n // 2, samples, sample)
        sample([winner] * max(1, end - status.nfev), fresh := Samples())
    for key in fresh.ranked()[:1]:
        attach_data(mean := fresh.mean(key, status.maximize), attached_data(last[0]))
        status.replace_best(mean, last[0].individuals[0] if last[0].individuals else winner)
        status.standard_error = fresh.standard_error(key)
    status.concluded_at = status.nfev
