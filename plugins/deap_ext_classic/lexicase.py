"""Lexicase selection."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population


class Lexicase(deap_ext.Selection):
    """For a fitness of many cases. Each pick goes through them in a random order.

    At each case, only the candidates within `epsilon` of the best stay in. With "auto", that is
    the median absolute deviation of those that are still in.
    """

    reference = "Helmuth, Spector and Matheson, 2015; La Cava, Spector and Danai, 2016"
    by_cases = True

    epsilon: NonNegativeFloat | Literal["auto"] = Field(
        default=0.0, description="How far behind the best a candidate may be on a case."
    )

    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        eligible = np.flatnonzero(_soundest(population))
        cases = np.ascontiguousarray(population.objectives[eligible].T)
        cases[np.isnan(cases)] = np.inf
        # Equal members stay in together, so a pick is over once only one behaviour is left.
        seen: dict[bytes, int] = {}
        behaviours = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in cases.T])
        everyone, openings, picks = np.arange(len(eligible)), {}, []
        for draw in context.rng.random(k).tolist():
            first, *rest = context.rng.permutation(len(cases)).tolist()
            if first not in openings:
                openings[first] = self._kept(everyone, cases[first])
            left = openings[first]
            for i, case in enumerate(rest):
                if len(left) == 1 or (i % 4 == 3 and not np.ptp(behaviours[left])):
                    break
                left = self._kept(left, cases[case][left])
            picks.append(left[int(draw * len(left))])
        return eligible[picks]

    def _kept(self, candidates: Indices, errors: Array) -> Indices:
        best, epsilon = errors.item(errors.argmin()), self.epsilon
        if epsilon == "auto":
            finite = errors[np.isfinite(errors)]
            epsilon = _median(np.abs(finite - _median(finite))) if len(finite) else 0.0
        return candidates[errors <= best + epsilon]


def _median(values: Array) -> float:
    ranked = np.sort(values)
    return ranked.item(len(ranked) // 2) / 2 + ranked.item((len(ranked) - 1) // 2) / 2


def _soundest(population: Population) -> Array:
    """Say who has values, and the least violation among those who have."""
    failed = np.isnan(population.objectives).any(axis=1)
    violations = (
        np.zeros(len(population)) if population.violations is None else population.violations
    )
    able = failed if failed.all() else ~failed
    return able & (violations == violations[able].min())  # type: ignore[no-any-return]
