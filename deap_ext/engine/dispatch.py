"""Spreading calls of one function over a pool, with the results in order."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from deap_ext.engine.pools import Pool
from deap_ext.engine.shipment import Shipment, Task, perform
from deap_ext.mechanics.arrays import Array

_LIGHT_PAYLOAD = 8192  # bytes; a function this small simply travels with every task
_SECONDS_PER_CHUNK = 0.05


class Dispatcher:
    def __init__(self, pool: Pool, function: Callable[[Any], Any]) -> None:
        self._pool = pool
        self._shipment = Shipment(function)
        self._seconds = 0.0  # spent by the workers in the last map
        self._points = 1
        self._is_new = True
        if pool.local_processes:
            self._shipment.payload()  # fail now if it cannot be sent

    def map(self, arguments: Sequence[Any]) -> Iterator[Any]:
        """Yield the function's result for each argument."""
        results: dict[int, Any] = {}
        missing, done = list(range(len(arguments))), 0
        couriers = self._pool.size() if self._is_new else 0
        self._is_new, self._seconds = False, 0.0
        while missing:
            light = 0 < self._shipment.size <= _LIGHT_PAYLOAD
            tasks = [
                Task(self._shipment, arguments[i], laden=light or place < couriers)
                for place, i in enumerate(missing)
            ]
            for i, answer in zip(missing, self._pool.map(perform, tasks), strict=True):
                if answer is not None:
                    results[i] = answer[0]
                    self._seconds += answer[1]
                while done in results:
                    yield results.pop(done)
                    done += 1
            # These went to workers that lack the function.
            missing = [i for i in missing if i >= done and i not in results]
            couriers = self._pool.size()

    def map_rows(self, points: Array) -> Iterator[Any]:
        """Yield the results for chunks of rows: one chunk per worker, more if they are costly."""
        workers = self._pool.size()
        expected = self._seconds / self._points * len(points)
        rounds = max(1, int(expected / workers / _SECONDS_PER_CHUNK))
        self._points = len(points)
        return self.map(np.array_split(points, min(len(points), rounds * workers)))
