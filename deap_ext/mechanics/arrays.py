"""The array types, and the memory that they take."""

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
