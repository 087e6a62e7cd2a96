"""The end of a noisy run. The value that won is partly luck, so the winner is measured afresh."""

import math
from collections.abc import Callable

import numpy as np

from deap_ext.engine.running.tally import Tally
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.population import Population

_SHARE, _FEWEST, _MOST = 0.03, 10, 400
_LEAST_BUDGET = 20
_SAMPLES_PER_RIVAL = 4


def evaluations_for_estimate(budget: int) -> int:
    if budget < _LEAST_BUDGET:
        return 0
    return min(max(int(_SHARE * budget), min(_FEWEST, budget // 5)), _MOST)


def estimate_best(
    tally: Tally, rivals: Array, n: int, sample: Callable[[Array], Population]
) -> None:
    """Spend `n` evaluations: half to choose among the first rivals, the rest on the chosen one."""
    rivals = rivals[np.sort(np.unique(rivals, axis=0, return_index=True)[1])]
    rivals = rivals[: max(1, n // 2 // _SAMPLES_PER_RIVAL)]
    if len(rivals) > 1:
        repeats = n // 2 // len(rivals)
        n -= repeats * len(rivals)
        rivals = rivals[[_means(sample(rivals.repeat(repeats, axis=0)), repeats).best]]
    samples = sample(rivals.repeat(n, axis=0))
    if len(valid := samples.values[~np.isnan(samples.values)]):
        tally.replace_best(_means(samples, n), rivals[0])
        with np.errstate(all="ignore"):
            error = valid.std(ddof=1) / math.sqrt(len(valid)) if len(valid) > 1 else math.inf
        tally.standard_error = float(error)
    tally.concluded_at = tally.nfev


def _means(samples: Population, repeats: int) -> Population:
    values = samples.values.reshape(-1, repeats)
    valid = ~np.isnan(values)

    def mean(table: Array) -> Array:
        with np.errstate(all="ignore"):
            first = table[np.arange(len(table)), valid.argmax(axis=1)]
            first = np.where(np.isfinite(first), first, 0)  # so that equal values stay exact
            offsets = np.where(valid, table - first[:, None], 0)
            return first + offsets.sum(axis=1) / valid.sum(axis=1)  # type: ignore[no-any-return]

    broken = None
    if samples.violations is not None:
        broken = np.nan_to_num(mean(samples.violations.reshape(-1, repeats)), nan=np.inf)
    return Population(samples.x[::repeats], mean(values), broken, samples.maximize)
