"""The values of evaluated points, so that none is paid for twice: for `auto`, and for `cache`."""

import math
import sys
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from deap_ext.checkpoint.file import Journal
from deap_ext.space.arrays import Array, Indices, Mask, State, changed_rows
from deap_ext.space.content import digest
from deap_ext.space.data import as_objects
from deap_ext.space.space import Space

_KEY_BYTES = 16
_MOST_POINTS = 250_000
_MOST_REAL_POINTS = 20_000  # a real point comes again soon, or never
_MOST_BYTES = 32_000_000


class Store:
    """Values and margins by a digest of their point. Once full, it forgets the older half.

    A point's row is `_width` packed floats: its values, then its margins. The journal has each key
    and row in the order of their arrival, so that a checkpoint need write only the new ones.
    """

    def __init__(self, size: float = math.inf, is_cache: bool = True) -> None:
        self._space_size = size
        self._capacity = _MOST_POINTS if is_cache or math.isfinite(size) else _MOST_REAL_POINTS
        self._rows: dict[bytes, bytes] = {}
        self._journal = Journal(0, bytearray())
        self._width = 0
        self._outputs: dict[bytes, State] = {}
        self._output_bytes = 0

    @property
    def holds_every_point(self) -> bool:
        return len(self._rows) >= self._space_size

    def look_up(self, keys: list[bytes], m: int) -> "Lookup":
        """Sort points into those whose `m` values are known, the new ones, and their repeats."""
        rows = self._rows
        known = [i for i, key in enumerate(keys) if key in rows]
        table = np.frombuffer(b"".join([rows[keys[i]] for i in known]), "<f8")
        table = table.reshape(len(known), max(m, self._width))
        unknown: Sequence[int] = range(len(keys))
        if known:
            unknown = [i for i in unknown if keys[i] not in rows]
        firsts: dict[bytes, int] = {}  # the index at which each new key first appears
        copies = [i for i in unknown if firsts.setdefault(keys[i], i) != i]
        repeats = (copies, [firsts[keys[i]] for i in copies]) if copies else None
        margins = table[:, m:] if table.shape[1] > m and known else None
        outputs = as_objects([self._outputs.get(keys[i]) for i in known]) if self._outputs else None
        values = table[:, 0] if m == 1 else table[:, :m]
        return Lookup(known, values, margins, outputs, list(firsts.values()), repeats)

    def seen(self, keys: list[bytes]) -> Mask:
        """Say for each key whether it is stored, or repeats an earlier one in the list."""
        firsts: dict[bytes, int] = {}
        is_seen = [k in self._rows or firsts.setdefault(k, i) != i for i, k in enumerate(keys)]
        return np.array(is_seen, bool)

    def add(
        self, keys: list[bytes], values: Array, margins: Array | None, outputs: Any = None
    ) -> None:
        table = values[:, None] if values.ndim == 1 else values
        if margins is not None:
            table = np.hstack([table, margins])
        if table.shape[1] > self._width:
            self._widen(table.shape[1])
        elif table.shape[1] < self._width:
            table = np.pad(table, [(0, 0), (0, self._width - table.shape[1])])
        packed = table.astype("<f8").tobytes()
        step = 8 * self._width
        data = self._journal.data
        for i, key in enumerate(keys):
            if key not in self._rows:
                row = self._rows[key] = packed[i * step : i * step + step]
                data += key + row
                if outputs is not None and outputs[i]:
                    self._outputs[key] = outputs[i]
                    self._output_bytes += _size_of(outputs[i])
        if len(self._rows) > self._capacity or len(data) + self._output_bytes > _MOST_BYTES:
            self._rewrite(data[len(self._rows) // 2 * (_KEY_BYTES + step) :])

    def clear(self) -> None:
        self._rewrite(bytearray())

    def dump(self) -> State:
        return {"journal": self._journal, "memory width": self._width, "outputs": self._outputs}

    def load(self, saved: State) -> None:
        if "journal" in saved:
            data, held = saved["journal"].data, self._journal.data
            # An island's worker has most of it already, from an earlier turn.
            starts_with_held = self._width == saved["memory width"] and data.startswith(held)
            self._width = saved["memory width"]
            self._outputs = saved.get("outputs", {})
            self._rewrite(data, len(held) if starts_with_held else 0)

    def _widen(self, width: int) -> None:
        """Pad every row, since a constraint may return more values for one point than another."""
        padding = bytes(8 * (width - self._width))
        self._width = width
        self._rewrite(bytearray().join(key + row + padding for key, row in self._rows.items()))

    def _rewrite(self, data: bytearray, known: int = 0) -> None:
        """Take this journal, of which the first `known` bytes are read already."""
        self._journal = Journal(self._journal.edition + 1, data)
        if not known:
            self._rows = {}
        records = bytes(data[known:])
        step = _KEY_BYTES + 8 * self._width
        for i in range(0, len(records), step):
            self._rows[records[i : i + _KEY_BYTES]] = records[i + _KEY_BYTES : i + step]
        self._outputs = {key: self._outputs[key] for key in self._outputs if key in self._rows}
        self._output_bytes = sum(map(_size_of, self._outputs.values()))


class Lookup(NamedTuple):
    """Which points of a batch are in the store, by their indices, and what it has for them."""

    known: list[int]
    values: Array  # of the known points
    margins: Array | None
    outputs: Any
    new: list[int]
    repeats: tuple[list[int], list[int]] | None  # copies of new points, and their originals


def _size_of(outputs: State) -> int:
    return sys.getsizeof(outputs) + sum(map(sys.getsizeof, outputs.values()))


def keys_of(points: Any) -> list[bytes]:
    """Return the digest of each row, or of each individual."""
    if isinstance(points, list):
        return list(map(digest, points))
    return [blake2b(row, digest_size=_KEY_BYTES).digest() for row in np.add(points, 0.0, order="C")]


class TwinFinder:
    """Finds the rows that are in the population already, by a weighted sum of each.

    It needs no memory of earlier generations, and is much faster than a digest of every row.
    """

    def __init__(self, space: Space) -> None:
        scale = np.maximum(np.maximum(-space.low, space.up), 1e-300)
        self._weights = np.sin(np.arange(1.0, space.dim + 1) ** 2) / scale
        self._last_candidates: Array = np.empty(0)
        self._last_fingerprints: Array = np.empty(0)

    def _fingerprints(self, x: Array) -> Array:
        # einsum, unlike BLAS, sums a row in the same order wherever the row stands.
        sums: Array = np.einsum("ij,j->i", x, self._weights)
        return sums

    def __call__(self, candidates: Array, members: Array) -> tuple[Indices, Indices]:
        """Return the candidates that equal a member, and that member for each."""
        # A generational algorithm makes its candidates the next members.
        is_last = members is self._last_candidates
        known = self._last_fingerprints if is_last else self._fingerprints(members)
        new = self._fingerprints(candidates)
        self._last_candidates, self._last_fingerprints = candidates, new
        order = known.argsort()
        ranked = known[order]
        places = ranked.searchsorted(new)
        rows = (ranked.take(places, mode="clip") == new).nonzero()[0]
        if not len(rows):
            return rows, rows
        twins = order[places[rows]]
        matched, originals = candidates.take(rows, 0), members.take(twins, 0)
        if matched.tobytes() == originals.tobytes():
            return rows, twins
        same = ~changed_rows(matched, originals)
        return rows[same], twins[same]
