"""Individuals that are sequences of numbers, as rows of floats and back."""

import array
import struct
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.contracts.sorts import are_bits, are_permutations
from deap_ext.errors import show
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.numbers import LARGEST_EXACT_INTEGER
from deap_ext.mechanics.space import Space

_WHOLE = (int, np.integer, np.bool_)
_FLOATS = frozenset({float})
_PYTHONS = frozenset({float, int})


@lru_cache(maxsize=64)
def _packer(d: int) -> Callable[..., bytes]:
    return struct.Struct(f"{d}d").pack


def read_numbers(individuals: Sequence[Any]) -> Array | None:
    """Return the individuals as the rows of a new array, if they are rows of numbers."""
    x: Array
    try:
        if isinstance(first := individuals[0], np.ndarray | array.array) and not _holds_objects(
            first
        ):
            x = np.array(individuals)
            return x.astype(float, copy=False) if x.ndim == 2 and x.dtype.kind in "biuf" else None
        if not isinstance(first, (list, Sequence, np.ndarray)):
            return None
        if len(first) and type(first[0]) is int and (small := _read_bytes(individuals)) is not None:
            return small
        # Much faster than NumPy's own conversion, which is slow on subclasses of list.
        pack, packed = _packer(d := len(first)), bytearray()
        for individual in individuals:
            packed += pack(*individual)
        x = np.ndarray((len(individuals), d), buffer=packed)
    except (struct.error, TypeError, ValueError, OverflowError):
        return None
    return x


def _read_bytes(individuals: Sequence[Any]) -> Array | None:
    """Read bits and short orderings, which is faster still."""
    try:
        rows = [bytearray(one) for one in individuals if isinstance(one, list)]
    except (TypeError, ValueError):
        return None
    if len(rows) < len(individuals) or len(set(map(len, rows))) > 1:
        return None
    return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1).astype(float)


def _are_reals(first: Any, space: Space | None) -> bool:
    """Say whether the bounds vouch that computed genes are floats, which saves a look at each."""
    return (
        space is not None
        and space.is_plainly_real
        and isinstance(first, list)
        and len(first) == space.dim
        and type(first[0]) is float
    )


def read_reals(individuals: Sequence[Any], space: Space | None) -> Array | None:
    """Return one or two lists of floats as rows, or None if they are anything else."""
    if not (_are_reals(first := individuals[0], space) and type(individuals[-1]) is type(first)):
        return None
    try:
        packed = bytearray((pack := _packer(len(first)))(*first))
        if len(individuals) == 2:
            packed += pack(*individuals[1])
    except (struct.error, OverflowError):
        return None
    return np.ndarray((len(individuals), len(first)), buffer=packed)


def require_length(x: Array, space: Space | None) -> None:
    if space is not None and x.shape[1] != space.dim:
        raise ValueError(
            f"The individual has {x.shape[1]} genes, but the bounds are for {space.dim}: variable "
            f"{min(x.shape[1], space.dim)} has no {'bounds' if x.shape[1] > space.dim else 'gene'}."
        )


def read_point(individual: Any, space: Space | None) -> Array:
    """Return one individual as an array of one row."""
    if (x := read_numbers([individual])) is None:
        raise TypeError(f"The individual {show(individual)} must be a flat sequence of numbers.")
    require_length(x, space)
    return x


def as_lists(x: Array, space: Space | None) -> list[list[Any]]:
    """Return rows as Python numbers, with ints for the integer variables."""
    if space is None or not space.has_integers:
        return x.tolist()  # type: ignore[no-any-return]
    mixed = x.astype(object)
    mixed[:, space.integrality] = x[:, space.integrality].astype(np.int64)
    return mixed.tolist()  # type: ignore[no-any-return]


class NumberTable:
    """`x` holds the genes' own values. `computed` says that an operator has done arithmetic."""

    is_bounded = True  # whether the toolbox's bounds apply to `x`
    shares_genes = False

    def __init__(
        self, individuals: Sequence[Any], x: Array, space: Space | None, sort: str
    ) -> None:
        self.individuals, self.x, self.space, self.computed = individuals, x, space, False
        self._dtype = _dtype_of(individuals[0])
        self._is_vouched = sort == "numbers" and _are_reals(individuals[0], space)
        if self._is_vouched:
            self._types: frozenset[type] = _FLOATS
        elif self._dtype is None:
            self._types = frozenset(map(type, chain.from_iterable(individuals)))
        else:
            self._types = frozenset({self._dtype.type})

    def fits(self, sort: str) -> bool:
        if sort == "numbers":
            return self._types == _FLOATS or self._is_exact
        if self._is_vouched:
            return False  # an operator that only moves genes must know their types
        if sort == "bits":
            return bool(are_bits(self.x).all())
        if len(self._types) > 1 or not all(issubclass(t, (float, *_WHOLE)) for t in self._types):
            return False
        return self._is_exact if sort == "genes" else bool(are_permutations(self.x).all())

    @cached_property
    def _is_exact(self) -> bool:
        if not any(issubclass(kind, _WHOLE) for kind in self._types):
            return True
        large = np.argwhere(np.abs(self.x) >= LARGEST_EXACT_INTEGER).tolist()
        return not any(isinstance(self.individuals[i][j], _WHOLE) for i, j in large)

    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        """Return rows as the new genes of the individuals at `sources`, in their types."""
        space = self.space if self.computed else None
        if self._dtype is not None:
            stored = _stored(x, self._dtype, self.space)
            return stored if isinstance(self.individuals[0], np.ndarray) else stored.tolist()
        if self._types == _FLOATS or (space is not None and self._types <= _PYTHONS):
            return as_lists(x, space)
        if space is None and (self._types == {int} or self._types == {bool}):
            with np.errstate(invalid="ignore"):
                whole = x.astype(np.int64 if int in self._types else np.bool_)
            if (whole == x).all():
                return whole.tolist()
        # None where the bounds do not say whether a gene is an integer.
        integers = [None] * x.shape[1] if space is None else space.integrality.tolist()
        return [
            list(map(_like, row, self.individuals[i], integers))
            for row, i in zip(x.tolist(), sources, strict=True)
        ]


def _holds_objects(individual: Any) -> bool:
    return isinstance(individual, np.ndarray) and individual.dtype.hasobject


def _dtype_of(individual: Any) -> "np.dtype[Any] | None":
    if isinstance(individual, list) or _holds_objects(individual):
        return None
    if isinstance(individual, array.array):
        return np.dtype(individual.typecode)
    return individual.dtype if isinstance(individual, np.ndarray) else None


def _like(value: float, old: Any, is_integer: bool | None) -> Any:
    """Return a new gene in the type of the one that it replaces, as far as that can hold it."""
    was_whole = isinstance(old, _WHOLE)
    if is_integer or (is_integer is None and was_whole and value.is_integer()):
        try:
            return gene if was_whole and (gene := type(old)(int(value))) == value else int(value)
        except OverflowError:
            return int(value)
    if was_whole:
        return value
    return old if value == float(old) else np.float64(value) if type(old) is np.float64 else value


def _stored(x: Array, dtype: "np.dtype[Any]", space: Space | None) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):
        stored = x.astype(dtype, copy=False)
    if dtype.kind != "f" and (stored != x).any():
        raise ValueError(
            f"The individual stores {dtype}, which cannot hold the gene {x[stored != x][0]}. "
            "Store floats, or pass integrality=True and bounds that fit to extend()."
        )
    if dtype.kind == "f" and dtype.itemsize < 8 and space is not None:  # rounding may leave the box
        escaped = ~space.inside(stored.astype(float)) & space.inside(x)
        inward = np.where(stored > x, -np.inf, np.inf).astype(dtype)
        stored = np.where(escaped, np.nextafter(stored, inward), stored)
    return stored
