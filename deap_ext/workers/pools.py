"""The user's own pools: an executor, a Dask client or a map."""

import os
import queue
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

from deap_ext.workers.shipment import Answer, Job, Shipment, perform

_LIGHT_PAYLOAD = 8192  # bytes; a function this small simply travels with every job
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_OF_GRACE = 1.0


class WorkerDied(RuntimeError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "A worker process died while evaluating: it crashed, ran out of memory or was killed. "
            "A checkpoint, if one was set, is intact and can be resumed."
        )


class TimedOut(TimeoutError):
    """An evaluation took too long, and its worker was ended."""


class LossPolicy(NamedTuple):
    """What to do when a worker crashes or passes the timeout.

    A run always goes on after a timeout, and after a crash if `skips_crashes`. `stand_in` then
    makes the results of the lost call from its argument, its error and its seconds.
    """

    skips_crashes: bool
    timeout: float | None
    stand_in: Callable[[Any, BaseException, float], list[Any]]


class Collector:
    """Hands answers on as they come. After an error, it waits briefly for the calls under way."""

    def __init__(
        self, receive: Callable[[int, Answer], None], meanwhile: Callable[[], None] | None = None
    ) -> None:
        self._receive, self._meanwhile = receive, meanwhile
        self.errors: dict[int, BaseException] = {}
        self.seconds = 0.0
        self._longest, self._failed_at = 0.0, 0.0

    def take(self, index: int, answer: Answer) -> None:
        self._receive(index, answer)
        self.seconds += answer.seconds
        self._longest = max(self._longest, answer.seconds)
        if answer.error is not None:
            self._failed_at = self._failed_at or time.monotonic()
            self.errors[index] = answer.error

    def has_given_up(self) -> bool:
        """Say whether to stop waiting. A pool asks this between answers, and while it waits."""
        if self._meanwhile is not None and not self.errors:
            self._meanwhile()
        grace = _SECONDS_OF_GRACE + self._longest
        return bool(self.errors) and time.monotonic() > self._failed_at + grace


class Pool(ABC):
    """Calls one function on workers."""

    shipment: Shipment
    answers_early = True  # whether answers arrive before the last one is ready
    outlives_workers = False  # whether it goes on after one of them dies

    @abstractmethod
    def size(self) -> int:
        """Return the number of workers; 0 while there are none."""

    @abstractmethod
    def load(self, shipment: Shipment) -> None:
        """Have the workers call this function from now on."""

    @abstractmethod
    def run(self, arguments: Sequence[Any], collector: Collector) -> None: ...


class _SharedPool(Pool):
    """A pool in which we cannot choose the worker. One that lacks the function says so."""

    def __init__(self, workers: Any, shipment: Shipment) -> None:
        self._workers = workers
        self.load(shipment)

    def load(self, shipment: Shipment) -> None:
        self.shipment, self._is_new = shipment, True

    def size(self) -> int:
        # Neither Executor nor multiprocessing.Pool makes its size public.
        pool = getattr(self._workers, "__self__", self._workers)
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        return size if isinstance(size, int) else os.cpu_count() or 1

    def run(self, arguments: Sequence[Any], collector: Collector) -> None:
        missing = list(range(len(arguments)))
        while missing and not collector.errors:
            light = 0 < self.shipment.size <= _LIGHT_PAYLOAD
            carriers = (self.size() or len(missing)) if self._is_new else 0
            jobs = {
                i: Job(self.shipment, arguments[i], light or place < carriers)
                for place, i in enumerate(missing)
            }
            missing = sorted(self._run(jobs, collector))
            self._is_new = bool(missing)

    @abstractmethod
    def _run(self, jobs: dict[int, Job], collector: Collector) -> list[int]:
        """Return the jobs that went to a worker without the function."""


class MapPool(_SharedPool):
    answers_early = False

    def _run(self, jobs: dict[int, Job], collector: Collector) -> list[int]:
        missing = []
        for i, answer in zip(jobs, self._workers(perform, list(jobs.values())), strict=True):
            if answer is None:
                missing.append(i)
                continue
            collector.take(i, answer)
            # A lazy map runs in this thread, where Ctrl-C ends up in an answer.
            if collector.has_given_up() or not isinstance(answer.error, Exception | None):
                break
        return missing


class ExecutorPool(_SharedPool):
    def _run(self, jobs: dict[int, Job], collector: Collector) -> list[int]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting: dict[Any, int] = {}
        missing = []
        try:
            for i, future in zip(jobs, self._submit(list(jobs.values())), strict=True):
                waiting[future] = i
                future.add_done_callback(finished.put)
            while waiting and not collector.has_given_up():
                futures = _drained(finished)
                for future, answer in zip(futures, self._answers(futures), strict=True):
                    if answer is None:
                        missing.append(waiting[future])
                    else:
                        collector.take(waiting[future], answer)
                    del waiting[future]
                if collector.errors:
                    self._cancel_unstarted(list(waiting))
        except BrokenExecutor as error:
            raise WorkerDied from error
        finally:
            self._cancel(list(waiting))
        return missing

    def _submit(self, jobs: list[Job]) -> Any:
        return (self._workers.submit(perform, job) for job in jobs)

    def _answers(self, futures: list[Any]) -> list[Answer | None]:
        return list(map(self._answer, futures))

    def _answer(self, future: Any) -> Answer | None:
        if future.cancelled():
            return None
        try:
            return future.result()  # type: ignore[no-any-return]
        except BrokenExecutor as error:
            (died := WorkerDied()).__cause__ = error
            return Answer([], error=died)
        except Exception as error:
            return Answer([], error=error)

    def _cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()

    def _cancel_unstarted(self, futures: list[Any]) -> None:
        self._cancel(futures)


class DaskPool(ExecutorPool):
    """The scheduler reruns the tasks of a worker that dies."""

    outlives_workers = True
    _SECONDS_VALID = 5.0
    _threads, _expires = 0, 0.0

    def size(self) -> int:
        """Return the cluster's size, which may change. Asking costs a round trip."""
        if not self._threads or time.monotonic() >= self._expires:
            self._threads = sum(self._workers.nthreads().values())
            self._expires = time.monotonic() + self._SECONDS_VALID
        return self._threads

    def _submit(self, jobs: list[Job]) -> Any:
        return self._workers.map(perform, jobs, pure=False)

    def _answers(self, futures: list[Any]) -> list[Answer | None]:
        if futures and all(future.status == "finished" for future in futures):
            return self._workers.gather(futures)  # type: ignore[no-any-return]
        return super()._answers(futures)

    def _answer(self, future: Any) -> Answer | None:
        if future.cancelled():
            return Answer([], error=RuntimeError("The Dask cluster cancelled an evaluation."))
        answer = super()._answer(future)
        if answer is not None and type(answer.error).__name__ == "KilledWorker":
            answer.is_lost = True
        return answer

    def _cancel(self, futures: list[Any]) -> None:
        if futures and self._workers.status == "running":
            self._workers.cancel(futures)

    def _cancel_unstarted(self, futures: list[Any]) -> None:
        """Leave them, since Dask would also drop the results of those that have started."""


def _drained(finished: "queue.SimpleQueue[Any]") -> list[Any]:
    try:
        futures = [finished.get(timeout=_SECONDS_BETWEEN_LOOKS)]
    except queue.Empty:
        return []
    return futures + [finished.get() for _ in range(finished.qsize())]
