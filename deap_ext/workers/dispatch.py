"""The argument `workers`: spreading the calls of one function over a pool."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any

from deap_ext.errors import not_allowed
from deap_ext.workers.pools import (
    DaskPool,
    ExecutorPool,
    LossPolicy,
    MapPool,
    Pool,
    Task,
    TimedOut,
)
from deap_ext.workers.shipment import Answer, Shipment, Work

_MOST_PROCESSES = 1024
_KINDS = (
    f"a number of processes from 1 to {_MOST_PROCESSES}, -1 for one per core, "
    "a concurrent.futures.Executor, a map-like callable or a dask.distributed.Client"
)
_SECONDS_PER_CHUNK = 0.05
_SECONDS_OF_GRACE = 1.0  # for the calls under way, after one has failed
_UNTIMED_CHUNKS = 256  # until the cost is known, items go singly up to this many


class Dispatcher:
    def __init__(self, pool: Pool, policy: LossPolicy | None) -> None:
        self.pool, self._policy = pool, policy
        self._seconds_per_item: float | None = None

    def update(self, work: Work) -> None:
        """Send the workers this function, unless they have it as it is now."""
        if work is not (sent := self.pool.shipment).work or sent.is_stale():
            self.pool.load(Shipment(work, sent.may_change))

    def task(self, argument: Any, receive: Callable[[Answer], None]) -> Task:
        """Return a call for the pool. If it is lost, the policy may answer in its place."""

        def take(answer: Answer) -> None:
            if (policy := self._policy) and answer.is_lost and answer.error:  # noqa: SIM102
                if policy.skips_crashes or isinstance(answer.error, TimedOut):
                    answer.results = policy.stand_in(argument, answer.error, answer.seconds)
                    answer.error = None
            receive(answer)

        return Task(argument, take)

    def run(
        self,
        arguments: Sequence[Any],
        receive: Callable[[int, Answer], None],
        meanwhile: Callable[[], None] | None = None,
    ) -> float:
        """Hand each answer to `receive` as it comes. Return the workers' seconds, or raise.

        `meanwhile` is called often while they work.
        """
        seconds, errors = list[float](), dict[int, BaseException]()

        def take(i: int, answer: Answer) -> None:
            receive(i, answer)
            seconds.append(answer.seconds)
            if answer.error is not None:
                errors[i] = answer.error

        tasks = [self.task(one, partial(take, i)) for i, one in enumerate(arguments)]
        try:
            self.pool.start(tasks)
            while len(seconds) < len(tasks) and not errors:
                if meanwhile is not None:
                    meanwhile()
                self.pool.listen()
            if errors:
                self.pool.withdraw(set(tasks), only_unstarted=True)
                deadline = time.monotonic() + _SECONDS_OF_GRACE
                while any(t.is_open for t in tasks) and time.monotonic() < deadline + max(seconds):
                    self.pool.listen()
                raise errors[min(errors)]
        finally:
            if len(seconds) < len(tasks):
                self.pool.withdraw({task for task in tasks if task.is_open})
        return sum(seconds)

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
        elif workers and few_chunks:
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
        from multiprocessing import current_process

        if current_process().daemon:
            raise ValueError(
                f"workers={workers} with timeout={timeout} needs processes of its own, which a "
                "worker of multiprocessing.Pool or Dask may not start. Leave both out, or give "
                "workers a ThreadPoolExecutor."
            )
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
    elif _is_client(getattr(workers, "__self__", None)):
        raise not_allowed("workers", workers, "the Dask client itself: write workers=client")
    elif _is_client(workers):
        yield Dispatcher(DaskPool(workers, shipment), policy)
    elif isinstance(workers, Executor):
        yield Dispatcher(ExecutorPool(workers, shipment), policy)
    elif callable(workers):
        yield Dispatcher(MapPool(workers, shipment), policy)
    else:
        raise not_allowed("workers", workers, _KINDS)


def _is_client(value: Any) -> bool:
    return "distributed" in sys.modules and isinstance(value, sys.modules["distributed"].Client)
