"""Checking what a component returned."""

from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.mechanics.arrays import Array, Indices
from deap_ext.mechanics.numbers import as_floats
from deap_ext.mechanics.population import Population

_FLOAT = np.dtype(np.float64)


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
    if not isinstance(made, (list, tuple)) or len(made) != n or any(one is None for one in made):
        raise ValueError(
            f"{_name(maker)} returned {show(made)}, where a list of {n} individuals is needed."
        )
    return list(made)


def as_population(made: Any, maker: object) -> Population:
    if not isinstance(made, Population):
        raise TypeError(f"{_name(maker)}.tell must return a Population, not {show(made)}.")
    return made


def as_pair(made: Any, maker: object) -> Any:
    if not isinstance(made, (tuple, list)) or len(made) != 2:
        raise ValueError(f"{_name(maker)} must return two arrays or lists, not {show(made)}.")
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
    listed = indices.tolist()
    if k and (min(listed) < 0 or max(listed) >= n or len(set(listed)) < k):
        raise ValueError(
            f"{_name(maker)} returned {show(listed)}, where {k} distinct indices below {n} are "
            "needed."
        )
    return indices


def _name(maker: object) -> str:
    return type(maker).__name__
