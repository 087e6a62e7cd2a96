"""The values of points that were evaluated before, so that none is paid for twice."""

import math
from hashlib import blake2b

import numpy as np

from deap_ext.engine.saving.file import Journal
from deap_ext.mechanics.arrays import Array, State
from deap_ext.mechanics.space import Space

_KEY_BYTES = 16
_MOST_POINTS = 250_000
_MOST_REAL_POINTS = 20_000  # a real point comes again soon, or never
_MOST_BYTES = 32_000_000


class Memory:
    """Rows of numbers, by a digest of their point. When it is full, the older half is forgotten."""

    def __init__(self, space: Space) -> None:
        self._size = space.size
        self._most = _MOST_POINTS if math.isfinite(space.size) else _MOST_REAL_POINTS
        self._rows: dict[bytes, bytes] = {}
        self._journal, self._width = Journal(0, bytearray()), 0

    @property
    def holds_every_point(self) -> bool:
        return len(self._rows) >= self._size

    def keys(self, x: Array) -> list[bytes]:
        return [blake2b(row, digest_size=_KEY_BYTES).digest() for row in np.add(x, 0.0, order="C")]

    def recall(self, keys: list[bytes]) -> tuple[list[int], Array]:
        """Return the places of the known keys, and their rows."""
        rows = self._rows
        known = [i for i, key in enumerate(keys) if key in rows]
        table = np.frombuffer(b"".join([rows[keys[i]] for i in known]), "<f8")
        return known, table.reshape(len(known), self._width)

    def store(self, keys: list[bytes], table: Array) -> None:
        if table.shape[1] > self._width:
            self._widen(table.shape[1])
        elif table.shape[1] < self._width:
            table = np.pad(table, [(0, 0), (0, self._width - table.shape[1])])
        packed, step, data = table.astype("<f8").tobytes(), 8 * self._width, self._journal.data
        for i, key in enumerate(keys):
            if key not in self._rows:
                row = self._rows[key] = packed[i * step : i * step + step]
                data += key + row
        if len(self._rows) > self._most or len(data) > _MOST_BYTES:
            self._rewrite(data[len(self._rows) // 2 * (_KEY_BYTES + step) :])

    def dump(self) -> State:
        return {"journal": self._journal, "memory width": self._width}

    def load(self, saved: State) -> None:
        if "journal" in saved:
            self._width = saved["memory width"]
            self._rewrite(saved["journal"].data)

    def _widen(self, width: int) -> None:
        """A constraint may return more values for one point than for another."""
        padding, self._width = bytes(8 * (width - self._width)), width
        self._rewrite(bytearray().join(key + row + padding for key, row in self._rows.items()))

    def _rewrite(self, data: bytearray) -> None:
        self._journal, records = Journal(self._journal.edition + 1, data), bytes(data)
        step = _KEY_BYTES + 8 * self._width
        self._rows = {
            records[i : i + _KEY_BYTES]: records[i + _KEY_BYTES : i + step]
            for i in range(0, len(records), step)
        }
