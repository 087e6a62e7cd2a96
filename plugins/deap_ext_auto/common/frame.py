"""Coordinates in which every variable has the same range, and no bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext import Array, Context, Indices, saved_as
from deap_ext_auto.common.covariance import Covariance

_MARGIN = 0.05  # of a range: the parabola's share of it
_INTEGER_STEP, _INTEGER_STEPS = 0.2, 3  # deviations: of one integer, and of all of them together


@saved_as("auto.frame")
@dataclass(init=False, eq=False)
class Frame:
    """Some of the variables, each divided by its range. The others keep their `anchor` values.

    Near a bound the map to the box bends into a parabola and turns back, as pycma's does. An
    optimum on the bound then looks like any other smooth minimum. Nothing is shifted, because
    that would lose the precision of values near zero.
    """

    anchor: Array
    columns: Indices
    width: Array
    low: Array
    up: Array
    centre: Array

    def __init__(self, context: Context, anchor: Array, moving: Any) -> None:
        self.anchor, self.columns = anchor, np.flatnonzero(moving)
        self.width: Array = context.width[self.columns]
        self.low: Array = context.low[self.columns] / self.width
        self.up: Array = context.up[self.columns] / self.width
        self.centre: Array = self.low + 0.5

    def points(self, z: Array) -> Array:
        offset = z - self.centre
        if (distance := np.abs(offset)).item(distance.argmax()) > 0.5 - _MARGIN:
            z = self._bent(z, offset, distance)
        if len(self.columns) == len(self.anchor):
            return z * self.width
        x = np.tile(self.anchor, (len(z), 1))
        x[:, self.columns] = z * self.width
        return x

    def coordinates(self, x: Array) -> Array:
        return self.unbent(x[self.columns] / self.width)

    def unbent(self, z: Array) -> Array:
        """Return the coordinates of a point that is given in units of the ranges."""
        above, below = (z - self.low).clip(0), (self.up - z).clip(0)
        z = np.where(above < _MARGIN, self.low - _MARGIN + np.sqrt(4 * _MARGIN * above), z)
        return np.where(below < _MARGIN, self.up + _MARGIN - np.sqrt(4 * _MARGIN * below), z)

    def drawn_in(self, order: Indices, strategy: Covariance) -> Indices:
        """Return the order of the last samples, with those far outside the box ranked lower.

        Such samples are reflected into the box. If they ranked by value alone, a wide search
        would average over several reflections.
        """
        beyond = np.abs(strategy.samples - self.centre) - (0.5 + 3 * _MARGIN)
        if beyond.item(beyond.argmax()) <= 0:
            return order
        squares = ((beyond.clip(0) / strategy.deviations) ** 2).sum(axis=1)
        places: Array = order.argsort() / len(order) + squares / 2
        return places.argsort()

    def least_deviations(self, context: Context) -> Array | None:
        """Return the deviations at which a neighbouring integer is still tried now and then."""
        if not (whole := context.integrality[self.columns]).any():
            return None
        least: Array = whole * min(_INTEGER_STEP, _INTEGER_STEPS / whole.sum()) / self.width
        return least

    def _bent(self, z: Array, offset: Array, distance: Array) -> Array:
        reach = 0.5 + _MARGIN
        if distance.item(distance.argmax()) > 0.5 + 3 * _MARGIN:  # past the parabola's other arm
            folded = reach - np.abs((offset + reach) % (4 * reach) - 2 * reach)
            far = distance > reach
            z, offset = np.where(far, self.centre + folded, z), np.where(far, folded, offset)
            distance = np.abs(offset)
        depth = (reach - distance) ** 2 / (4 * _MARGIN)
        bent = np.where(offset < 0, self.low + depth, self.up - depth)
        return np.where(distance > 0.5 - _MARGIN, bent, z)
