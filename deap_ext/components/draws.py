"""Reading a seed, and drawing genes or individuals with one probability each."""

import math
import secrets
from typing import TypeAlias

import numpy as np

from deap_ext.errors import show, whole_number
from deap_ext.space.arrays import Indices

_FEW_GENES = 1000  # below this, one draw per gene is the fastest way


def gene_rate(indpb: float | None, genes: int) -> float:
    """Return the probability per gene, which is by default that of one gene per individual."""
    return 1 / max(genes, 1) if indpb is None else indpb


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
