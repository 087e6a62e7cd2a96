"""How large CMA-ES's first steps around a starting point are."""

import numpy as np

from deap_ext import Context, Population
from deap_ext_auto.common.covariance import Covariance
from deap_ext_auto.common.frame import Frame

_MANY = 100  # variables, from which on the steps adapt too slowly to mend a bad first size
_TOO_LARGE = 3.0  # spreads of the samples, by which their median may be worse than their centre
_SHRINKING = 3.0


def set_first_steps(strategy: Covariance, frame: Frame, context: Context) -> bool:
    """Take `sigma0` or, for many variables, the spread of the start's own entries.

    Return whether that is a guess, which `shrank` should check.
    """
    if context.sigma0 is not None:
        steps = np.minimum(context.sigma0[frame.columns] / frame.width, 1)
        strategy.sigma = float(np.exp(np.log(steps).mean()))
        strategy.stretch = steps / strategy.sigma if np.ptp(steps) else None
        return False
    if context.x0 is None or strategy.dim <= _MANY:
        return False
    spread = float(np.std(strategy.centroid - frame.centre))
    strategy.sigma = min(strategy.sigma, spread) if spread > 1e-9 else strategy.sigma
    return True


def shrank(strategy: Covariance, samples: Population, at_centre: float) -> bool:
    """Shrink steps so large that all the samples are about equally far behind their centre."""
    costs = samples.costs[np.isfinite(samples.costs)]
    if is_large := len(costs) > 3 and np.median(costs) - at_centre > _TOO_LARGE * costs.std() > 0:
        strategy.sigma /= _SHRINKING
    return bool(is_large)
