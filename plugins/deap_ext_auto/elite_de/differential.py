"""One run of SHADE, differential evolution that adapts its rates (Tanabe and Fukunaga, 2013)."""

from dataclasses import dataclass

import numpy as np

from deap_ext import Array, Context, Population, saved_as

_MEMORY = 4  # generations whose successful steps and rates are remembered
_ELITE_SHARE = 0.15  # within the range that Tanabe and Fukunaga draw from


@saved_as("auto.differential")
@dataclass(init=False, eq=False)
class Differential:
    """Each member moves toward a random elite, plus a difference against earlier generations."""

    members: Population
    archive: Array
    steps: Array
    rates: Array
    successes: int
    adapts: bool = True
    keeps_archive: bool = True

    def __init__(self, members: Population, adapts: bool = True, archive: bool = True) -> None:
        self.members, self.adapts, self.keeps_archive = members, adapts, archive
        self.archive = members.x[:0]
        self.steps, self.rates = np.full(_MEMORY, 0.5), np.full(_MEMORY, 0.3)
        self.successes = 0

    def generate(self, context: Context) -> Array:
        rng, x = context.rng, self.members.x
        n, d = x.shape
        u = rng.random((6, n))
        remembered = (u[0] * _MEMORY).astype(np.intp)
        centre = self.steps.take(remembered)
        # A Cauchy draw around the remembered step, conditioned on being positive.
        least = np.arctan(-10 * centre)
        self.step = np.minimum(centre + 0.1 * np.tan(least + u[1] * (np.pi / 2 - least)), 1)
        self.rate = (self.rates.take(remembered) + 0.1 * rng.standard_normal(n)).clip(0, 1)
        elites = self.members.order.take((u[2] * max(2, _ELITE_SHARE * n)).astype(np.intp))
        everyone = np.concatenate([x, self.archive])
        # current-to-pbest/1: v = x + F (x_pbest - x) + F (x_r1 - x_r2)
        moves = x.take(elites, 0) - x
        moves += x.take((u[3] * n).astype(np.intp), 0)
        moves -= everyone.take((u[4] * len(everyone)).astype(np.intp), 0)
        crossed = rng.random((n, d)) < self.rate[:, None]
        crossed[np.arange(n), (u[5] * d).astype(np.intp)] = True
        moves *= crossed * self.step[:, None]
        trials = x + moves
        # Halfway to the bound, so that members do not pile up on it.
        trials = np.where(trials < context.low, context.low + (x - context.low) / 2, trials)
        return np.where(trials > context.up, context.up + (x - context.up) / 2, trials)

    def update(self, trials: Population, rng: "np.random.Generator") -> bool:
        """Let each trial challenge its parent. Return whether any did better."""
        n, both = len(trials), self.members + trials
        keys = both.keys
        better = (keys[n:] < keys[:n]).nonzero()[0]
        if len(better) and self.adapts:
            # Weighing by places gained, not by value, keeps the search blind to the scale.
            places = keys.argsort().argsort()
            gain = (places.take(better) - places.take(better + n)).astype(float)
            step, rate = self.step.take(better), self.rate.take(better)
            slot = self.successes % _MEMORY
            self.steps[slot] = (gain @ step**2) / (gain @ step + 1e-300)  # Lehmer's mean
            self.rates[slot] = (gain @ rate) / gain.sum()
            self.successes += 1
        if len(better) and self.keeps_archive:
            archive = np.concatenate([self.archive, self.members.x.take(better, 0)])
            self.archive = archive.take(rng.permutation(len(archive))[:n], 0)
        self.members = both[np.arange(n) + n * (keys[n:] <= keys[:n])]
        return bool(len(better))
