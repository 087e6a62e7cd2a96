"""COCO's noiseless BBOB functions."""

from functools import lru_cache
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Field


class Bbob(deap_ext.Problem):
    """One of the 24 noiseless BBOB functions, on [-5, 5]. Needs the extra `bbob`."""

    reference = "Hansen, Finck, Ros and Auger, 2009"

    function: int = Field(default=1, ge=1, le=24, description="The function's number.")
    dim: int = Field(default=10, ge=2, le=40, description="The number of variables.")
    instance: int = Field(default=1, ge=1, le=100_000, description="Which shift and rotation.")

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-5.0, 5.0)] * int(self._bare.dimension)

    @property
    def optimum(self) -> float:
        return float(self._bare.best_value())

    def evaluate(self, x: Array) -> Array:
        if x.shape[1] != self.dim:
            raise ValueError(f"This problem has dim={self.dim}, and got {x.shape[1]} variables.")
        return np.array(list(map(self._bare, np.ascontiguousarray(x))), dtype=float)

    @property
    def _bare(self) -> Any:
        return _load(self.function, self.dim, self.instance)


@lru_cache(maxsize=32)
def _load(function: int, dim: int, instance: int) -> Any:
    try:
        import cocoex
    except ImportError:
        raise ImportError(
            'The problem bbob needs cocoex. Install it with: pip install "deap-ext[bbob]"'
        ) from None
    return cocoex.BareProblem("bbob", function, dim, instance)
