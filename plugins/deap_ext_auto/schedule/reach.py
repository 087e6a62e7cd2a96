"""Searching outward from a start, in bounds that are far too wide to say anything."""

from dataclasses import dataclass

import numpy as np

from deap_ext import Array, Context, saved_as

_TOO_WIDE = 1e3  # times the start's size
_FIRST_REACH = 4.0  # times the best point's size
_TURNS_PER_DECADE = 8  # without progress, after which the box is ten times as wide


@saved_as("auto.reach")
@dataclass(eq=False)
class Reach:
    """A box around the best point, which widens while nothing improves."""

    is_wide: Array
    least_size: Array
    low: Array
    up: Array
    idle_turns: int = 0

    @classmethod
    def of(cls, context: Context) -> "Reach | None":
        if context.x0 is None:
            return None
        size = np.abs(context.x0).max(axis=0)
        size = np.where(context.integrality | (size == 0), np.maximum(size, 1), size)
        is_wide = (context.width > _TOO_WIDE * np.maximum(size, 1)) & (
            context.sorts != "permutation"
        )
        is_wide &= context.sorts != "choice"
        if not is_wide.any():
            return None
        reach = cls(is_wide, size, context.low, context.up)
        reach.centre_on(context.x0[0], True, context)
        return reach

    def centre_on(self, best: Array, improved: bool, context: Context) -> None:
        self.idle_turns = 0 if improved else self.idle_turns + 1
        widening = 10.0 ** min(self.idle_turns // _TURNS_PER_DECADE, 100)
        with np.errstate(over="ignore"):
            radius = np.maximum(np.abs(best), self.least_size) * _FIRST_REACH * widening
            self.low = np.where(self.is_wide, best - radius, context.low)
            self.up = np.where(self.is_wide, best + radius, context.up)

    def narrowed(self, context: Context) -> Context:
        return context.within(np.arange(len(self.low)), self.low, self.up)
