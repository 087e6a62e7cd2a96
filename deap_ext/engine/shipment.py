"""Getting a function to each worker once, whatever kind of pool the workers are in."""

import pickle
import time
import uuid
from collections.abc import Callable
from typing import Any

_KEPT_FUNCTIONS = 4
_received: dict[str, Callable[[Any], Any]] = {}  # in a worker: the latest functions, by token


class Shipment:
    """A function that is pickled at most once, and only if it leaves the process."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.token = uuid.uuid4().hex
        self._payload: bytes | None = None

    @property
    def size(self) -> int:
        """The payload's bytes; 0 until it has been needed."""
        return len(self._payload or b"")

    def payload(self) -> bytes:
        if self._payload is None:
            import cloudpickle

            try:
                self._payload = cloudpickle.dumps(self.function)
            except Exception as error:
                raise TypeError(
                    f"The objective cannot be sent to worker processes ({error}). Open locks, "
                    "files and connections inside it, or use workers=1 or a ThreadPoolExecutor."
                ) from error
        return self._payload


class Task:
    """One call of a shipped function. It carries the function only if `laden`."""

    def __init__(self, shipment: Shipment, argument: Any, laden: bool) -> None:
        self.shipment, self.argument, self.laden = shipment, argument, laden

    def __reduce__(self) -> tuple[Any, ...]:
        payload = self.shipment.payload() if self.laden else None
        return tuple, ((self.shipment.token, payload, self.argument),)


def perform(task: Task | tuple[str, bytes | None, Any]) -> tuple[Any, float] | None:
    """Return a task's result and its seconds, or None if this worker lacks the function."""
    if isinstance(task, Task):
        function, argument = task.shipment.function, task.argument
    else:
        token, payload, argument = task
        if token not in _received:
            if payload is None:
                return None
            for oldest in list(_received)[: 1 - _KEPT_FUNCTIONS]:
                _received.pop(oldest, None)
            _received[token] = pickle.loads(payload)
        function = _received[token]
    start = time.perf_counter()
    return function(argument), time.perf_counter() - start
