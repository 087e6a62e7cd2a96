"""Constrained design problems from the engineering literature."""

from collections.abc import Callable

import numpy as np

import deap_ext
from deap_ext import Array

_PLATE = 0.0625  # inches; rolled steel comes in multiples of this


class Spring(deap_ext.Problem):
    """The lightest tension/compression spring: wire diameter, coil diameter and active coils."""

    reference = "Belegundu, 1982; Arora, 1989"

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)]

    @property
    def optimum(self) -> float:
        return 0.0126652328

    @property
    def constraints(self) -> list[Callable[[Array], Array]]:
        return [self._limits]

    def evaluate(self, x: Array) -> Array:
        wire, coil, turns = x.T
        weight: Array = (turns + 2) * coil * wire**2
        return weight

    def _limits(self, x: Array) -> Array:
        wire, coil, turns = x.T
        deflection = 1 - coil**3 * turns / (71785 * wire**4)
        with np.errstate(divide="ignore", invalid="ignore"):
            shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        surge = 1 - 140.45 * wire / (coil**2 * turns)
        diameter = (wire + coil) / 1.5 - 1
        return np.column_stack([deflection, shear + 1 / (5108 * wire**2) - 1, surge, diameter])


class PressureVessel(deap_ext.Problem):
    """The cheapest vessel: shell and head thickness in whole sixteenths, radius and length."""

    reference = "Sandgren, 1990"

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(1, 99), (1, 99), (10, 200), (10, 200)]

    @property
    def integrality(self) -> list[bool]:
        return [True, True, False, False]

    @property
    def optimum(self) -> float:
        return 6059.714335

    @property
    def constraints(self) -> list[Callable[[Array], Array]]:
        return [self._limits]

    def evaluate(self, x: Array) -> Array:
        shell, head, radius, length = (x * [_PLATE, _PLATE, 1, 1]).T
        material: Array = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding: Array = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        return material + welding

    def _limits(self, x: Array) -> Array:
        shell, head, radius, length = (x * [_PLATE, _PLATE, 1, 1]).T
        volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3
        return np.column_stack(
            [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]
        )


class Truss(deap_ext.Problem):
    """A two-bar truss of least volume and least stress: two cross-sections, and a height."""

    reference = "Deb, 2001"

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(1e-6, 0.01), (1e-6, 0.01), (1.0, 3.0)]

    @property
    def objectives(self) -> list[str]:
        return ["min", "min"]

    @property
    def constraints(self) -> list[Callable[[Array], Array]]:
        return [self._overload]

    def evaluate(self, x: Array) -> Array:
        first, second, height = x.T
        long, short = np.hypot(4, height), np.hypot(1, height)
        stress = np.maximum(20 * long / first, 80 * short / second) / height
        return np.column_stack([first * long + second * short, stress])

    def _overload(self, x: Array) -> Array:
        return self.evaluate(x)[:, 1] / 1e5 - 1
