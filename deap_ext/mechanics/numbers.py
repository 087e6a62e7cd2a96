"""Reading what users and components give as numbers, where a missing value is NaN."""

import math
import sys
from numbers import Number
from typing import Any

import numpy as np

from deap_ext.mechanics.arrays import Array

LARGEST_EXACT_INTEGER = 2**53  # a float holds every integer up to here

_PLAIN = frozenset({float, int, bool, np.float64})


def as_floats(value: Any) -> Array | None:
    """Return real numbers as an array, or None if `value` is anything else."""
    if isinstance(value, (list, tuple)):
        if _PLAIN.issuperset(map(type, value)):
            return np.array(value, dtype=float)
        items: list[Any] = [as_floats(item) for item in value]
        if any(item is None or item.shape != items[0].shape for item in items):
            return None
        return np.array(items)
    if _is_missing(value):
        return np.array(math.nan)
    if isinstance(value, Number) and not isinstance(value, (complex, np.generic)):
        return np.array(float(value))  # type: ignore[arg-type]
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    if array.dtype.hasobject and array.ndim:
        return as_floats(list(value if _mask_of(value) is not None else array))
    if array.dtype.kind not in "biuf":
        return None
    floats = array.astype(float)
    if (mask := _mask_of(value)) is not None:
        floats[np.broadcast_to(mask, floats.shape)] = math.nan
    return floats


def _mask_of(value: Any) -> Any:
    # NumPy's masked arrays, and astropy's, keep a number under each missing entry.
    mask = getattr(value, "mask", None) if isinstance(value, np.ndarray) else None
    return mask if isinstance(mask, (np.ndarray, np.bool_)) else None


def _is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and value is getattr(pandas, "NA", math.nan)
