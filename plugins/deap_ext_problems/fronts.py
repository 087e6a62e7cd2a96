"""The ZDT and DTLZ problems, whose objectives are all minimised."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_validator

import deap_ext
from deap_ext import Array, Field


def _dim(default: int) -> Any:
    return Field(default=default, ge=2, le=100_000, description="The number of variables.")


class _Zdt(deap_ext.Problem):
    """The objectives are f1 and g * h(f1 / g). The front is where g is 1."""

    reference = "Zitzler, Deb and Thiele, 2000"

    dim: int = _dim(30)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.dim

    @property
    def objectives(self) -> list[str]:
        return ["min", "min"]

    def evaluate(self, x: Array) -> Array:
        first, g = self._first(x[:, 0]), self._g(x[:, 1:])
        return np.column_stack([first, g * self._h(first / g, first)])

    def _first(self, x: Array) -> Any:
        return x

    def _g(self, x: Array) -> Any:
        return 1 + 9 * x.mean(axis=1)

    def _h(self, ratio: Array, first: Array) -> Any:
        return 1 - np.sqrt(ratio)


class Zdt1(_Zdt):
    """Two objectives, with a convex front."""


class Zdt2(_Zdt):
    """Two objectives, with a concave front."""

    def _h(self, ratio: Array, first: Array) -> Any:
        return 1 - ratio**2


class Zdt3(_Zdt):
    """Two objectives, with a front in five pieces."""

    def _h(self, ratio: Array, first: Array) -> Any:
        return 1 - np.sqrt(ratio) - ratio * np.sin(10 * np.pi * first)


class Zdt4(_Zdt):
    """Two objectives, with very many local fronts."""

    dim: int = _dim(10)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] + [(-5.0, 5.0)] * (self.dim - 1)

    def _g(self, x: Array) -> Any:
        return 1 + (10 + x * x - 10 * np.cos(4 * np.pi * x)).sum(axis=1)


class Zdt6(Zdt2):
    """Two objectives, with a concave front that is reached very unevenly."""

    dim: int = _dim(10)

    def _first(self, x: Array) -> Any:
        return 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6

    def _g(self, x: Array) -> Any:
        return 1 + 9 * x.mean(axis=1) ** 0.25


class _Dtlz(deap_ext.Problem):
    """The first m - 1 variables place a point along the front, and the rest set its distance."""

    reference = "Deb, Thiele, Laumanns and Zitzler, 2005"

    dim: int = _dim(12)
    m: int = Field(default=3, ge=2, le=255, description="The number of objectives.")

    @model_validator(mode="after")
    def _has_a_distance(self) -> Self:
        if self.dim < self.m:
            raise ValueError(f"dim={self.dim} must be at least m={self.m}")
        return self

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.dim

    @property
    def objectives(self) -> list[str]:
        return ["min"] * self.m

    def evaluate(self, x: Array) -> Array:
        return np.asarray(self._formula(x[:, : self.m - 1], x[:, self.m - 1 :]))

    @abstractmethod
    def _formula(self, place: Array, rest: Array) -> Any: ...


def _products(along: Array, across: Array) -> Any:
    """Objective j is the product of the first m - 1 - j of `along`, times the next of `across`."""
    ones = np.ones((len(along), 1))
    return (np.hstack([ones, along]).cumprod(axis=1) * np.hstack([across, ones]))[:, ::-1]


def _sphere(shares: Array, g: Array) -> Any:
    return (1 + g) * _products(np.cos(shares * np.pi / 2), np.sin(shares * np.pi / 2))


def _bowl(rest: Array) -> Any:
    return ((rest - 0.5) ** 2).sum(axis=1, keepdims=True)


def _ripples(rest: Array) -> Any:
    return 100 * (_bowl(rest) + (1 - np.cos(20 * np.pi * (rest - 0.5))).sum(axis=1, keepdims=True))


def _on_a_curve(place: Array, g: Array) -> Any:
    return _sphere(np.hstack([place[:, :1], (0.5 + g * place[:, 1:]) / (1 + g)]), g)


class Dtlz1(_Dtlz):
    """Any number of objectives, with a flat front behind many local ones."""

    dim: int = _dim(7)

    def _formula(self, place: Array, rest: Array) -> Any:
        return (1 + _ripples(rest)) / 2 * _products(place, 1 - place)


class Dtlz2(_Dtlz):
    """Any number of objectives, with a front on the unit sphere."""

    def _formula(self, place: Array, rest: Array) -> Any:
        return _sphere(place, _bowl(rest))


class Dtlz3(_Dtlz):
    """The front of dtlz2, behind many local ones."""

    def _formula(self, place: Array, rest: Array) -> Any:
        return _sphere(place, _ripples(rest))


class Dtlz4(_Dtlz):
    """The front of dtlz2, with most points crowded toward one corner."""

    def _formula(self, place: Array, rest: Array) -> Any:
        return _sphere(place**100, _bowl(rest))


class Dtlz5(_Dtlz):
    """With three objectives, a front that is only a curve."""

    def _formula(self, place: Array, rest: Array) -> Any:
        return _on_a_curve(place, _bowl(rest))


class Dtlz6(_Dtlz):
    """The front of dtlz5, harder to approach."""

    def _formula(self, place: Array, rest: Array) -> Any:
        return _on_a_curve(place, (rest**0.1).sum(axis=1, keepdims=True))


class Dtlz7(_Dtlz):
    """Any number of objectives, with a front in 2**(m - 1) pieces."""

    dim: int = _dim(22)

    def _formula(self, place: Array, rest: Array) -> Any:
        g = 1 + 9 * rest.mean(axis=1)
        last = (1 + g) * self.m - (place * (1 + np.sin(3 * np.pi * place))).sum(axis=1)
        return np.column_stack([place, last])


BY_NAME: dict[str, type[deap_ext.Problem]] = {
    problem.__name__.lower(): problem
    for problem in (Zdt1, Zdt2, Zdt3, Zdt4, Zdt6, Dtlz1, Dtlz2, Dtlz3, Dtlz4, Dtlz5, Dtlz6, Dtlz7)
}
