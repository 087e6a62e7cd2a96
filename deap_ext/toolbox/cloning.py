"""A fast copy of an individual."""

import array
import copy
from typing import Any, TypeVar

import numpy as np
from deap.base import Fitness

T = TypeVar("T")

_IMMUTABLE = frozenset({float, int, bool, str, np.float64, np.int64})
_OWN = frozenset({"wvalues"})


def clone(individual: T) -> T:
    """Return what `copy.deepcopy` returns, much faster for a flat sequence with a fitness."""
    if not is_plain(individual):
        return copy.deepcopy(individual)
    return with_genes(individual, individual)  # type: ignore[no-any-return]


def is_plain(individual: Any) -> bool:
    """Say whether an individual is nothing but immutable genes and a fitness."""
    attributes = getattr(individual, "__dict__", ())
    if len(attributes) != 1 or "fitness" not in attributes:
        return False
    if isinstance(individual, list):
        own_copy = hasattr(individual, "__deepcopy__") or hasattr(individual, "__slots__")
        return not own_copy and _IMMUTABLE.issuperset(map(type, individual))
    if isinstance(individual, np.ndarray):
        return not individual.dtype.hasobject
    return isinstance(individual, array.array)


def with_genes(model: Any, genes: Any) -> Any:
    """Return a copy of a plain individual with other genes."""
    cls: Any = type(model)
    if isinstance(model, list):
        twin = list.__new__(cls)
        list.extend(twin, genes)
    elif isinstance(model, np.ndarray):
        twin = np.array(genes, dtype=model.dtype).view(cls)
    else:
        twin = array.array.__new__(cls, model.typecode, genes)
    fitness = model.fitness
    kind = type(fitness)
    if getattr(kind, "__deepcopy__", None) is Fitness.__deepcopy__ and vars(fitness).keys() <= _OWN:
        # What DEAP's own copy does, less the checks of its constructor.
        twin.fitness = object.__new__(kind)
        twin.fitness.wvalues = fitness.wvalues
    else:
        twin.fitness = copy.deepcopy(fitness)
    return twin
