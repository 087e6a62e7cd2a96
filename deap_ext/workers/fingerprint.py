"""Telling whether an object has changed, by its pickle."""

import contextlib
import zlib
from hashlib import blake2b
from types import SimpleNamespace
from typing import Any

import numpy as np

from deap_ext.workers.pickling import Pickler

_MOST_NUMBERS, _MOST_OBJECTS = 100_000, 10_000  # of an array; past that, a sample is hashed


def fingerprint(value: Any, with_code: bool = True) -> bytes:
    """Return a digest of a value's pickle, which is never held in memory; b"" if it has none.

    Without `with_code`, a function or a method counts by its name alone.
    """
    hasher = blake2b(digest_size=16)
    (pickler := _Hasher(SimpleNamespace(write=hasher.update))).with_code = with_code
    with contextlib.suppress(Exception):
        pickler.dump(value)
        return hasher.digest()
    return b""


class _Hasher(Pickler):
    with_code = True

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, np.ndarray) and obj.size > _MOST_OBJECTS:
            return tuple, ([obj.shape, obj.dtype.str, *_summary(np.asarray(obj))],)
        is_code = callable(obj) and obj is not str and obj is not tuple
        if (is_code and not self.with_code) or hasattr(type(obj), "differs_in_each_pickle"):
            return str, (getattr(obj, "__qualname__", type(obj).__name__),)
        return super().reducer_override(obj)


def _summary(array: Any) -> list[Any]:
    """Read a large array where it lies. The sum shows a new entry, and the sample a new order."""
    if array.dtype.kind not in "biufcmM":
        return [array.flat[:: 1 + array.size // _MOST_OBJECTS].tolist()]
    sample = zlib.crc32(array.flat[:: 1 + array.size // _MOST_NUMBERS].tobytes())
    if array.itemsize > 8:
        return [sample, array.sum().tobytes()]
    return [sample, int(array.view(f"u{array.itemsize}").sum(dtype=np.uint64))]
