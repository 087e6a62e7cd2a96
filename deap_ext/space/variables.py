"""The sorts of variable that a search space is made of. Each is a few genes of a row of floats."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from numbers import Number
from typing import Any, ClassVar, NamedTuple

import numpy as np

from deap_ext.errors import not_allowed, number, show, true_or_false, whole_number
from deap_ext.space.arrays import LARGEST_EXACT_INTEGER, Array, State, as_floats, is_sequence
from deap_ext.space.cells import numbers_of_cell, value_of_cell
from deap_ext.space.matching import places_among, restored
from deap_ext.space.variable_arguments import (
    read_bound,
    read_count,
    read_distinct,
    read_list,
    read_numbers,
    read_size,
    shape_of,
)

SORTS = ("real", "integer", "choice", "bit", "permutation")


class GeneBox(NamedTuple):
    """A variable's number of genes, and their bounds: numbers, or arrays of them."""

    length: int
    low: Any
    up: Any


class Variable(ABC):
    _sort: ClassVar[str]
    _unit: ClassVar[float] = 1  # what a gene's change by 1 adds to the value

    @property
    @abstractmethod
    def _box(self) -> GeneBox:
        """The number of genes, and their bounds."""

    @abstractmethod
    def _value(self, genes: Array) -> Any:
        """Return what the objective gets for these genes."""

    @abstractmethod
    def _genes(self, value: Any, name: str) -> Array:
        """Return the genes of a value, or say why the variable `name` cannot take it."""

    def _clipped(self, value: Any) -> Any:
        """Return `value` itself, unless it holds numbers past a bound."""
        return value

    @property
    def _value_shape(self) -> tuple[int, ...]:
        """The shape of a value, which is () for a single number or option."""
        return shape_of(getattr(self, "size", self._box.length))

    def _genes_of_saved(self, value: Any, name: str) -> Array:
        """Return the genes of a value that was read from a file or a table."""
        try:
            return self._genes(value, name)
        except ValueError:
            return self._genes(self._value_of_cell(value), name)

    def _value_of_cell(self, cell: Any) -> Any:
        if not self._value_shape:
            return restored([cell], self._listed)[0]
        entries = value_of_cell(cell) if isinstance(cell, str) else cell
        if not is_sequence(entries):
            return cell
        return restored(entries, self._listed) if self._listed else value_of_cell(entries)

    def _column(self, genes: Array) -> Any:
        """Return the values of rows of genes, for a vectorized objective."""
        return np.array([self._value(row) for row in genes])

    @property
    def _listed(self) -> Sequence[Any]:
        """The options or the items, whose places the genes hold."""
        return ()

    @property
    def _hint(self) -> str:
        """The end of an error about a value that is not among the listed objects."""
        if all(isinstance(item, (Number, str, tuple, list, type(None))) for item in self._listed):
            return ""
        return " (those very objects, not copies; start_from= with a file matches them by name)"

    def _record(self) -> State:
        return {"type": type(self).__name__} | {k: v for k, v in vars(self).items() if k[0] != "_"}

    def _per_gene(self, numbers: Any) -> Any:
        """Return a number, or an array that fits the variable's shape, as one for each gene."""
        shape = shape_of(getattr(self, "size", None)) or self._box.length
        return np.broadcast_to(numbers, shape).astype(float).ravel()

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)  # the subclasses are frozen


class _Numeric(Variable):
    """A number, or an array of them. `_low` is `low` as a number or an array."""

    up: Any
    size: Any
    _low: Any

    def _value(self, genes: Array) -> Any:
        values = self._column(genes[None])[0]
        return values.item() if self.size is None else values

    def _clipped(self, value: Any) -> Any:
        numbers = as_floats(value)
        if numbers is None or numbers.shape != shape_of(self.size):
            return value
        is_stepped = getattr(self, "step", None) is not None  # its last step may fall short of `up`
        up = self._column(self._per_gene(self._box.up)[None])[0] if is_stepped else self.up
        is_outside = (numbers < self._low) | (numbers > up)
        return numbers.clip(self._low, up) if is_outside.any() else value

    def _value_of_cell(self, cell: Any) -> Any:
        return numbers_of_cell(cell, self._low, self.up)

    def _shaped(self, genes: Array) -> Array:
        return genes.reshape(len(genes), *shape_of(self.size))


@dataclass(frozen=True)
class Real(_Numeric):
    """A `float` from `low` to `up`, both included. They may be arrays, for an array of numbers.

    Args:
        log: Search on a log scale, so that each factor of ten gets the same attention.
        size: Make it an array of this many numbers, or of this shape.
        step: Take only `low`, `low + step` and so on, as far as `up`.
    """

    low: Any
    up: Any
    log: bool = field(default=False, kw_only=True)
    size: Any = field(default=None, kw_only=True)
    step: float | None = field(default=None, kw_only=True)

    _sort = "real"

    def __post_init__(self) -> None:
        low, up = read_bound("low", self.low, number), read_bound("up", self.up, number)
        size = read_size(self.size, low, up)
        with np.errstate(all="ignore"):
            widths = np.subtract(up, low)
        if not ((widths >= 0) & np.isfinite(widths)).all():
            least = show(low) if isinstance(low, tuple) else f"{low:g}"
            raise not_allowed("up", self.up, f"at least low={least}, and both must be finite")
        if true_or_false("log", self.log) and np.min(low) <= 0:
            raise not_allowed("low", self.low, "above 0 on a log scale")
        self._set(low=low, up=up, log=bool(self.log), size=size, _low=np.array(low))
        if self.step is not None:
            step = number("step", self.step)
            if self.log or not widths.max() / LARGEST_EXACT_INTEGER < step < math.inf:
                raise not_allowed("step", self.step, "above 0 and finite, and left out with log")
            # Rounding to the digits that were given makes 3 * 0.1 come out as 0.3.
            given = map(Decimal, map(repr, [step, *self._low.ravel().tolist()]))
            digits = max(-int(decimal.as_tuple().exponent) for decimal in given)
            self._set(step=step, _sort="integer", _unit=step, _digits=digits)

    @property
    def _box(self) -> GeneBox:
        """With a step, a gene is the number of steps."""
        count = math.prod(shape_of(self.size))
        if self.step is not None:
            return GeneBox(count, 0, np.floor((self.up - self._low) / self.step + 1e-9))
        if self.log:
            return GeneBox(count, np.log(self.low), np.log(self.up))
        return GeneBox(count, self.low, self.up)

    def _value(self, genes: Array) -> Any:
        return genes.item() if self.size is None and self.step is None else super()._value(genes)

    def _column(self, genes: Array) -> Any:
        if self.step is None:
            return self._shaped(genes).copy()
        values = self._low + self._shaped(genes) * self.step
        digits = vars(self)["_digits"]
        return (values.round(digits) if digits <= 12 else values).clip(self._low, self.up)

    def _genes(self, value: Any, name: str) -> Array:
        values = read_numbers(value, name, self.size, self.low, self.up, whole=False)
        if self.step is None:
            return values.reshape(-1)
        steps: Array = np.reshape((values - self._low) / self.step, -1)
        if not np.allclose(steps, steps.round(), rtol=1e-12, atol=1e-6):
            raise not_allowed(name, value, f"{self.low} plus a multiple of {self.step}")
        return steps.round()

    def _record(self) -> State:
        return {k: v for k, v in super()._record().items() if (k, v) != ("step", None)}


@dataclass(frozen=True)
class Integer(_Numeric):
    """An `int` from `low` to `up`, both included. They may be arrays, for an array of integers.

    Args:
        step: Take only `low`, `low + step` and so on, as far as `up`.
        size: Make it an array of this many integers, or of this shape.
    """

    low: Any
    up: Any
    step: int = field(default=1, kw_only=True)
    size: Any = field(default=None, kw_only=True)
    _sort = "integer"

    def __post_init__(self) -> None:
        read = partial(whole_number, least=1 - LARGEST_EXACT_INTEGER)
        low = read_bound("low", self.low, read)
        up = read_bound("up", self.up, read if np.ndim(low) else partial(whole_number, least=low))
        size, step = read_size(self.size, low, up), whole_number("step", self.step, 1)
        if max(np.max(low), np.max(up)) >= LARGEST_EXACT_INTEGER:
            raise not_allowed("up", self.up, "below 2**53, past which a float skips integers")
        if np.less(up, low).any():
            raise not_allowed("up", self.up, f"at least low={show(low)}")
        self._set(low=low, up=up, step=step, size=size, _low=np.array(low), _unit=step)

    @property
    def _box(self) -> GeneBox:
        """With a step, a gene is `low` plus the number of steps."""
        last = self._low + (self.up - self._low) // self.step
        return GeneBox(math.prod(shape_of(self.size)), self.low, last)

    def _value(self, genes: Array) -> Any:
        if self.size is None:
            return self.low + (int(genes.item()) - self.low) * self.step
        return super()._value(genes)

    def _column(self, genes: Array) -> Any:
        return self._low + (self._shaped(genes).astype(np.int64) - self._low) * self.step

    def _genes(self, value: Any, name: str) -> Array:
        values = read_numbers(value, name, self.size, self.low, self.up, whole=True)
        if ((offsets := values.astype(np.int64) - self._low) % self.step).any():
            raise not_allowed(name, value, f"{self.low} plus a multiple of {self.step}")
        return np.reshape(self._low + offsets // self.step, -1).astype(float)

    def _record(self) -> State:
        return {k: v for k, v in super()._record().items() if (k, v) != ("step", 1)}


@dataclass(frozen=True)
class Bits(Variable):
    """An array of `size` booleans, such as a mask of features."""

    size: int

    _sort = "bit"

    def __post_init__(self) -> None:
        self._set(size=read_count("size", self.size))

    @property
    def _box(self) -> GeneBox:
        return GeneBox(self.size, 0, 1)

    def _value(self, genes: Array) -> Any:
        return genes.astype(bool)

    def _genes(self, value: Any, name: str) -> Array:
        return read_numbers(value, name, self.size, 0, 1, whole=True)


@dataclass(frozen=True)
class Choice(Variable):
    """One of `options`, which may be any objects. Their order means nothing.

    Args:
        size: Make it a list of this many options.
    """

    options: Sequence[Any]
    size: int | None = field(default=None, kw_only=True)

    _sort = "choice"

    def __post_init__(self) -> None:
        if isinstance(self.options, (str, bytes)):
            raise not_allowed("options", self.options, "a list of options, not one string")
        size = None if self.size is None else read_count("size", self.size)
        self._set(options=read_distinct("options", self.options), size=size)

    @property
    def _box(self) -> GeneBox:
        return GeneBox(self.size or 1, 0, len(self.options) - 1)

    @property
    def _listed(self) -> Sequence[Any]:
        return self.options

    def _value(self, genes: Array) -> Any:
        values = [self.options[i] for i in genes.astype(np.intp).tolist()]
        return values[0] if self.size is None else values

    def _column(self, genes: Array) -> Any:
        values = [self.options[i] for i in genes.astype(np.intp).ravel().tolist()]
        is_uniform = set(map(type, self.options)) in ({int}, {float}, {str})
        column = np.array(values) if is_uniform else np.fromiter(values, object, len(values))
        return column.reshape(len(genes), *shape_of(self.size))

    def _genes(self, value: Any, name: str) -> Array:
        given = [value]
        if self.size is not None:
            given = list(value) if is_sequence(value) else []
        distinct = {id(option): option for option in given}
        found = {key: places_among([option], self.options)[0] for key, option in distinct.items()}
        places = [found[id(option)] for option in given]
        if None in places or len(places) != (self.size or 1):
            what = "one" if self.size is None else f"a list of {self.size}, each one"
            raise not_allowed(name, value, f"{what} of {show(list(self.options))}{self._hint}")
        return np.array(places, float)

    def _record(self) -> State:
        return {k: v for k, v in super()._record().items() if k != "size" or v is not None}


@dataclass(frozen=True)
class Permutation(Variable):
    """An ordering: a list of the `items` or, for a number n, an array of the integers below n.

    An item may be listed several times, as a job is in a job shop.
    """

    items: int | Sequence[Any]

    _sort = "permutation"

    def __post_init__(self) -> None:
        read = read_list if isinstance(self.items, Iterable) else read_count
        self._set(items=read("items", self.items))

    @property
    def _box(self) -> GeneBox:
        n = self.items if isinstance(self.items, int) else len(self.items)
        return GeneBox(n, 0, n - 1)

    @property
    def _listed(self) -> Sequence[Any]:
        return range(self.items) if isinstance(self.items, int) else self.items

    def _value(self, genes: Array) -> Any:
        places = genes.astype(np.intp)
        return places if isinstance(self.items, int) else [self.items[i] for i in places.tolist()]

    def _column(self, genes: Array) -> Any:
        return genes.astype(np.intp) if isinstance(self.items, int) else [*map(self._value, genes)]

    def _genes(self, value: Any, name: str) -> Array:
        n = self._box.length
        if isinstance(self.items, int):
            genes, what = as_floats(value), f"the integers below {n}"
        else:
            given = value if isinstance(value, Iterable) else ()
            genes = as_floats(places_among(list(given), self.items))
            what = show(list(self.items)) + self._hint
        if genes is None or genes.shape != (n,) or (np.sort(genes) != np.arange(n)).any():
            raise not_allowed(name, value, f"an ordering of {what}, each once for each time listed")
        return genes
