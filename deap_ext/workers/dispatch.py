"""The argument `workers`: spreading the calls of one function over a pool."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from itertools import pairwise
from numbers import Integral
from typing import Any

from deap_ext.errors import not_allowed
from deap_ext.workers.pools import (
    Collector,
    DaskPool,
    ExecutorPool,
    LossPolicy,
    MapPool,
    Pool,
    TimedOut,
)
from deap_ext.workers.shipment import Answer, Shipment, Work

_MOST_PROCESSES = 1024
_KINDS = (
    f"a number of processes from 1 to {_MOST_PROCESSES}, -1 for one per core, "
    "a concurrent.futures.Executor, a map-like callable or a dask.distributed.Client"
)
_SECONDS_PER_CHUNK = 0.05
_UNTIMED_CHUNKS = 256  # until the cost is known, items go singly up to this many


class Dispatcher:
    def __init__(self, pool: Pool, policy: LossPolicy | None) -> None:
        self.pool, self._policy = pool, policy
        self._seconds_per_item: float | None = None

    def update(self, work: Work) -> None:
        """Send the workers this function, unless they have it as it is now."""
        if work is not (sent := self.pool.shipment).work or sent.is_stale():
            self.pool.load(Shipment(work, sent.may_change))

    def run(
        self,
        arguments: Sequence[Any],
        receive: Callable[[int, Answer], None],
        meanwhile: Callable[[], None] | None = None,
    ) -> float:
        """Hand each answer to `receive` as it comes. Return the workers' seconds, or raise.

        `meanwhile` is called often while they work.
        """

        def take(i: int, answer: Answer) -> None:
            if (policy := self._policy) and answer.is_lost and answer.error:  # noqa: SIM102
                if policy.skips_crashes or isinstance(answer.error, TimedOut):
                    answer.results = policy.stand_in(arguments[i], answer.error, answer.seconds)
                    answer.error = None
            receive(i, answer)

        self.pool.run(arguments, collector := Collector(take, meanwhile))
        if collector.errors:
            raise collector.errors[min(collector.errors)]
        return collector.seconds

    def run_in_chunks(
        self,
        items: Any,
        receive: Callable[[int, list[Any]], None],
        wrap: Callable[[Any], Any] = lambda chunk: chunk,
        few_chunks: bool = False,
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        """Send runs of items, and hand each run's start and results to `receive`."""
        n, workers = len(items), self.pool.size()
        if self._policy is not None and self.pool.outlives_workers:
            count = n  # so that a crash or a hang costs only its own point
        elif self._seconds_per_item is not None and workers:
            count = workers * max(1, int(self._seconds_per_item * n / workers / _SECONDS_PER_CHUNK))
        elif workers and (few_chunks or not self.pool.answers_early):
            count = workers
        else:
            count = max(workers, _UNTIMED_CHUNKS)
        count = min(count, n)
        starts = [n * i // count for i in range(count + 1)]
        chunks = [wrap(items[start:end]) for start, end in pairwise(starts)]
        seconds = self.run(chunks, lambda i, answer: receive(starts[i], answer.results), meanwhile)
        self._seconds_per_item = seconds / n


@contextmanager
def open_workers(
    workers: Any, work: Work, policy: LossPolicy | None = None, may_change: bool = False
) -> Iterator[Dispatcher | None]:
    """Yield a dispatcher, or None for serial work. Only our own processes are shut down.

    With `may_change`, `Dispatcher.update` notices changes to the function's data.
    """
    shipment = Shipment(work, may_change)
    timeout = None if policy is None else policy.timeout
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if not (workers == -1 or 1 <= int(workers) <= _MOST_PROCESSES):
            raise not_allowed("workers", workers, _KINDS)
        if workers == 1 and timeout is None:
            yield None
            return
        from deap_ext.workers.processes import Processes

        processes, at_once = Processes(int(workers), shipment, timeout), True
        try:
            yield Dispatcher(processes, policy)
            at_once = False
        finally:
            processes.stop(at_once)
    elif timeout is not None:
        reason = "an executor, a map or a Dask client cannot end a task; give workers a number"
        raise not_allowed("timeout", timeout, f"left out, since {reason}")
    elif "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        yield Dispatcher(DaskPool(workers, shipment), policy)
    elif isinstance(workers, Executor):
        yield Dispatcher(ExecutorPool(workers, shipment), policy)
    elif callable(workers):
        yield Dispatcher(MapPool(workers, shipment), policy)
    else:
        raise not_allowed("workers", workers, _KINDS)
