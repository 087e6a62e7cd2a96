"""Seeds."""

import secrets
from typing import TypeAlias

import numpy as np

from deap_ext.errors import show, whole_number

Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


def read_seed(seed: Seed) -> int:
    """Return a seed that can be reported and given again."""
    if seed is None:
        return secrets.randbits(53)  # exact as a double, so any JSON reader keeps it
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**53, dtype=np.int64))
    if isinstance(seed, (np.random.Generator, np.random.SeedSequence, np.random.BitGenerator)):
        return int(np.random.default_rng(seed).integers(2**53))
    return whole_number("seed", seed, 0)


def seed_or_rng(seed: Seed, rng: Seed) -> Seed:
    """Return whichever was given of `seed` and SciPy's name for it."""
    if seed is not None and rng is not None:
        raise ValueError(f"Give seed={show(seed)} or rng={show(rng)}, not both: they are the same.")
    return rng if seed is None else seed
