"""A fast copy of an individual, and changing one in place."""

import array
import copy
from collections import deque
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import repeat, starmap
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from deap.base import Fitness

from deap_ext.space.data import OUTPUTS, attribute_for

T = TypeVar("T")

IMMUTABLE = frozenset({float, int, bool, str, type(None), np.float64, np.int64, np.bool_})
_PLAIN_NUMBERS = frozenset({float, int})
_new_list: Any = list.__new__
_new_object: Any = object.__new__
_extend = list.extend


def clone(individual: T) -> T:
    """Return a deep copy of `individual`, made much faster for a flat sequence or a GP tree."""
    original: Any = individual
    cls: Any = type(original)
    form = _form_of(cls)
    if not form or "fitness" not in (attributes := original.__dict__):
        return copy.deepcopy(individual)
    has_other_attributes = len(attributes) != 1
    if has_other_attributes and not _are_shareable(attributes):
        return copy.deepcopy(individual)
    if form == "tree" or (form == "list" and _are_immutable(original)):
        twin = _new_list(cls)
        _extend(twin, original)
    elif form == "array" or (form == "ndarray" and not original.dtype.hasobject):
        twin = _array_like(original, original)
    else:
        return copy.deepcopy(individual)
    if has_other_attributes:
        vars(twin).update(attributes)
    fitness = attributes["fitness"]
    fitness_class: Any = type(fitness)
    if _is_plain_fitness(fitness_class):
        twin.fitness = copied = _new_object(fitness_class)  # as DEAP's copy, less its checks
        copied.wvalues = fitness.wvalues
    else:
        twin.fitness = copy.deepcopy(fitness)
    return twin  # type: ignore[no-any-return]


def _are_immutable(genes: list[Any]) -> bool:
    if genes and type(genes[0]) in _PLAIN_NUMBERS:
        # Adding them up is several times as fast as looking at each one's type.
        try:
            if type(sum(genes)) in _PLAIN_NUMBERS:
                return True
        except Exception:  # they are not all numbers
            pass
    return IMMUTABLE.issuperset(map(type, genes))


def _are_shareable(attributes: dict[str, Any]) -> bool:
    """Say whether a copy may share all of these attributes but the fitness."""
    return all(type(v) in IMMUTABLE or k in ("fitness", OUTPUTS) for k, v in attributes.items())


@lru_cache(maxsize=64)
def _form_of(cls: type) -> str:
    """Return "list", "tree", "ndarray" or "array" for a class that can be copied flat, else ""."""
    if not cls.__dictoffset__:
        return ""
    if issubclass(cls, list):
        if copier := getattr(cls, "__deepcopy__", None):  # DEAP's trees share their nodes
            return "tree" if copier.__qualname__ == "PrimitiveTree.__deepcopy__" else ""
        return "" if hasattr(cls, "__slots__") else "list"
    if issubclass(cls, np.ndarray):
        return "ndarray"
    return "array" if issubclass(cls, array.array) else ""


@lru_cache(maxsize=64)
def _is_plain_fitness(cls: type) -> bool:
    """Say whether a copy of such a fitness holds its weighted values and nothing else."""
    return getattr(cls, "__deepcopy__", None) is Fitness.__deepcopy__ and not vars(cls())


def _array_like(model: Any, genes: Any) -> Any:
    if isinstance(model, np.ndarray):
        return np.array(genes, dtype=model.dtype).view(type(model))
    return array.array.__new__(type(model), model.typecode, genes)


def are_plain(individuals: Sequence[Any], genes_are_plain: bool = False) -> bool:
    """Say whether all are of one class, with genes and attributes that copies may share.

    With `genes_are_plain`, the caller has looked at the genes already.
    """
    first = individuals[0]
    cls: Any = type(first)
    fitness_class: Any = type(first.fitness)
    form = _form_of(cls)
    if not form or not _is_plain_fitness(fitness_class) or "fitness" not in vars(first):
        return False
    for individual in individuals:
        if type(individual) is not cls or type(individual.fitness) is not fitness_class:
            return False
        if len(individual.__dict__) != 1 and not _are_shareable(individual.__dict__):
            return False
    if form == "ndarray":
        return not any(individual.dtype.hasobject for individual in individuals)
    if form != "list" or genes_are_plain:
        return True
    return _are_immutable(reduce(iadd, individuals, []))


def plain_copies(parents: Sequence[Any], changed: dict[int, Any]) -> list[Any]:
    """Copy individuals that `are_plain`. Those at the keys of `changed` get new genes instead."""
    model = parents[0]
    n = len(parents)
    contents: list[Any] = list(map(changed.get, range(n), parents))
    # This is the hottest loop of a run, and starmap creates objects without a Python call.
    if isinstance(model, list):
        copies = list(starmap(_new_list, repeat((type(model),), n)))
        deque(map(_extend, copies, contents), maxlen=0)
    else:
        copies = [_array_like(model, genes) for genes in contents]
    fitnesses = starmap(_new_object, repeat((type(model.fitness),), n))
    for twin, fitness, parent, genes in zip(copies, fitnesses, parents, contents, strict=True):
        if len(parent.__dict__) != 1:
            twin.__dict__.update(parent.__dict__)
        if genes is parent:
            fitness.wvalues = parent.fitness.wvalues
        twin.fitness = fitness
    return copies


def overwrite(individual: Any, genes: Any) -> None:
    """Replace an individual's genes in place."""
    if isinstance(individual, list):
        list.__setitem__(individual, slice(None), genes)
    elif isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, genes)
    elif isinstance(individual, (dict, set)):
        individual.clear()
        individual.update(genes)
    elif isinstance(individual, deque):
        individual.clear()
        individual.extend(genes)
    elif isinstance(individual, np.ndarray) and individual.dtype.hasobject:
        for i, gene in enumerate(genes):  # NumPy would unpack genes that are sequences
            individual[i] = gene
    else:
        individual[:] = genes


def set_attributes(individual: Any, data: dict[str, Any]) -> None:
    """Give an individual an operator's data. A row goes into the container that it replaces."""
    for name, value in data.items():
        attribute = attribute_for(individual, name)
        if isinstance(value, np.ndarray):
            old = vars(individual).get(attribute)
            if isinstance(old, (list, array.array)):
                overwrite(fresh := copy.deepcopy(old), value.tolist())
                value = fresh
            else:
                value = value.copy() if isinstance(old, np.ndarray) else value.tolist()
        setattr(individual, attribute, value)


def copy_into(target: Any, source: Any) -> bool:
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
    entry = getattr(toolbox, "clone", None)
    is_default = entry is None or getattr(entry, "func", None) in (copy.deepcopy, clone)
    return clone if is_default else entry
