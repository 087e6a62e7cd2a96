"""Our own worker processes. Each has a pipe of its own, so that one can end without the others."""

import contextlib
import math
import os
import signal
import time
from collections import deque
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import wait

from deap_ext.workers.pickling import dumps
from deap_ext.workers.pools import Pool, Task, TimedOut, WorkerDied
from deap_ext.workers.shipment import Answer, Shipment
from deap_ext.workers.worker import NEW_FUNCTION, SAFE_PATH, imports_under_way, serve

_SECONDS_BETWEEN_LOOKS = 0.05
_SECONDS_TO_EXIT = 3.0


class _Process:
    """One worker, which is `ready` once it has loaded the function."""

    def __init__(self, had_safe_path: bool, imports: set[str]) -> None:
        from loky.backend import get_context

        context = get_context("loky")  # unlike spawn, it does not run the user's script again
        self.pipe, theirs = context.Pipe()
        arguments = theirs, os.getpid(), had_safe_path, imports
        self.process = context.Process(target=serve, args=arguments)
        self.process.start()
        theirs.close()
        self.ready = False
        self.task: Task | None = None
        self.payload = b""  # of the function that it has
        self.since = 0.0

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # its death is noticed when its answer is due
            self.pipe.send_bytes(message)

    def receive(self) -> Answer | None:
        """Return its message, or None if it is dead."""
        try:
            return self.pipe.recv() if self.pipe.poll() else None
        except (EOFError, OSError):
            return None

    def end(self, seconds: float = 0.0) -> None:
        """Give it this long to exit, then end it and whatever it has started."""
        self.process.join(seconds)
        if os.name == "posix":
            # After a clean exit, SIGTERM lets the helpers that it leaves remove their files.
            number = signal.SIGTERM if self.process.exitcode == 0 else signal.SIGKILL
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, number)
        if self.process.is_alive():
            with contextlib.suppress(OSError):
                os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.process.join()
        self.pipe.close()


class Processes(Pool):
    """They start with the first job. A count of -1 means one per core."""

    outlives_workers = True

    def __init__(self, count: int, shipment: Shipment, timeout: float | None) -> None:
        import loky

        self._timeout = math.inf if timeout is None else timeout
        self._count: int = loky.cpu_count() if count == -1 else count
        self._workers: list[_Process] = []
        self._queued: deque[Task] = deque()
        self._imports = imports_under_way()
        self.load(shipment)  # fail now if it cannot be sent

    def load(self, shipment: Shipment) -> None:
        self.shipment, self._payload = shipment, shipment.payload()

    def size(self) -> int:
        return self._count

    def start(self, tasks: Sequence[Task]) -> None:
        self._queued += tasks
        self._hand_out()

    def withdraw(self, tasks: Collection[Task], only_unstarted: bool = False) -> None:
        for task in [task for task in self._queued if task in tasks]:
            task.is_open = False
        self._queued = deque(task for task in self._queued if task.is_open)
        for worker in [] if only_unstarted else list(self._workers):
            if worker.task is not None and worker.task in tasks:
                worker.task.is_open = False
                self._workers.remove(worker)
                worker.end()

    def _hand_out(self) -> None:
        if self._queued:
            self._fill()
        for worker in self._workers:
            if self._queued and worker.ready and worker.task is None:
                if worker.payload is not self._payload:
                    worker.payload = self._payload
                    worker.send(NEW_FUNCTION + self._payload)
                worker.task, worker.since = self._queued.popleft(), time.monotonic()
                worker.send(dumps(worker.task.argument))

    def stop(self, at_once: bool) -> None:
        idle = [w for w in self._workers if not at_once and w.ready and w.task is None]
        for worker in idle:
            worker.send(b"")
        deadline = time.monotonic() + _SECONDS_TO_EXIT
        for worker in self._workers:
            worker.end(max(0.0, deadline - time.monotonic()) if worker in idle else 0.0)
        self._workers.clear()

    def listen(self) -> None:
        self._hand_out()
        speaking = wait([worker.pipe for worker in self._workers], _SECONDS_BETWEEN_LOOKS)
        now = time.monotonic()
        for worker in list(self._workers):
            # A dead worker's pipe stays open while a process that it forked lives on.
            is_busy = worker.pipe not in speaking and worker.process.is_alive()
            if is_busy and (worker.task is None or now - worker.since < self._timeout):
                continue
            task, worker.task = worker.task, None
            if (answer := worker.receive()) is None:
                self._workers.remove(worker)
                worker.end()
                if not worker.ready:
                    raise WorkerDied
                late = TimedOut(f"The evaluation was ended after timeout={self._timeout:g} s.")
                answer = Answer([], now - worker.since, late if is_busy else WorkerDied(), True)
            worker.ready = True
            if task is not None:
                task.finish(answer)

    def _fill(self) -> None:
        if (running := len(self._workers)) < self._count:
            # A signal's exception strikes only the main thread, so no start is cut in half.
            with ThreadPoolExecutor(1) as starter:
                starter.submit(self._start).result()
            for worker in self._workers[running:]:
                worker.payload = self._payload
                worker.send(self._payload)

    def _start(self) -> None:
        # Without this, a signal.py in the user's folder would hide Python's own from the worker.
        had_safe_path = SAFE_PATH in os.environ
        os.environ.setdefault(SAFE_PATH, "1")
        try:
            if os.name == "posix":
                _block_ctrl_c()
            while len(self._workers) < self._count:
                self._workers.append(_Process(had_safe_path, self._imports))
        finally:
            if not had_safe_path:
                os.environ.pop(SAFE_PATH, None)


def _block_ctrl_c() -> None:
    """Workers inherit this thread's mask, which covers them until they have set themselves up."""
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as lokys_tracker

    resource_tracker.ensure_running()  # starting a tracker clears the mask, so they go first
    lokys_tracker.ensure_running()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
