"""CMA-ES on one weighting of several objectives. It finds basins that breeding would miss."""

from dataclasses import dataclass, field

import numpy as np

from deap_ext import Array, Context, Population, saved_as
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.frame import Frame
from deap_ext_auto.common.restarts import numeric_genes, usual_size

_SIGMA = 0.15  # of a range
# In usual sizes, taken in turn: large for rugged functions, small to try many basins.
_SIZES = (3, 1, 1, 5, 1, 1)
_PATIENCE = 12  # generations
_HOPELESS = 0.3  # a run that gains less than this share of its lag behind the front is given up
_SETTLED = 0.003  # of the front's range; breeding takes it from there


@saved_as("auto.scout")
@dataclass(eq=False)
class Scout:
    frame: Frame
    strategy: Covariance
    weights: Array  # over each objective's range
    medians: list[float] = field(default_factory=list)
    has_found: bool = False  # whether any of its points has joined the front

    @classmethod
    def number(cls, i: int, front: Population, context: Context) -> "Scout | None":
        rng = context.rng
        frame = Frame(context, front.x[rng.integers(len(front))], numeric_genes(context))
        values = front.objectives[np.isfinite(front.objectives).all(axis=1)]
        if not (d := len(frame.columns)) or not len(values):
            return None
        ranges = np.subtract(*np.quantile(values, [0.9, 0.1], axis=0))
        ranges = np.where(ranges > 0, ranges, np.abs(values[0]) + 1e-100)
        size = usual_size(d) * _SIZES[i % len(_SIZES)]
        is_large = size > usual_size(d)
        centre = (
            frame.coordinates(frame.anchor) if is_large else frame.low + rng.uniform(0.1, 0.9, d)
        )
        weights = rng.dirichlet(np.full(context.objectives, 2.0)) / ranges
        return cls(frame, Covariance(centre, _SIGMA, size + -size % context.batch), weights)

    def ask(self, context: Context) -> Array:
        return self.frame.points(self.strategy.generate(context.rng))

    def tell(self, batch: Population, front: Population) -> bool:
        """Return whether it has settled."""
        with np.errstate(all="ignore"):
            sums = Population(batch.x, batch.objectives @ self.weights, batch.violations)
            lag = np.nanmin(sums.values, initial=np.inf) - np.nanmin(
                front.objectives @ self.weights, initial=np.inf
            )
        self.strategy.update(self.frame.drawn_in(order := sums.order, self.strategy))
        self.medians.append(sums.values.item(order[len(order) // 2]))
        recent = self.medians[-_PATIENCE:]
        is_level = not max(recent) - min(recent) > max(_SETTLED, _HOPELESS * lag)
        is_old = len(self.medians) > 20 * self.strategy.dim + 50
        return (len(recent) == _PATIENCE and is_level) or is_old or self.strategy.degenerate
