"""The user's own pools: an executor, a Dask client or a map."""

import math
import os
import queue
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

from deap_ext.workers.shipment import Answer, Job, Shipment, perform

_LIGHT_PAYLOAD = 8192  # bytes; a function this small simply travels with every job
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_WITHOUT_WORKERS = 60.0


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


@dataclass(eq=False)
class Task:
    """One call of the function. It is open until it is answered or withdrawn."""

    argument: Any
    receive: Callable[[Answer], None]
    is_open: bool = True

    def finish(self, answer: Answer) -> None:
        if self.is_open:
            self.is_open = False
            self.receive(answer)


class Pool(ABC):
    """Calls one function on workers. Answers arrive only during `listen`."""

    shipment: Shipment
    outlives_workers = False  # whether it goes on after one of them dies

    @abstractmethod
    def size(self) -> int:
        """Return the number of workers; 0 while there are none."""

    @abstractmethod
    def load(self, shipment: Shipment) -> None:
        """Have the workers call this function from now on."""

    @abstractmethod
    def start(self, tasks: Sequence[Task]) -> None:
        """Hand these to the workers."""

    @abstractmethod
    def listen(self) -> None:
        """Wait briefly, and finish the tasks that are answered."""

    @abstractmethod
    def withdraw(self, tasks: Collection[Task], only_unstarted: bool = False) -> None:
        """Close these tasks without their answers."""


class _SharedPool(Pool):
    """A pool in which we cannot choose the worker. One that lacks the function says so."""

    def __init__(self, workers: Any, shipment: Shipment) -> None:
        self._workers = workers
        self.load(shipment)

    def load(self, shipment: Shipment) -> None:
        self.shipment = shipment
        self._carriers: int | None = None  # how many of the next jobs take the function along
        self._lacking: set[str] = set()

    def size(self) -> int:
        # Neither Executor nor multiprocessing.Pool makes its size public.
        pool = getattr(self._workers, "__self__", self._workers)
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        return size if isinstance(size, int) else os.cpu_count() or 1

    def _jobs(self, tasks: Sequence[Task]) -> list[Job]:
        n = (self.size() or len(tasks)) if self._carriers is None else self._carriers
        self._carriers = max(0, n - len(tasks))
        are_renewed = bool(self._lacking) and len(self._lacking) > 2 * self.size()
        if are_renewed or 0 < self.shipment.size <= _LIGHT_PAYLOAD:
            n = len(tasks)
        return [Job(self.shipment, one.argument, i < n) for i, one in enumerate(tasks)]

    def _take(self, replies: Iterable[tuple[Task, Answer | str]]) -> None:
        """Finish the tasks that are answered, and send again those that met no function."""
        again = []
        for task, reply in replies:
            if isinstance(reply, Answer):
                task.finish(reply)
            elif task.is_open:
                self._lacking.add(reply)
                again.append(task)
        if again:
            self._carriers = None
            self.start(again)


class MapPool(_SharedPool):
    """A map may answer in any order, so each reply names its job."""

    def __init__(self, workers: Any, shipment: Shipment) -> None:
        super().__init__(workers, shipment)
        self._waiting: dict[str, Task] = {}
        self._replies: Iterator[tuple[str, Answer | str]] = iter(())
        self._missed: list[tuple[Task, Answer | str]] = []

    def start(self, tasks: Sequence[Task]) -> None:
        jobs = self._jobs(tasks)
        self._waiting = {job.name: task for job, task in zip(jobs, tasks, strict=True)}
        self._replies, self._missed = iter(self._workers(perform, jobs)), []

    def listen(self) -> None:
        if (reply := next(self._replies, None)) is None:
            raise ValueError("The map given as `workers` returned fewer results than it had tasks.")
        task, answer = self._waiting.pop(reply[0]), reply[1]
        if not isinstance(answer, Answer):
            self._missed.append((task, answer))
        else:
            task.finish(answer)
            # A lazy map runs in this thread, where Ctrl-C ends up in an answer.
            if answer.error is not None and not isinstance(answer.error, Exception):
                raise answer.error
        if not self._waiting:
            self._take(self._missed)

    def withdraw(self, tasks: Collection[Task], only_unstarted: bool = False) -> None:
        for task in () if only_unstarted else tasks:
            task.is_open = False


class ExecutorPool(_SharedPool):
    def __init__(self, workers: Any, shipment: Shipment) -> None:
        super().__init__(workers, shipment)
        self._tasks: dict[Any, Task] = {}  # by their futures
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def start(self, tasks: Sequence[Task]) -> None:
        try:
            for task, future in zip(tasks, self._submit(self._jobs(tasks)), strict=True):
                self._tasks[future] = task
                future.add_done_callback(self._finished.put)
        except BrokenExecutor as error:
            raise WorkerDied from error

    def listen(self) -> None:
        futures = [future for future in _drained(self._finished) if future in self._tasks]
        self._take(zip(map(self._tasks.pop, futures), self._answers(futures), strict=True))

    def withdraw(self, tasks: Collection[Task], only_unstarted: bool = False) -> None:
        for future in [future for future, task in self._tasks.items() if task in tasks]:
            if future.cancel() or not only_unstarted:
                self._tasks.pop(future).is_open = False

    def _submit(self, jobs: list[Job]) -> Any:
        return (self._workers.submit(perform, job) for job in jobs)

    def _answers(self, futures: list[Any]) -> list[Answer | str]:
        return list(map(self._answer, futures))

    def _answer(self, future: Any) -> Answer | str:
        if future.cancelled():
            return Answer([], error=RuntimeError("The pool of workers cancelled an evaluation."))
        try:
            return future.result()[1]  # type: ignore[no-any-return]
        except BrokenExecutor as error:
            (died := WorkerDied()).__cause__ = error
            return Answer([], error=died)
        except Exception as error:
            return Answer([], error=error, is_lost=type(error).__name__ == "KilledWorker")


class DaskPool(ExecutorPool):
    """The scheduler reruns the tasks of a worker that dies, and in the end blames them all.

    Those suspects then run one at a time, so that only the guilty one is lost.
    """

    outlives_workers = True
    _SECONDS_VALID = 1.0

    def __init__(self, workers: Any, shipment: Shipment) -> None:
        super().__init__(workers, shipment)
        self._threads, self._expires, self._staffed_at = 0, 0.0, time.monotonic()
        self._suspects: deque[Task] = deque()
        self._alone: Task | None = None
        self._held: list[Task] = []  # until the suspects have run

    def size(self) -> int:
        """Return the cluster's size, which may change. Asking costs a round trip."""
        if not self._threads or time.monotonic() >= self._expires:
            self._threads = sum(self._workers.nthreads().values())
            self._expires = time.monotonic() + self._SECONDS_VALID
        return self._threads

    def start(self, tasks: Sequence[Task]) -> None:
        if (self._suspects or self._alone) and list(tasks) != [self._alone]:
            self._held += tasks
        else:
            super().start(tasks)

    def listen(self) -> None:
        if not self._tasks:
            self._alone = self._suspects.popleft() if self._suspects else None
            if self._alone is None:
                tasks, self._held = self._held, []
            else:
                tasks = [self._alone]
            if tasks := [task for task in tasks if task.is_open]:
                self.start(tasks)
        super().listen()
        if self.size():
            self._staffed_at = time.monotonic()
        elif time.monotonic() > self._staffed_at + _SECONDS_WITHOUT_WORKERS:
            self._staffed_at = math.inf
            message = "The Dask cluster has had no worker for a minute. The run waits for one."
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def withdraw(self, tasks: Collection[Task], only_unstarted: bool = False) -> None:
        if only_unstarted:  # Dask would also drop the results of those that have started
            return
        futures = [future for future, task in self._tasks.items() if task in tasks]
        for future in futures:
            del self._tasks[future]
        for task in tasks:
            task.is_open = False
        if futures and self._workers.status == "running":
            self._workers.cancel(futures)

    def _take(self, replies: Iterable[tuple[Task, Answer | str]]) -> None:
        others = []
        for task, reply in replies:
            if isinstance(reply, Answer) and reply.is_lost and task is not self._alone:
                self._suspects.append(task)
            else:
                others.append((task, reply))
        super()._take(others)

    def _submit(self, jobs: list[Job]) -> Any:
        return self._workers.map(perform, jobs, pure=False)

    def _answers(self, futures: list[Any]) -> list[Answer | str]:
        if futures and all(future.status == "finished" for future in futures):
            return [answer for _, answer in self._workers.gather(futures)]
        return super()._answers(futures)


def _drained(finished: "queue.SimpleQueue[Any]") -> list[Any]:
    try:
        futures = [finished.get(timeout=_SECONDS_BETWEEN_LOOKS)]
    except queue.Empty:
        return []
    return futures + [finished.get() for _ in range(finished.qsize())]
