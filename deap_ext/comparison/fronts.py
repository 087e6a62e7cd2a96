"""Scoring runs with several objectives by hypervolume, so that they compare as single values do."""

from dataclasses import replace

import numpy as np

from deap_ext.comparison.trial import Trial
from deap_ext.mechanics.fronts import nondominated
from deap_ext.mechanics.hypervolume import hypervolume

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
