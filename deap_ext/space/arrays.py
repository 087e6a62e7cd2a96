"""Array types, their size limit, and reading what users give as numbers."""

import contextlib
import math
import sys
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
State: TypeAlias = dict[str, Any]

MAX_GENES = 100_000_000  # 800 MB for one copy of a population


def keep_memory_for(batch: Array) -> None:
    """Stop glibc from handing a generation's temporaries back to the system, to fault in again.

    It keeps up to twice the largest block that was ever freed, of at most 32 MB. This block is
    never touched, so it costs nothing, here or under any other allocator.
    """
    np.empty(min(5 * batch.nbytes, 30_000_000), dtype=np.uint8)


def check_size(individuals: int, genes: int) -> None:
    """Refuse a population before anything is allocated for it."""
    if individuals * genes > MAX_GENES:
        raise ValueError(
            f"A population of size={individuals:,} with {genes:,} genes each is too large: "
            f"the limit on size times genes is {MAX_GENES:,}."
        )


LARGEST_EXACT_INTEGER = 2**53  # a float holds every integer up to here

_PLAIN = frozenset({float, int, bool, np.float64})


def as_float(number: Any) -> float:
    """A whole number, or a fraction, may be too large for a float. It is then infinite."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def as_floats(value: Any) -> Array | None:
    """Return real numbers as an array, or None if `value` is anything else."""
    if isinstance(value, (list, tuple)):
        if _PLAIN.issuperset(map(type, value)):
            with contextlib.suppress(OverflowError):
                return np.array(value, dtype=float)
        items: list[Any] = [as_floats(item) for item in value]
        if any(item is None or item.shape != items[0].shape for item in items):
            return None
        return np.array(items)
    if _is_missing(value):
        return np.array(math.nan)
    if isinstance(value, Number) and not isinstance(value, (complex, np.generic)):
        return np.array(as_float(value))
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


def is_sequence(value: Any) -> bool:
    """Return True for a list, a tuple, or an array that is not a single number."""
    return isinstance(value, (list, tuple)) or bool(getattr(value, "ndim", 0))


def _mask_of(value: Any) -> Any:
    # NumPy's masked arrays, and astropy's, keep a number under each missing entry.
    mask = getattr(value, "mask", None) if isinstance(value, np.ndarray) else None
    return mask if isinstance(mask, (np.ndarray, np.bool_)) else None


def _is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and value is getattr(pandas, "NA", math.nan)


def changed_rows(after: Array, before: Array) -> Mask:
    changed: Mask = (after != before).any(axis=1)
    return changed


def taken(items: Any, rows: Any) -> Any:
    """Return some rows of an array, or some individuals of a list."""
    return items.take(rows, 0) if isinstance(items, np.ndarray) else [items[i] for i in rows]
