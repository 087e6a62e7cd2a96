"""A fast copy of an individual, and changing one in place."""

import array
import copy
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from deap.base import Fitness

T = TypeVar("T")

IMMUTABLE = frozenset({float, int, bool, str, type(None), np.float64, np.int64, np.bool_})
_OWN = frozenset({"wvalues", "crowding_dist"})


def clone(individual: T) -> T:
    """Return what `copy.deepcopy` returns, much faster for a flat sequence or a GP tree."""
    if not is_plain(individual):
        return copy.deepcopy(individual)
    return _with_genes(individual, individual)  # type: ignore[no-any-return]


def is_tree(individual: Any) -> bool:
    return isinstance(individual, getattr(sys.modules.get("deap.gp"), "PrimitiveTree", ()))


def is_plain(individual: Any) -> bool:
    """Say whether an individual is nothing but genes that copies may share, and a fitness."""
    attributes = getattr(individual, "__dict__", ())
    if len(attributes) != 1 or "fitness" not in attributes:
        return False
    if isinstance(individual, list):
        if own_copy := getattr(individual, "__deepcopy__", None):  # DEAP's trees share their nodes
            return bool(own_copy.__qualname__ == "PrimitiveTree.__deepcopy__")
        return not hasattr(individual, "__slots__") and IMMUTABLE.issuperset(map(type, individual))
    if isinstance(individual, np.ndarray):
        return not individual.dtype.hasobject
    return isinstance(individual, array.array)


def _with_genes(model: Any, genes: Any) -> Any:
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
    if _is_bare(fitness):
        # What DEAP's own copy does, less the checks of its constructor.
        twin.fitness = object.__new__(type(fitness))
        twin.fitness.wvalues = fitness.wvalues
    else:
        twin.fitness = copy.deepcopy(fitness)
    return twin


def are_plain(individuals: Sequence[Any], genes_are_plain: bool = False) -> bool:
    """Say whether all are plain and of one class. The caller may have seen their genes already."""
    first = individuals[0]
    if len(set(map(type, individuals))) > 1 or not is_plain(first):
        return False
    if set(map(len, map(vars, individuals))) != {1}:
        return False
    if not all(_OWN.issuperset(vars(one.fitness)) for one in individuals):
        return False
    if genes_are_plain or is_tree(first):
        return True
    if isinstance(first, list):
        return IMMUTABLE.issuperset(map(type, chain.from_iterable(individuals)))
    return all(map(is_plain, individuals))


def blank_copies(model: Any, rows: Iterable[Any]) -> list[Any]:
    """Return copies of a plain individual, each with a row as its genes, and with no fitness."""
    cls, kind, copies = type(model), type(model.fitness), []
    if not (_is_bare(model.fitness) and isinstance(model, list)):
        for genes in rows:
            copies.append(twin := _with_genes(model, genes))
            del twin.fitness.values
        return copies
    new, extend, new_fitness = list.__new__, list.extend, object.__new__
    for genes in rows:
        copies.append(twin := new(cls))
        extend(twin, genes)
        twin.fitness = new_fitness(kind)
    return copies


def _is_bare(fitness: Any) -> bool:
    is_deaps = getattr(type(fitness), "__deepcopy__", None) is Fitness.__deepcopy__
    return is_deaps and _OWN.issuperset(vars(fitness))


def overwrite(individual: Any, genes: Any) -> None:
    if isinstance(individual, list):
        list.__setitem__(individual, slice(None), genes)
    elif isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, genes)
    elif isinstance(individual, (dict, set, deque)):
        individual.clear()
        (individual.extend if isinstance(individual, deque) else individual.update)(genes)
    elif isinstance(individual, np.ndarray) and individual.dtype.hasobject:
        for i, gene in enumerate(genes):  # NumPy would unpack genes that are sequences
            individual[i] = gene
    else:
        individual[:] = genes


def become(target: Any, source: Any) -> bool:
    """Give `target` the content and attributes of `source`. Return False if it cannot change."""
    is_container = isinstance(target, (list, dict, set, deque, array.array, np.ndarray))
    if type(target) is not type(source) or isinstance(target, (type, tuple, frozenset)):
        return False
    if isinstance(target, np.ndarray) and target.shape != source.shape:
        return False
    if target is not source:
        if is_container:
            overwrite(target, source)
        if hasattr(target, "__dict__"):
            vars(target).clear()
            vars(target).update(vars(source))
    return is_container or hasattr(target, "__dict__")


def as_child(made: Any, given: Any) -> Any:
    """An operator may return bare content, such as a set. It then goes into the clone it got."""
    if made is given or hasattr(made, "fitness") or not hasattr(given, "fitness"):
        return made
    overwrite(given, made)
    return given


def cloner(toolbox: Any) -> Any:
    """Return the toolbox's `clone` or, in place of the default, our faster one."""
    own = getattr(toolbox, "clone", None)
    return clone if own is None or getattr(own, "func", None) in (copy.deepcopy, clone) else own
