"""The array types, and the limit on their size."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
State: TypeAlias = dict[str, Any]

MAX_GENES = 100_000_000  # 800 MB for one copy of a population


def check_size(individuals: int, genes: int) -> None:
    """Refuse a population before anything is allocated for it."""
    if individuals * genes > MAX_GENES:
        raise ValueError(
            f"A population of size={individuals:,} with {genes:,} genes each is too large: "
            f"the limit on size times genes is {MAX_GENES:,}."
        )
