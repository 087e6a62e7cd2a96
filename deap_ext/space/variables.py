"""The sorts of variable that a search space is made of. Each is a few genes of a row of floats."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from deap_ext.errors import not_allowed, number, show, whole_number
from deap_ext.space.arrays import LARGEST_EXACT_INTEGER, Array, State, as_floats

SORTS = ("real", "integer", "choice", "bit", "permutation")
MOST_GENES = 1_000_000  # of one variable, and the options of one choice


class Variable(ABC):
    _sort: ClassVar[str]

    @property
    @abstractmethod
    def _box(self) -> tuple[int, float, float]:
        """The number of genes, and the bounds of each."""

    @abstractmethod
    def _value(self, genes: Array) -> Any:
        """Return what the objective gets for these genes."""

    @abstractmethod
    def _genes(self, value: Any, name: str) -> Array:
        """Return the genes of a value, or say why the variable `name` cannot take it."""

    def _genes_of_saved(self, value: Any, name: str) -> Array:
        """Do the same for a value from a file, which has lists for tuples and names for objects."""
        try:
            return self._genes(value, name)
        except ValueError:
            objects = {key: one for i, one in enumerate(self._listed) for key in _saved_as(one, i)}
            if (whole := repr(_as_lists(value))) in objects:
                return self._genes(objects[whole], name)
            parts = value if isinstance(value, list) else ()
            return self._genes(
                [objects.get(repr(_as_lists(one)), one) for one in parts] or value, name
            )

    def _column(self, genes: Array) -> Any:
        """Return the values of rows of genes, for a vectorized objective."""
        return np.array([self._value(row) for row in genes])

    @property
    def _listed(self) -> Sequence[Any]:
        """The options or the items, whose places the genes hold."""
        return ()

    def _record(self) -> State:
        return {"type": type(self).__name__} | {k: v for k, v in vars(self).items() if k[0] != "_"}

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)


def _read_count(name: str, value: Any) -> int:
    if (count := whole_number(name, value, 1)) > MOST_GENES:
        raise not_allowed(name, value, f"at most {MOST_GENES:,}")
    return count


def _numbers(value: Any, name: str, size: int | None, low: float, up: float, whole: bool) -> Array:
    genes = as_floats(value)
    if genes is not None and genes.shape == (() if size is None else (size,)):
        inside = (genes >= low) & (genes <= up)
        if inside.all() and not (whole and (genes % 1).any()):
            return genes.reshape(-1)
    noun = "whole number" if whole else "number"
    what = f"a {noun}" if size is None else f"{size} {noun}s"
    raise not_allowed(name, value, f"{what} from {low:g} to {up:g}")


@dataclass(frozen=True)
class Real(Variable):
    """A `float` from `low` to `up`, both included.

    Args:
        log: Search on a log scale, so that each factor of ten gets the same attention.
        size: Make it an array of this many numbers.
    """

    low: float
    up: float
    log: bool = field(default=False, kw_only=True)
    size: int | None = field(default=None, kw_only=True)

    _sort = "real"

    def __post_init__(self) -> None:
        low, up = number("low", self.low), number("up", self.up)
        if not (low <= up and math.isfinite(up - low)):
            raise not_allowed("up", self.up, f"at least low={low:g}, and both must be finite")
        if self.log not in (True, False):
            raise not_allowed("log", self.log, "True or False")
        if self.log and low <= 0:
            raise not_allowed("low", self.low, "above 0 on a log scale")
        size = None if self.size is None else _read_count("size", self.size)
        self._set(low=low, up=up, log=bool(self.log), size=size)

    @property
    def _box(self) -> tuple[int, float, float]:
        ends = np.log([self.low, self.up]).tolist() if self.log else (self.low, self.up)
        return self.size or 1, ends[0], ends[1]

    def _value(self, genes: Array) -> Any:
        return genes.item() if self.size is None else genes.copy()

    def _column(self, genes: Array) -> Any:
        return (genes[:, 0] if self.size is None else genes).copy()

    def _genes(self, value: Any, name: str) -> Array:
        return _numbers(value, name, self.size, self.low, self.up, whole=False)


@dataclass(frozen=True)
class Integer(Variable):
    """An `int` from `low` to `up`, both included.

    Args:
        step: Take only `low`, `low + step` and so on, as far as `up`.
        size: Make it an array of this many integers.
    """

    low: int
    up: int
    step: int = field(default=1, kw_only=True)
    size: int | None = field(default=None, kw_only=True)
    _sort = "integer"

    def __post_init__(self) -> None:
        low = whole_number("low", self.low, 1 - LARGEST_EXACT_INTEGER)
        if (up := whole_number("up", self.up, low)) >= LARGEST_EXACT_INTEGER:
            raise not_allowed("up", self.up, "below 2**53, past which a float skips integers")
        size = None if self.size is None else _read_count("size", self.size)
        self._set(low=low, up=up, step=whole_number("step", self.step, 1), size=size)

    @property
    def _box(self) -> tuple[int, float, float]:
        """With a step, a gene is `low` plus the number of steps."""
        return self.size or 1, self.low, self.low + (self.up - self.low) // self.step

    def _value(self, genes: Array) -> Any:
        if self.size is None:
            return self.low + (int(genes.item()) - self.low) * self.step
        return self.low + (genes.astype(np.int64) - self.low) * self.step

    def _genes(self, value: Any, name: str) -> Array:
        offsets = (
            _numbers(value, name, self.size, self.low, self.up, whole=True).astype(np.int64)
            - self.low
        )
        if (offsets % self.step).any():
            raise not_allowed(name, value, f"{self.low} plus a multiple of {self.step}")
        return (self.low + offsets // self.step).astype(float)

    def _record(self) -> State:
        return {k: v for k, v in super()._record().items() if (k, v) != ("step", 1)}


@dataclass(frozen=True)
class Bits(Variable):
    """An array of `size` booleans, such as a mask of features."""

    size: int

    _sort = "bit"

    def __post_init__(self) -> None:
        self._set(size=_read_count("size", self.size))

    @property
    def _box(self) -> tuple[int, float, float]:
        return self.size, 0, 1

    def _value(self, genes: Array) -> Any:
        return genes.astype(bool)

    def _genes(self, value: Any, name: str) -> Array:
        return _numbers(value, name, self.size, 0, 1, whole=True)


@dataclass(frozen=True)
class Choice(Variable):
    """One of `options`, which may be any objects. Their order means nothing."""

    options: Sequence[Any]

    _sort = "choice"

    def __post_init__(self) -> None:
        if isinstance(self.options, (str, bytes)):
            raise not_allowed("options", self.options, "a list of options, not one string")
        self._set(options=_distinct("options", self.options))

    @property
    def _box(self) -> tuple[int, float, float]:
        return 1, 0, len(self.options) - 1

    @property
    def _listed(self) -> Sequence[Any]:
        return self.options

    def _value(self, genes: Array) -> Any:
        return self.options[int(genes.item())]

    def _column(self, genes: Array) -> Any:
        values = list(map(self._value, genes))
        is_uniform = len(kinds := set(map(type, self.options))) == 1 and kinds < {int, float, str}
        return np.array(values) if is_uniform else np.fromiter(values, object, len(values))

    def _genes(self, value: Any, name: str) -> Array:
        if (place := _places([value], self.options)[0]) is None:
            raise not_allowed(name, value, f"one of {show(list(self.options))}")
        return np.array([float(place)])


@dataclass(frozen=True)
class Permutation(Variable):
    """An ordering: a list of the `items` or, for a number n, an array of the integers below n.

    An item may be listed several times, as a job is in a job shop.
    """

    items: int | Sequence[Any]

    _sort = "permutation"

    def __post_init__(self) -> None:
        read = _listing if isinstance(self.items, Iterable) else _read_count
        self._set(items=read("items", self.items))

    @property
    def _box(self) -> tuple[int, float, float]:
        n = self.items if isinstance(self.items, int) else len(self.items)
        return n, 0, n - 1

    @property
    def _listed(self) -> Sequence[Any]:
        return range(self.items) if isinstance(self.items, int) else self.items

    def _value(self, genes: Array) -> Any:
        places = genes.astype(np.intp)
        return places if isinstance(self.items, int) else [self.items[i] for i in places.tolist()]

    def _column(self, genes: Array) -> Any:
        return genes.astype(np.intp) if isinstance(self.items, int) else [*map(self._value, genes)]

    def _genes(self, value: Any, name: str) -> Array:
        n = self._box[0]
        if isinstance(self.items, int):
            genes, what = as_floats(value), f"the integers below {n}"
        else:
            given = value if isinstance(value, Iterable) else ()
            genes = as_floats(_places(list(given), self.items))
            what = show(list(self.items))
        if genes is None or genes.shape != (n,) or (np.sort(genes) != np.arange(n)).any():
            raise not_allowed(name, value, f"an ordering of {what}, each once for each time listed")
        return genes


def _saved_as(item: Any, place: int) -> list[str]:
    name = getattr(item, "__name__", type(item).__name__)
    return list(map(repr, (_as_lists(item), repr(item), name, f"{name} {place}")))


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, (list, tuple)) else value


def _listing(name: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, (set, frozenset, Mapping)) or not isinstance(given, Iterable):
        raise not_allowed(name, given, "a list, since a run records places in it")
    items = tuple(item for item, _ in zip(given, range(MOST_GENES + 1), strict=False))
    if not 0 < len(items) <= MOST_GENES:
        raise not_allowed(name, given, f"a list of at least one, and at most {MOST_GENES:,}")
    return items


def _distinct(name: str, given: Any) -> tuple[Any, ...]:
    items, seen = _listing(name, given), set()
    for item in items:
        key: Any = type(item), item
        try:
            hash(key)
        except TypeError:
            key = repr(item) if isinstance(item, (list, dict)) else id(item)
        if key in seen:
            raise not_allowed(name, given, f"distinct, but {show(item)} is repeated")
        seen.add(key)
    return items


def _places(values: Sequence[Any], items: Sequence[Any]) -> list[int | None]:
    """Place each value at an unused item: that very object, or else a copy, or else an equal."""
    places: list[int | None] = [None] * len(values)
    free = set(range(len(items)))
    for key in (id, lambda one: (type(one), _hashable(one)), _hashable):
        by_key = defaultdict(list)
        for i in sorted(free, reverse=True):
            by_key[key(items[i])].append(i)
        for j, value in enumerate(values):
            if places[j] is None and (candidates := by_key.get(key(value))):
                places[j] = candidates.pop()
                free.discard(places[j])
    for j in [j for j, place in enumerate(places) if place is None]:
        places[j] = next((i for i in sorted(free) if _are_equal(items[i], values[j])), None)
        if places[j] is None:
            break
        free.discard(places[j])
    return places


def _hashable(value: Any) -> Any:
    try:
        hash(value)
    except TypeError:
        is_plain = isinstance(value, (list, dict, np.ndarray))
        return (
            repr(value.tolist() if isinstance(value, np.ndarray) else value)
            if is_plain
            else id(value)
        )
    return value


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    try:
        return bool(first == second)
    except (TypeError, ValueError):
        return False
