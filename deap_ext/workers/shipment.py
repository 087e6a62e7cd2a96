"""A function's way to the workers, and its answers' way back."""

import os
import pickle
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

# It appends its results to the list as they come, so that an exception loses none of them.
Work: TypeAlias = Callable[[Any, list[Any]], None]

_KEPT_FUNCTIONS = 4
_COPY = uuid.uuid4().hex  # with the process's id, it tells workers apart
_received: dict[str, Work] = {}  # in a worker: the latest functions, by token


@dataclass
class Answer:
    """What one call of the function achieved, and the exception that ended it, if any."""

    results: list[Any]
    seconds: float = 0.0
    error: BaseException | None = None
    is_lost: bool = False  # with its worker, in a pool that can go on

    def __reduce__(self) -> tuple[Any, ...]:
        from deap_ext.workers.pickling import dumps, dumps_error

        error = None if self.error is None else dumps_error(self.error)
        return _arrived, (dumps(self.results), self.seconds, error)


def _arrived(results: bytes, seconds: float, error: bytes | None) -> Answer:
    from deap_ext.workers.pickling import loads_error

    return Answer(pickle.loads(results), seconds, None if error is None else loads_error(error))


def answer(work: Work, argument: Any) -> Answer:
    made, start = Answer([]), time.perf_counter()
    try:
        work(argument, made.results)
    except BaseException as error:
        made.error = error
    made.seconds = time.perf_counter() - start
    return made


class Shipment:
    """A function that is pickled at most once, and only if it leaves the process."""

    def __init__(self, work: Work, may_change: bool) -> None:
        self.work, self.may_change, self._fingerprint = work, may_change, b""
        self.token = uuid.uuid4().hex
        self._payload: bytes | None = None

    @property
    def size(self) -> int:
        """The payload's bytes; 0 until it has been needed."""
        return len(self._payload or b"")

    def is_stale(self) -> bool:
        """Say whether the function, or its data, has changed since it was pickled."""
        return bool(self._fingerprint) and self._fingerprint != self._current_fingerprint()

    def _current_fingerprint(self) -> bytes:
        from deap_ext.workers.fingerprint import fingerprint

        return fingerprint(self.work) if self.may_change else b""

    def payload(self) -> bytes:
        if self._payload is None:
            from deap_ext.workers.pickling import dumps

            try:
                self._payload = dumps(self.work, getattr(self.work, "shared_objects", ()))
            except Exception as error:
                title = getattr(self.work, "title", "The objective")
                raise TypeError(
                    f"{title} cannot be sent to worker processes ({error}). Open locks, "
                    "files and connections inside it, or use workers=1 or a ThreadPoolExecutor."
                ) from error
            self._fingerprint = self._current_fingerprint()
        return self._payload


def unpack_work(payload: bytes) -> Work:
    """Return the shipped function or, if it cannot be loaded here, one that says why."""
    try:
        work: Work = pickle.loads(payload)
    except BaseException as error:
        error.add_note("This happened while a worker was loading the objective.")
        return _Unloadable(error)
    return work


class _Unloadable:
    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __call__(self, argument: Any, results: list[Any]) -> None:
        raise self._error


class Job:
    """One call of a shipped function, for a pool in which any worker may take it."""

    def __init__(self, shipment: Shipment, argument: Any, carries_function: bool) -> None:
        self.shipment, self.argument, self.carries_function = shipment, argument, carries_function
        self.name = uuid.uuid4().hex  # which also keeps Dask from merging equal calls

    def __reduce__(self) -> tuple[Any, ...]:
        from deap_ext.workers.pickling import dumps

        payload = self.shipment.payload() if self.carries_function else None
        return tuple, ((self.name, self.shipment.token, payload, dumps(self.argument)),)


def perform(job: Job | tuple[str, str, bytes | None, bytes]) -> tuple[str, Answer | str]:
    """Return a job's name, with its answer or, if this worker lacks the function, the worker's."""
    if isinstance(job, Job):
        return job.name, answer(job.shipment.work, job.argument)
    name, token, payload, argument = job
    if (work := _received.get(token)) is None:
        if payload is None:
            return name, f"{_COPY} {os.getpid()}"
        for oldest in list(_received)[: 1 - _KEPT_FUNCTIONS]:
            _received.pop(oldest, None)
        work = _received[token] = unpack_work(payload)
    return name, answer(work, pickle.loads(argument))
