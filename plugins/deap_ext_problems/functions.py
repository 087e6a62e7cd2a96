"""The usual test functions, each with a form whose optimum is moved off the box's centre."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

import deap_ext
from deap_ext import Array, Field

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Function(deap_ext.Problem):
    half_widths: ClassVar[tuple[float, ...]]
    minimum: ClassVar[float] = 0.0

    dim: int = Field(default=10, ge=1, le=100_000, description="The number of variables.")
    shift: float = Field(
        default=0.0, ge=0, le=0.5, description="The optimum's largest move, in half-widths."
    )

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-half, half) for half in np.resize(self.half_widths, self.dim).tolist()]

    @property
    def optimum(self) -> float:
        return self.minimum

    def evaluate(self, x: Array) -> Array:
        if self.shift:
            # Irrational steps put the optimum on no grid, and differently in each variable.
            i = np.arange(1, x.shape[1] + 1)
            directions = (-1.0) ** i * (0.5 + 0.5 * (i * _GOLDEN_RATIO % 1))
            x = x - self.shift * directions * np.resize(self.half_widths, len(i))
        return np.asarray(self._formula(x))

    @abstractmethod
    def _formula(self, x: Array) -> Any: ...


class _Planar(Function):
    dim: int = Field(default=2, ge=2, le=2, description="The number of variables.")


class Sphere(Function):
    """The sum of squares (De Jong's F1); 0 at the origin."""

    half_widths = (5.12,)

    def _formula(self, x: Array) -> Any:
        return (x * x).sum(axis=1)


class Rosenbrock(Function):
    """A curved, narrow valley; 0 where every variable is 1."""

    half_widths = (2.048,)

    dim: int = Field(default=10, ge=2, le=100_000, description="The number of variables.")

    def _formula(self, x: Array) -> Any:
        head, tail = x[:, :-1], x[:, 1:]
        return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(axis=1)


class Rastrigin(Function):
    """A bowl under a lattice of local minima; 0 at the origin."""

    half_widths = (5.12,)

    amplitude: float = Field(default=10.0, ge=0, description="The height of the ripples.")

    def _formula(self, x: Array) -> Any:
        return (x * x + self.amplitude * (1 - np.cos(2 * np.pi * x))).sum(axis=1)


class Ackley(Function):
    """A rippled funnel, here on [-5, 5]; 0 at the origin."""

    half_widths = (5.0,)

    def _formula(self, x: Array) -> Any:
        funnel = -20 * np.expm1(-0.2 * np.sqrt((x * x).mean(axis=1)))
        return funnel + (np.e - np.exp(np.cos(2 * np.pi * x).mean(axis=1)))


class Griewank(Function):
    """A wide bowl times a product of cosines; 0 at the origin."""

    half_widths = (600.0,)

    def _formula(self, x: Array) -> Any:
        ripples = np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(axis=1)
        return 1 + (x * x).sum(axis=1) / 4000 - ripples


class Camel(_Planar):
    """The six-hump camel, with two global minima of -1.031628."""

    half_widths = (3.0, 2.0)
    minimum = -1.0316284534898774

    def _formula(self, x: Array) -> Any:
        u, v = x.T
        return (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (4 * v**2 - 4) * v**2


class SchafferF6(_Planar):
    """Concentric ripples, in the form to minimise; 0 at the origin."""

    half_widths = (100.0,)

    def _formula(self, x: Array) -> Any:
        squared = (x * x).sum(axis=1)
        return 0.5 + (np.sin(np.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2


def _shifted(function: type[Function]) -> type[Function]:
    shift = Field(default=0.4, ge=0, le=0.5, description=Function.model_fields["shift"].description)
    return create_model(
        f"Shifted{function.__name__}",
        __base__=function,
        __module__=__name__,
        __doc__=f"{function.__name__}, with its optimum moved.",
        shift=(float, shift),
    )


BY_NAME: dict[str, type[Function]] = {
    "sphere": Sphere,
    "rosenbrock": Rosenbrock,
    "rastrigin": Rastrigin,
    "ackley": Ackley,
    "griewank": Griewank,
    "camel": Camel,
    "schaffer_f6": SchafferF6,
}
SHIFTED_BY_NAME = {name: _shifted(function) for name, function in BY_NAME.items()}
# Pickle finds a class by its name in its module.
globals().update({function.__name__: function for function in SHIFTED_BY_NAME.values()})
