"""Checking what a component returned: its shape, and that it is of the promised sort."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.space.arrays import Array, Indices, as_floats
from deap_ext.space.population import Population

ACTS_ON = ("numbers", "bits", "genes", "permutation", "individuals")
_FLOAT = np.dtype(np.float64)
WHOLE = ("bits", "permutation")  # these operators get rows of integers

_FAULTS = {
    "bits": "a gene that is no bit",
    "permutation": "an item that is repeated or unknown",
    "genes": "a gene that no parent has",
}


class BrokenSort(ValueError):
    """An operator returned what its `acts_on` rules out."""


def acts_on(component: Any) -> str:
    """Return the sort that a component makes. An injector's is its initializer's, if it has one."""
    sort: str | None = getattr(component, "acts_on", None)
    return sort or getattr(getattr(component, "initializer", None), "acts_on", "numbers")


def n_parents_of(crossover: Any) -> int:
    return getattr(crossover, "n_parents", 2)


def are_bits(x: Any) -> bool:
    return not np.count_nonzero(x != x.astype(bool))


def are_permutations(x: Any) -> bool:
    (ranked := x.copy()).sort()
    return bool(ranked.tobytes() == _in_order(x.shape[1], x.dtype) * len(x)) or bool(
        (ranked == np.arange(x.shape[1])).all()  # -0.0 has other bytes
    )


@lru_cache(maxsize=16)
def _in_order(d: int, dtype: "np.dtype[Any]") -> bytes:
    return np.arange(d).astype(dtype).tobytes()


def require_sort(made: Array, parents: Sequence[Array], sort: str, maker: object) -> None:
    """Refuse rows that are not what their maker's `acts_on` promises."""
    if sort in _FAULTS and not _is_of_sort(made, parents, sort):
        broken = next(row for row in made if not _is_of_sort(row[None], parents, sort))
        row = [int(v) if v % 1 == 0 else v for v in broken.tolist()]
        raise BrokenSort(
            f"{_name(maker)} has acts_on={sort!r}, but returned {show(row)}, with {_FAULTS[sort]}."
        )


def _is_of_sort(made: Array, parents: Sequence[Array], sort: str) -> bool:
    if sort != "genes":
        return are_bits(made) if sort == "bits" else are_permutations(made)
    if not parents:
        return True
    if made.shape == parents[0].shape:  # noqa: SIM102
        if not np.count_nonzero((made != parents[0]) & (made != parents[-1])):
            return True  # each gene has stayed in its column, as is usual
    return bool((np.isin(made, parents) | (np.isnan(made) & np.isnan(parents).any())).all())


def as_rows(made: Any, n: int | None, d: int | None, maker: object) -> Array:
    """Return what a component made as an `(n, d)` array, or say that it is not one."""
    rows = np.asarray(made, _FLOAT) if type(made) is np.ndarray else as_floats(made)
    if rows is None:
        raise ValueError(f"{_name(maker)} returned {show(made)}, where rows of numbers are needed.")
    if rows.shape == (n, d):
        return rows
    if rows.ndim != 2 or n not in (None, rows.shape[0]) or d not in (None, rows.shape[1]):
        raise ValueError(
            f"{_name(maker)} returned the shape {rows.shape}, "
            f"where ({'n' if n is None else n}, {d or 'd'}) is needed."
        )
    return rows


def as_individuals(made: Any, n: int, maker: object) -> list[Any]:
    if not isinstance(made, (list, tuple)) or len(made) != n or any(new is None for new in made):
        raise ValueError(
            f"{_name(maker)} returned {show(made)}, where a list of {n} individuals is needed."
        )
    return list(made)


def as_population(made: Any, maker: object) -> Population:
    if not isinstance(made, Population):
        raise TypeError(f"{_name(maker)}.tell must return a Population, not {show(made)}.")
    return made


def as_pair(made: Any, maker: object, what: str) -> Any:
    if not isinstance(made, (tuple, list, np.ndarray)) or len(made) != 2:
        raise ValueError(f"{_name(maker)} must return {what}, not {show(made)}.")
    return made


def as_indices(made: Any, k: int, maker: object) -> Indices:
    indices = np.asarray(made)
    if indices.shape != (k,) or (k and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"{_name(maker)} returned the shape {indices.shape} of {indices.dtype}, "
            f"where {k} integer indices are needed."
        )
    return indices.astype(np.intp, copy=False)


def as_distinct_indices(made: Any, k: int, n: int, maker: object) -> Indices:
    indices = as_indices(made, k, maker)
    is_inside = not k or (
        indices.item(indices.argmin()) >= 0 and indices.item(indices.argmax()) < n
    )
    if not is_inside or np.count_nonzero(np.bincount(indices)) < k:
        raise ValueError(
            f"{_name(maker)} returned {show(indices.tolist())}, where {k} distinct indices below "
            f"{n} are needed."
        )
    return indices


def _name(maker: object) -> str:
    return type(maker).__name__
