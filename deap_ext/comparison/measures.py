"""What a set of runs says about an algorithm, and whether two algorithms differ."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deap_ext.comparison.trial import Trial
from deap_ext.space.arrays import Array, State
from deap_ext.space.fronts import nondominated
from deap_ext.space.hypervolume import hypervolume
from deap_ext.space.population import Population

SIGNIFICANCE = 0.05


def cutoff_and_entropy(generations: Sequence[int]) -> tuple[float, float]:
    """Return the grid paper's T and H, its equations (1) and (2)."""
    shares = [count / len(generations) for count in Counter(generations).values()]
    entropy = -sum(p * math.log(p) for p in shares) / math.log(len(shares)) if shares[1:] else 0.0
    return sum(generations) / len(generations), entropy


def summarise(trials: Sequence[Trial], maximize: bool, has_target: bool, cap: int | None) -> State:
    """Return one row of the table. `cap` is the generation at which a failed run counts."""
    worst = -math.inf if maximize else math.inf
    values = [t.fun if t.feasible and not math.isnan(t.fun) else worst for t in trials]
    row: State = {"runs": len(trials)}
    row |= {
        name: float(quantile(np.array(values), q))
        for name, q in (("q1", 0.25), ("median", 0.5), ("q3", 0.75))
    }
    if not has_target:
        return row | dict.fromkeys(("success_rate", "expected_evals", "T", "H"))
    solved = sum(trial.solved for trial in trials)
    if cap is None:
        cap = max(trial.nit for trial in trials)
    cutoff, entropy = cutoff_and_entropy([trial.nit if trial.solved else cap for trial in trials])
    expected = sum(trial.nfev for trial in trials) / solved if solved else math.inf
    return row | {
        "success_rate": solved / len(trials),
        "expected_evals": expected,
        "T": cutoff,
        "H": entropy,
    }


def quantile(values: Array, q: float) -> Array:
    """Return a quantile along the first axis. Next to an infinity, it is the nearest value."""
    with np.errstate(invalid="ignore"):
        between = np.quantile(values, q, axis=0)
    return np.where(np.isnan(between), np.quantile(values, q, axis=0, method="nearest"), between)


def places(trials: Sequence[Trial], maximize: bool) -> Array:
    """Rank runs: those on target by their evaluations, then the others by their value."""
    tiers = np.array([0.0 if t.solved else 1.0 if t.feasible else 2.0 for t in trials])
    sign = -1 if maximize else 1
    scores = np.array([t.nfev if t.solved else sign * t.fun for t in trials], dtype=float)
    return Population(np.empty((len(trials), 0)), scores, tiers).keys


def rank_test(
    first: Sequence[Trial], second: Sequence[Trial], maximize: bool, is_paired: bool = False
) -> tuple[float, float]:
    """Return a two-sided p, and the chance that a run of `first` is the better.

    The test is Mann-Whitney's or, for runs that are paired by their seed, Wilcoxon's.
    """
    from scipy.stats import mannwhitneyu, rankdata, wilcoxon

    keys, n = rankdata(places([*first, *second], maximize)), len(first)
    if is_paired:
        theirs = {trial.seed: key for trial, key in zip(second, keys[n:], strict=True)}
        leads = np.array(
            [theirs[t.seed] - keys[i] for i, t in enumerate(first) if t.seed in theirs]
        )
        if not leads.any():
            return 1.0, 0.5
        with warnings.catch_warnings(action="ignore"):  # older SciPy warns of ties among few
            p = float(wilcoxon(leads[leads != 0]).pvalue)
        # By the test's own ranks, so that it is above a half just where the test favours `first`.
        weights = rankdata(np.abs(leads[leads != 0]))
        return p, float(weights[leads[leads != 0] > 0].sum() / weights.sum())
    if keys.min() == keys.max():
        return 1.0, 0.5
    test = mannwhitneyu(keys[n:], keys[:n], alternative="two-sided")
    return float(test.pvalue), float(test.statistic) / (n * len(second))


def holm(p_values: Sequence[float]) -> list[float]:
    """Return p-values corrected for their number, by Holm's step-down method."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    corrected[order] = np.maximum.accumulate(scaled).clip(max=1)
    return [float(p) for p in corrected]


_MARGIN = 1.1


def scored(trials: list[Trial]) -> list[Trial]:
    """Give one problem's trials their hypervolume, as a share of a box that all of them share.

    The box runs from the best values found to a tenth past the typical front's worst.
    """
    finals = [t.fronts[-1][1] for t in trials if len(t.fronts[-1][1])]
    if not finals:
        return [replace(trial, fun=0.0) for trial in trials]
    pooled = np.concatenate(finals)
    ideal, typical = pooled.min(axis=0), np.median([front.max(axis=0) for front in finals], axis=0)
    spans = np.maximum(pooled[nondominated(pooled)].max(axis=0), typical) - ideal
    spans = _MARGIN * np.where(spans > 0, spans, 1.0)
    reference, done = np.ones(len(ideal)), []
    for trial in trials:
        trace = [(n, hypervolume((front - ideal) / spans, reference)) for n, front in trial.fronts]
        done.append(replace(trial, fun=trace[-1][1], trace=np.array(trace)))
    return done
