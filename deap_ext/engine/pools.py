"""The kinds of `workers=` behind one map."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from deap_ext.engine.processes import Processes
from deap_ext.errors import not_allowed

_MOST_PROCESSES = 1024
_KINDS = (
    f"a number of processes from 1 to {_MOST_PROCESSES}, -1 for one per core, "
    "a concurrent.futures.Executor, a map-like callable or a dask.distributed.Client"
)


@dataclass(frozen=True)
class Pool:
    map: Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
    size: Callable[[], int]
    local_processes: bool = False


@contextmanager
def open_pool(workers: Any) -> Iterator[Pool | None]:
    """Yield the user's workers as a Pool, or None for serial work. Only our own is shut down."""
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if not (workers == -1 or 1 <= int(workers) <= _MOST_PROCESSES):
            raise not_allowed("workers", workers, _KINDS)
        if workers == 1:
            yield None
        else:
            with _processes(int(workers)) as pool:
                yield pool
    elif "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        yield Pool(partial(_dask_map, workers), _DaskThreads(workers))
    elif isinstance(workers, Executor):
        yield Pool(partial(_executor_map, workers), partial(_guess_size, workers))
    elif callable(workers):
        yield Pool(workers, partial(_guess_size, getattr(workers, "__self__", None)))
    else:
        raise not_allowed("workers", workers, _KINDS)


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    processes, finished = Processes(count), False
    try:
        yield Pool(partial(_executor_map, processes, cancel=False), lambda: processes.size, True)
        finished = True
    finally:
        processes.stop(at_once=not finished)


def _guess_size(pool: Any) -> int:
    # Neither Executor nor multiprocessing.Pool makes its size public.
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    return size if isinstance(size, int) else os.cpu_count() or 1


def _executor_map(
    executor: Executor | Processes,
    function: Callable[[Any], Any],
    tasks: list[Any],
    cancel: bool = True,
) -> Iterator[Any]:
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(function, task))
        for future in futures:
            yield future.result()
    except BrokenExecutor as error:
        raise RuntimeError(
            "A worker process died while evaluating: it crashed, ran out of memory or was killed. "
            "A checkpoint, if one was set, is intact and can be resumed."
        ) from error
    finally:
        for future in futures if cancel else ():
            future.cancel()


def _dask_map(client: Any, function: Callable[[Any], Any], tasks: list[Any]) -> Any:
    # The scheduler reruns the tasks of a worker that dies.
    return client.gather(client.map(function, tasks, pure=False))


class _DaskThreads:
    """The cluster's size, which may change. Asking costs a round trip, so it is asked rarely."""

    _SECONDS_VALID = 5.0

    def __init__(self, client: Any) -> None:
        self._client, self._count, self._expires = client, 1, 0.0

    def __call__(self) -> int:
        if time.monotonic() >= self._expires:
            self._count = max(1, sum(self._client.nthreads().values()))
            self._expires = time.monotonic() + self._SECONDS_VALID
        return self._count
