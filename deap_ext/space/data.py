"""What members carry besides their genes and values: an objective's outputs, an operator's data."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np

from deap_ext.space.arrays import State, as_floats

OUTPUTS = "_outputs"  # an individual's attribute, which names those of its others that are outputs
_BOOKKEEPING = ("fitness", "history_index", OUTPUTS)
_SET_ASIDE = "_data_"  # before the name of data that would hide, say, a list's `count`
_CONTAINER_MODULES = ("builtins", "array", "collections", "numpy", "deap.gp")


class Data(Mapping[str, Any]):
    """Each name's array, with an entry or a row for each member.

    Where a member lacks it there is NaN or, among texts and arrays of unequal shapes, None.
    """

    def __init__(self, members: Sequence[Any], are_individuals: bool = False) -> None:
        """Each of the `members` is a dict or None, unless they `are_individuals`."""
        self._members, self._are_individuals = members, are_individuals

    def __getitem__(self, name: str) -> Any:
        if self._are_individuals:
            return _column([_data_of(one, name) for one in self._members])
        return _column([one.get(name) if one else None for one in self._members])

    def __iter__(self) -> Iterator[str]:
        fields = map(attributes_of, self._members) if self._are_individuals else self._members
        return iter(dict.fromkeys(name for one in fields if one for name in one))

    def __contains__(self, name: object) -> bool:
        return name in list(iter(self))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def _column(values: list[Any]) -> Any:
    if all(issubclass(cls, Number) for cls in set(map(type, values))):
        return np.array(values)
    known = [one for one in values if one is not None]
    if not known or (table := as_floats(known)) is None:
        return as_objects(values) if known else np.full(len(values), np.nan)
    column = np.full((len(values), *table.shape[1:]), np.nan)
    column[[one is not None for one in values]] = table
    return column


def as_objects(items: Sequence[Any]) -> Any:
    """Return an array with one entry for each item, even if the items are sequences."""
    return np.fromiter(items, object, len(items))


@lru_cache(maxsize=256)
def _is_reserved(cls: type, name: str) -> bool:
    """Return True if individuals use this name themselves: as a method, or as their container."""
    containers = [base for base in cls.__mro__ if base.__module__ in _CONTAINER_MODULES]
    is_method = inspect.isfunction(getattr(cls, name, None))
    return name in _BOOKKEEPING or is_method or any(name in vars(base) for base in containers)


def _data_of(individual: Any, name: str) -> Any:
    cls: Any = type(individual)
    if not _is_reserved(cls, name):
        return getattr(individual, name, None)
    data = attributes_of(individual)
    if name not in data and isinstance(getattr(cls, name, None), property):  # a tree's height
        return getattr(individual, name)
    return data.get(name)


def attribute_for(individual: Any, name: str) -> str:
    """Return the attribute in which an individual keeps an operator's data of this name."""
    cls: Any = type(individual)
    return _SET_ASIDE + name if _is_reserved(cls, name) else name


def attributes_of(individual: Any) -> State:
    attributes = getattr(individual, "__dict__", {}).items()
    return {k.removeprefix(_SET_ASIDE): v for k, v in attributes if k not in _BOOKKEEPING}


def outputs_of(individual: Any) -> State | None:
    names = getattr(individual, OUTPUTS, ())
    return {name: getattr(individual, name, None) for name in names} or None


def set_outputs(individual: Any, outputs: State | None) -> None:
    """Replace the outputs that an individual has, perhaps from its parent."""
    attributes = vars(individual)
    for name in attributes.pop(OUTPUTS, ()):
        attributes.pop(name, None)
    if outputs:
        attributes.update(outputs)
        attributes[OUTPUTS] = tuple(outputs)
