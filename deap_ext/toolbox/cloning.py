"""A fast copy of an individual, and changing one in place."""

import array
import copy
import sys
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from deap.base import Fitness

from deap_ext.space.data import OUTPUTS, attribute_for

T = TypeVar("T")

IMMUTABLE = frozenset({float, int, bool, str, type(None), np.float64, np.int64, np.bool_})
_new_list: Any = list.__new__
_new_object: Any = object.__new__
_extend = list.extend


def clone(individual: T) -> T:
    """Return what `copy.deepcopy` returns, much faster for a flat sequence or a GP tree."""
    one: Any = individual
    cls: Any = type(one)
    form = _form_of(cls)
    if not form or "fitness" not in (attributes := one.__dict__):
        return copy.deepcopy(individual)
    if (has_more := len(attributes) != 1) and not _are_shareable(attributes):
        return copy.deepcopy(individual)
    if form == "tree" or (form == "list" and IMMUTABLE.issuperset(map(type, one))):
        _extend(twin := _new_list(cls), one)
    elif form == "array" or (form == "ndarray" and not one.dtype.hasobject):
        twin = _array_like(one, one)
    else:
        return copy.deepcopy(individual)
    if has_more:
        vars(twin).update(attributes)
    kind: Any = type(fitness := attributes["fitness"])
    if _is_plain_fitness(kind):
        twin.fitness = own = _new_object(kind)  # as DEAP's copy, less its constructor's checks
        own.wvalues = fitness.wvalues
    else:
        twin.fitness = copy.deepcopy(fitness)
    return twin  # type: ignore[no-any-return]


def _are_shareable(attributes: dict[str, Any]) -> bool:
    """Say whether a copy may share all of these attributes but the fitness."""
    return all(type(v) in IMMUTABLE or k in ("fitness", OUTPUTS) for k, v in attributes.items())


def is_tree(individual: Any) -> bool:
    return isinstance(individual, getattr(sys.modules.get("deap.gp"), "PrimitiveTree", ()))


@lru_cache(maxsize=64)
def _form_of(cls: type) -> str:
    """Return "list", "tree", "ndarray" or "array" for a class that can be copied flat, else ""."""
    if not cls.__dictoffset__:
        return ""
    if issubclass(cls, list):
        if own_copy := getattr(cls, "__deepcopy__", None):  # DEAP's trees share their nodes
            return "tree" if own_copy.__qualname__ == "PrimitiveTree.__deepcopy__" else ""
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
    cls: Any = type(first := individuals[0])
    kind: Any = type(first.fitness)
    if not (form := _form_of(cls)) or not _is_plain_fitness(kind) or "fitness" not in vars(first):
        return False
    for one in individuals:
        if type(one) is not cls or type(one.fitness) is not kind:
            return False
        if len(one.__dict__) != 1 and not _are_shareable(one.__dict__):
            return False
    if form == "ndarray":
        return not any(one.dtype.hasobject for one in individuals)
    if form != "list" or genes_are_plain:
        return True
    return IMMUTABLE.issuperset(map(type, chain.from_iterable(individuals)))


def plain_copies(parents: Sequence[Any], changed: dict[int, Any]) -> list[Any]:
    """Copy individuals that `are_plain`. Those at the keys of `changed` get new genes instead."""
    cls, kind, copies = type(model := parents[0]), type(model.fitness), []
    is_list = isinstance(model, list)
    contents: Any = map(changed.get, range(len(parents)), parents)
    for parent, genes in zip(parents, contents, strict=True):
        if is_list:
            _extend(twin := _new_list(cls), genes)
        else:
            twin = _array_like(model, genes)
        if len(parent.__dict__) != 1:
            twin.__dict__.update(parent.__dict__)
        twin.fitness = fitness = _new_object(kind)
        fitness.wvalues = parent.fitness.wvalues if genes is parent else ()
        copies.append(twin)
    return copies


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
