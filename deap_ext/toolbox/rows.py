"""DEAP's individuals as the rows that an operator works on, and back."""

import array
import copy
import struct
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain, starmap
from typing import Any

import numpy as np

from deap_ext.components.returns import WHOLE, are_bits, are_permutations
from deap_ext.errors import show
from deap_ext.space.arrays import LARGEST_EXACT_INTEGER, Array
from deap_ext.space.content import digest, is_tree
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import IMMUTABLE, overwrite

_INTEGERS = (int, np.integer, np.bool_)
_FLOAT = np.dtype(float)
_BYTE = np.dtype(np.uint8)


class Table(ABC):
    """Individuals as the rows `x`. There is a subclass for each way of storing genes.

    Attributes:
        space: The bounds that apply to the rows, if any do.
        shares_genes: Whether the genes are mutable objects, which no two individuals may share.
    """

    shares_genes = False

    def __init__(self, individuals: Sequence[Any], x: Array, space: Space | None) -> None:
        self.individuals = individuals
        self.x = x
        self.space = space

    @property
    def items(self) -> Sequence[Any] | None:
        """What the numbers stand for, if the rows are orderings."""
        return None if self.space is not None else range(self.x.shape[1])

    @abstractmethod
    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        """Return rows as the new genes of the individuals at `sources`, in their types."""

    def write(self, children: Sequence[Array]) -> None:
        """Change all the individuals in place, to the rows of one array after the other."""
        x = np.concatenate(children)
        for individual, genes in zip(self.individuals, self.genes(x, range(len(x))), strict=True):
            overwrite(individual, genes)


class PlainTable(Table):
    """Lists whose genes are all floats, all ints or all bools: the usual case."""

    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        return x.astype(type(self.individuals[0][0]), copy=False).tolist()

    def write(self, children: Sequence[Array]) -> None:
        individuals = iter(self.individuals)
        are_floats = type(self.individuals[0][0]) is float
        for x in children:
            for genes in x.tolist() if are_floats and x.dtype is _FLOAT else self.genes(x, ()):
                next(individuals)[:] = genes


class _Numbers(Table):
    """Any other numbers: arrays, mixed types, or integers that an operator computes with."""

    def __init__(
        self, individuals: Sequence[Any], x: Array, space: Space | None, sort: str
    ) -> None:
        super().__init__(individuals, x, space)
        self._is_computed = sort == "numbers"  # other operators only move genes around
        self._dtype = _dtype_of(individuals[0])
        if self._dtype is None:
            self._types = set(map(type, chain.from_iterable(individuals)))
        else:
            self._types = {self._dtype.type}

    def fits(self, sort: str) -> bool:
        """Return True if the rows are of this sort, and can be written back without loss."""
        if sort == "bits":
            return are_bits(self.x)
        is_uniform = len(self._types) == 1 and issubclass(*self._types, (float, *_INTEGERS))  # type: ignore[call-arg]
        if sort == "permutation":
            return is_uniform and are_permutations(self.x)
        large = np.argwhere(np.abs(self.x) >= LARGEST_EXACT_INTEGER).tolist()
        is_exact = not any(isinstance(self.individuals[i][j], _INTEGERS) for i, j in large)
        return is_exact and (is_uniform or sort == "numbers")

    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        space = self.space if self._is_computed else None
        x = x.astype(float, copy=False)
        if self._dtype is not None:
            stored = stored_as(x, self._dtype, self.space)
            return stored if isinstance(self.individuals[0], np.ndarray) else stored.tolist()
        if self._types == {float} or (space is not None and self._types <= {float, int}):
            return as_lists(x, space)
        # None where the bounds do not say whether a gene is an integer.
        integers = [None] * x.shape[1] if space is None else space.integrality.tolist()
        return [
            list(map(_in_type_of, row, self.individuals[i], integers))
            for row, i in zip(x.tolist(), sources, strict=True)
        ]


class _Genes(Table):
    """Genes of any kind, as codes. Equal immutable genes of the same type share a code."""

    def __init__(self, individuals: Sequence[Any]) -> None:
        self._genes: list[Any] = []
        codes: dict[Any, int] = {}
        rows = []
        for individual in map(genes_of, individuals):
            row = [codes.setdefault(_exact_key(gene), len(codes)) for gene in individual]
            rows.append(row)
            for code, gene in zip(row, individual, strict=True):
                if code == len(self._genes):
                    self._genes.append(gene)
        super().__init__(individuals, np.array(rows, dtype=float), None)
        self.shares_genes = not IMMUTABLE.issuperset(map(type, self._genes))
        self._given: set[int] = set()

    @property
    def items(self) -> None:
        return None

    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        take = self._unshared if self.shares_genes else self._genes.__getitem__
        return [list(map(take, row)) for row in x.astype(np.intp).tolist()]

    def _unshared(self, code: int) -> Any:
        """Return the gene itself the first time, and copies of it after that."""
        if code in self._given:
            return copy.deepcopy(self._genes[code])
        self._given.add(code)
        return self._genes[code]


class _Orderings(Table):
    """An item's code is its place in the user's list. A repeated item has a code for each time."""

    def __init__(self, individuals: Sequence[Any], rows: list[list[Any]], x: Array) -> None:
        super().__init__(individuals, x, None)
        self._rows = rows
        self.shares_genes = not IMMUTABLE.issuperset(map(type, rows[0]))

    @property
    def items(self) -> Sequence[Any]:
        return tuple(self._rows[0][i] for i in self.x[0].argsort().tolist())

    def genes(self, x: Array, sources: Sequence[int]) -> Any:
        places = np.take_along_axis(self.x[list(sources)].argsort(axis=1), x.astype(np.intp), 1)
        return [
            list(map(self._rows[i].__getitem__, row))
            for row, i in zip(places.tolist(), sources, strict=True)
        ]


def table_of(
    individuals: Sequence[Any], sort: str, space: Space | None, items: Sequence[Any] | None = None
) -> Table | None:
    """Return individuals as rows for an operator that acts on `sort`, or None if they do not fit.

    `items` are an ordering's items in the order that the user listed them, if that is known.
    """
    if sort in WHOLE:
        space = None  # bits and orderings have no use for the toolbox's bounds
    is_listed = items is not None and sort == "permutation"
    if not is_listed and (x := _plain_rows(individuals, sort, space)) is not None:
        return PlainTable(individuals, x, space)
    if not are_sequences(individuals) or len(set(map(len, individuals))) > 1:
        return None
    if is_listed and (table := _orderings(individuals, items)):
        return table
    if (x := read_numbers(individuals)) is not None:
        numbers = _Numbers(individuals, x, space, sort)
        if numbers.fits(sort):
            require_length(x, space)
            return numbers
    if sort == "permutation":
        return _orderings(individuals, None)
    return _Genes(individuals) if sort == "genes" else None


def rows_of(are_orderings: bool, items: Any, individuals: Sequence[Any]) -> Array | None:
    """Return what `Population.x` holds for these individuals, if anything."""
    if not individuals:
        return None
    if are_orderings and (table := table_of(individuals, "permutation", None, items)):
        return table.x.astype(float)
    if (x := read_numbers(individuals)) is not None:
        return x
    table = table_of(individuals, "genes", None)
    return None if table is None else table.x.astype(float)


def are_sequences(individuals: Sequence[Any]) -> bool:
    first = individuals[0]
    return isinstance(first, (Sequence, np.ndarray, array.array)) and not is_tree(first)


def _plain_rows(individuals: Sequence[Any], sort: str, space: Space | None) -> Any:
    """Read lists of floats, or of small integers, much faster than NumPy does. Else return None."""
    first = individuals[0]
    if not isinstance(first, list) or not first:
        return None
    d = len(first)
    flat = []
    for individual in individuals:
        if not isinstance(individual, list) or len(individual) != d:
            return None
        flat += individual
    kind = type(first[0])
    shape = len(individuals), d
    if space is not None and not (kind is float and space.dim == d and space.is_plainly_real):
        return None
    # Within real bounds, computed genes become floats whatever their types are now.
    types_matter = space is None or sort != "numbers"
    if types_matter and list(map(type, flat)).count(kind) != len(flat):
        return None
    try:
        if kind is float and sort not in WHOLE:
            return np.ndarray(shape, _FLOAT, bytearray(_packer(len(flat))(*flat)))
        if kind not in (int, bool) or sort == "numbers":
            return None
        if sort == "permutation" and d > 256:
            x = np.array(flat, np.intp).reshape(shape)
        else:
            small = bytearray(flat)
            if sort == "bits" and small.translate(None, b"\0\1"):  # something else is left
                return None
            x = np.ndarray(shape, _BYTE, small).astype(_FLOAT if sort == "genes" else np.intp)
    except (struct.error, ValueError, OverflowError):
        return None
    return x if sort != "permutation" or are_permutations(x) else None


@lru_cache(maxsize=256)
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


def read_numbers(individuals: Sequence[Any]) -> Array | None:
    """Return the individuals as the rows of a new array, if they are rows of numbers."""
    first = individuals[0]
    try:
        if isinstance(first, np.ndarray | array.array) and not _holds_objects(first):
            x = np.array(individuals)
            return x.astype(float, copy=False) if x.ndim == 2 and x.dtype.kind in "biuf" else None
        if not isinstance(first, (list, Sequence, np.ndarray)):
            return None
        packed = b"".join(starmap(_packer(len(first)), individuals))
        return np.ndarray((len(individuals), len(first)), buffer=bytearray(packed))
    except (struct.error, TypeError, ValueError, OverflowError):
        return None


def _orderings(individuals: Sequence[Any], items: Sequence[Any] | None) -> Table | None:
    rows = list(map(genes_of, individuals))
    x = _coded(rows, items)
    if x is None:  # clones hold copies of the items, which may compare by identity
        x = _coded([list(map(digest, row)) for row in rows], items and list(map(digest, items)))
    return None if x is None else _Orderings(individuals, rows, x)


def _coded(rows: list[list[Any]], items: Sequence[Any] | None) -> Any:
    """Return each item's place among the `items`, or else among the sorted items."""
    try:
        places = defaultdict(list)
        for i, item in enumerate(sorted(rows[0]) if items is None else items):
            places[item].append(i)
        codes = []
        for row in rows:
            unused = {item: indices[::-1] for item, indices in places.items()}
            codes.append([unused[item].pop() for item in row])
    except (LookupError, TypeError, ValueError):
        return None
    return np.array(codes, np.intp) if items is None or len(items) == len(rows[0]) else None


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


def _holds_objects(individual: Any) -> bool:
    return isinstance(individual, np.ndarray) and individual.dtype.hasobject


def _dtype_of(individual: Any) -> "np.dtype[Any] | None":
    if isinstance(individual, list) or _holds_objects(individual):
        return None
    if isinstance(individual, array.array):
        return np.dtype(individual.typecode)
    return individual.dtype if isinstance(individual, np.ndarray) else None


def _in_type_of(value: float, old: Any, is_integer: bool | None) -> Any:
    """Return a new gene in the type of the one that it replaces, as far as that can hold it."""
    was_integer = isinstance(old, _INTEGERS)
    if is_integer is None:
        is_integer = was_integer and value.is_integer()
    if is_integer:
        try:
            gene = type(old)(int(value)) if was_integer else int(value)
        except OverflowError:
            return int(value)
        return gene if gene == value else int(value)
    if was_integer:
        return value
    if value == float(old):
        return old
    return np.float64(value) if type(old) is np.float64 else value


def stored_as(x: Array, dtype: "np.dtype[Any]", space: Space | None) -> Any:
    """Return rows in the type that an array stores, still within the bounds."""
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


def genes_of(individual: Any) -> list[Any]:
    """Return the genes as a list. An array is copied first, since its rows would be views."""
    return list(np.array(individual) if isinstance(individual, np.ndarray) else individual)


def _exact_key(gene: Any) -> Any:
    """Return a key that tells 1 from 1.0, 0.0 from -0.0, and any two mutable objects apart."""
    if (kind := type(gene)) not in IMMUTABLE:
        return id(gene)
    return kind, gene.hex() if isinstance(gene, float) else gene
