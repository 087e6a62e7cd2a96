"""Seeds, the choice of genes, and the global generators that DEAP's own operators draw from."""

import math
import random
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from deap_ext.errors import whole_number
from deap_ext.mechanics.arrays import Indices

Seed: TypeAlias = "int | np.random.Generator | None"

_FEW_GENES = 1000  # below this, one draw per gene is the fastest way


def read_seed(seed: Seed) -> int:
    """Return a seed that can be reported and given again."""
    if seed is None:
        return secrets.randbits(53)  # exact as a double, so any JSON reader keeps it
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))
    return whole_number("seed", seed, 0)


def pick(rng: "np.random.Generator", size: int, probability: float) -> Indices:
    """Return the indices below `size` that are hit, each independently with `probability`."""
    if probability == 1:
        return np.arange(size)
    if size > _FEW_GENES:
        if probability == 0.5:
            words = rng.bit_generator.random_raw(size // 64 + 1).astype("<u8", copy=False)
            return np.unpackbits(words.view(np.uint8), count=size).view(np.bool_).nonzero()[0]
        if 1e-9 < probability < 0.2:
            return _by_gaps(rng, size, probability)
    return (rng.random(size) < probability).nonzero()[0]


def _by_gaps(rng: "np.random.Generator", size: int, probability: float) -> Indices:
    """Draw the geometric gaps between hits, so that a miss costs no random number."""
    expected = size * probability
    gaps = rng.geometric(probability, int(expected + 2 * math.sqrt(expected)) + 1)
    gaps[0] -= 1
    hits = np.add.accumulate(gaps)
    if (rest := size - hits.item(-1) - 1) > 0:
        return np.concatenate([hits, size - rest + pick(rng, rest, probability)])
    return hits[: hits.searchsorted(size)]


def global_state() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False)


def set_global_state(state: tuple[Any, Any]) -> None:
    random.setstate(state[0])
    np.random.set_state(state[1])


@contextmanager
def borrowed_globals(rng: "np.random.Generator | None" = None) -> Iterator[None]:
    """Seed `random` and `numpy.random` from `rng`, and put the caller's state back afterwards."""
    callers = global_state()
    try:
        if rng is not None:
            random.seed(int(rng.integers(2**63)))
            np.random.seed(rng.integers(2**32, size=2))
        yield
    finally:
        set_global_state(callers)
