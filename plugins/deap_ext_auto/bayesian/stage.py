"""Bayesian optimisation: each point is the one that a model expects to improve the best most."""

import math
from statistics import NormalDist

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Population
from deap_ext_auto.bayesian.process import Process
from deap_ext_auto.common.restarts import NUMBERS, random_points

_MOST_MODELLED = 200  # points; a fit's cost grows with their cube
_ANYWHERE, _NEARBY, _LEADERS = (
    150,
    250,
    5,
)  # candidates drawn, and the best points that they are near
_LEAST_STEP, _LARGEST_STEP = 0.02, 0.3  # deviations from such a point, in ranges


class Bayesian(deap_ext.Algorithm):
    """For very few evaluations: a Gaussian process of the points' ranks chooses the next point.

    Ranks make a wide plateau, or one huge value, harmless. It costs some milliseconds per point.
    """

    reference = "Jones, Schonlau and Welch, 1998"
    sorts = (*NUMBERS, "choice")
    several_objectives = False
    remembers = fills_batch = True

    start: int = Field(default=10, ge=2, description="Points spread out before the model begins.")

    def ask(self, context: Context) -> Array:
        if (seen := context.population) is None:
            x0 = np.empty((0, len(context.low))) if context.x0 is None else context.x0
            n = max(self.start, len(x0))
            if not (n := n + -n % context.batch - len(x0)):
                return x0
            slices = context.rng.permuted(np.tile(np.arange(n), (len(context.low), 1)), axis=1).T
            spread = (slices + context.rng.random(slices.shape)) / n  # a Latin hypercube
            return np.concatenate([x0, context.low + spread * context.width])
        widths, is_choice = np.where(context.width > 0, context.width, 1), context.sorts == "choice"
        scores, logs = _normal_scores(seen.keys), context.state.get("kernel")
        process = Process((seen.x - context.low) / widths, scores, is_choice, logs)
        process.fit(3 if logs is not None and context.batch == 1 else 20)
        context.state["kernel"] = process.logs
        candidates = _candidates(seen, context)
        return candidates[
            _most_promising(
                process, (candidates - context.low) / widths, scores.min(), context.batch
            )
        ]

    def tell(self, batch: Population, context: Context) -> Population:
        seen = batch if context.population is None else context.population + batch
        return seen[seen.order[:_MOST_MODELLED]]


def _normal_scores(keys: Array) -> Array:
    """Return the normal quantile of each rank. Equals share their mean rank."""
    ranked = np.sort(keys)
    shares = (ranked.searchsorted(keys) + ranked.searchsorted(keys, "right")) / (2 * len(keys))
    return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))


def _candidates(seen: Population, context: Context) -> Array:
    """Return new points: some from anywhere, and some near the best."""
    rng, n = context.rng, _NEARBY + 4 * context.batch
    centres = seen.x[(rng.random(n) ** 2 * min(_LEADERS, len(seen))).astype(np.intp)]
    deviations = _LEAST_STEP * (_LARGEST_STEP / _LEAST_STEP) ** rng.random((n, 1)) * context.width
    steps = np.maximum(deviations, 0.5 * context.integrality) * rng.standard_normal(centres.shape)
    is_redrawn = rng.random(centres.shape) < 0.5 / centres.shape[1]
    near = np.where(
        is_redrawn, random_points(n, context), centres + steps * (context.sorts != "choice")
    )
    points = context.repair(np.concatenate([near, random_points(_ANYWHERE, context)]))
    known = {row.tobytes() for row in seen.x}
    new = {key: row for row in points if (key := row.tobytes()) not in known}
    return np.array(list(new.values())) if new else points


def _most_promising(process: Process, points: Array, best: float, k: int) -> list[int]:
    """Pick by expected improvement. Each pick counts as known, so that the next go elsewhere."""
    (means, variances), picks = process.predict(points), list[int]()
    explained = np.empty((len(points), 0))
    while True:
        deviations = np.sqrt(variances.clip(1e-12))
        z = (best - means) / deviations
        below = np.array([math.erfc(-one / math.sqrt(2)) / 2 for one in z.tolist()])
        gains = deviations * (z * below + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
        gains[picks] = -1
        picks.append(i := int(gains.argmax()))
        if len(picks) == min(k, len(points)):
            return picks
        column = (process.covariance(points, points[i]) - explained @ explained[i]) / math.sqrt(
            variances[i].clip(0) + 1e-3
        )
        explained = np.column_stack([explained, column])
        variances = variances - column**2
        best = min(best, means[i])
