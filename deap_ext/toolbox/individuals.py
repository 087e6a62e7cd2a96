"""Reading DEAP individuals into arrays, and writing genes back."""

import array
import math
import struct
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.mechanics.arrays import Array, Indices, Mask
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.space import Space


@lru_cache(maxsize=64)
def _packer(d: int) -> Callable[..., bytes]:
    return struct.Struct(f"{d}d").pack


def read_genes(individuals: Sequence[Any], space: Space | None) -> Array:
    """Return the individuals as the rows of a new array."""
    x: Array
    try:
        if isinstance(individuals[0], list):
            # Much faster than NumPy's own conversion, which is slow on subclasses of list.
            pack, packed = _packer(d := len(individuals[0])), bytearray()
            for individual in individuals:
                packed += pack(*individual)
            x = np.ndarray((len(individuals), d), buffer=packed)
        else:
            x = np.array(individuals, dtype=float)
    except (struct.error, TypeError, ValueError):
        x = np.empty(0)
    if x.ndim != 2:
        raise TypeError(
            "This component needs individuals that are flat sequences of numbers, all of one "
            f"length. The first is {show(individuals[0])}."
        )
    if space is not None and x.shape[1] != space.dim:
        first = min(x.shape[1], space.dim)
        raise ValueError(
            f"The individual has {x.shape[1]} genes, but the bounds are for {space.dim}: "
            f"variable {first} has no {'bounds' if x.shape[1] > space.dim else 'gene'}."
        )
    return x


def as_lists(x: Array, space: Space | None) -> list[list[Any]]:
    """Return rows as Python numbers, with ints for the integer variables."""
    if space is None or not space.has_integers:
        return x.tolist()  # type: ignore[no-any-return]
    mixed = x.astype(object)
    mixed[:, space.integrality] = x[:, space.integrality].astype(np.int64)
    return mixed.tolist()  # type: ignore[no-any-return]


def genes_like(model: Any, x: Array, space: Space | None) -> Sequence[Any] | Array:
    """Return rows in the form that suits the model's container, so that bit strings stay ints."""
    if isinstance(model, np.ndarray):
        integer_storage = model.dtype.kind in "biu"
    elif isinstance(model, array.array):
        integer_storage = model.typecode not in "fd"
    elif space is None and isinstance(model[0], int) and (x == np.rint(x)).all():
        return x.astype(np.int64).tolist()  # type: ignore[no-any-return]
    else:
        return as_lists(x, space)
    if integer_storage:
        if (x != np.rint(x)).any():
            raise ValueError(
                "The individual stores integers, which would silently cut off a child's "
                "fractions. Store floats, or pass integrality=True to extend()."
            )
        x = x.astype(np.int64)
    return x if isinstance(model, np.ndarray) else x.tolist()


def overwrite(individual: Any, genes: Any) -> None:
    is_array = isinstance(individual, array.array)
    individual[:] = array.array(individual.typecode, genes) if is_array else genes


def same_genes(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    try:
        return bool(first == second)
    except ValueError:  # arrays within a list have no single truth value
        return False


def require_one_objective(individual: Any, user: str) -> None:
    weights = individual.fitness.weights
    if len(weights) != 1:
        raise ValueError(
            f"{user} needs a single objective, but the fitness has weights={weights}. "
            "Crossovers and mutations that ignore fitness work with several."
        )


class Members(Population):
    """Individuals as a Population, by their first objective. Genes are read only if asked for."""

    def __init__(self, individuals: Sequence[Any], space: Space | None = None) -> None:
        self.individuals = list(individuals)
        self._space = space
        weight = self.individuals[0].fitness.weights[0]
        weighted = [(member.fitness.wvalues or (math.nan,))[0] for member in self.individuals]
        self.values = np.array(weighted, dtype=float) / weight
        self.violations = None
        self.maximize = weight > 0

    @cached_property
    def x(self) -> Array:  # type: ignore[override]
        return read_genes(self.individuals, self._space)

    def __getitem__(self, rows: Indices | Mask | slice) -> Population:
        if "x" in vars(self) or not len(picked := np.arange(len(self))[rows]):
            return super().__getitem__(rows)
        return Members([self.individuals[i] for i in picked], self._space)

    def frozen(self) -> Population:
        """Return a copy that later changes to the individuals cannot reach."""
        try:
            x = self.x
        except TypeError:  # trees have a fitness but no genes
            x = np.empty((len(self), 0))
        return Population(x, self.values, None, self.maximize)
