"""Our own worker processes: started deaf to Ctrl-C, and stopped with nothing left behind."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_SECONDS_FOR_FEEDER = 5.0  # it ends at once, unless an orphan of a dead worker holds its pipe


class Processes:
    """A loky pool, which starts with its first task. A count of -1 means one per core."""

    def __init__(self, count: int) -> None:
        import loky

        self.size: int = loky.cpu_count() if count == -1 else count
        self._executor = loky.ProcessPoolExecutor(
            self.size, initializer=_serve, initargs=(os.getpid(),)
        )
        self._started = False

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        if not self._started:
            self._started = True
            # KeyboardInterrupt strikes only the main thread, so no start is cut in half.
            with ThreadPoolExecutor(1) as starter:
                starter.submit(self._start).result()
        future: Future[Any] = self._executor.submit(function, task)
        return future

    def stop(self, at_once: bool) -> None:
        # loky leaves the daemon thread that feeds its queue running, and has no public handle on
        # it. That thread can block for ever on a pipe that nobody reads, or be cut off at exit
        # while it frees a semaphore, which loky then reports as leaked.
        queue: Any = getattr(self._executor, "_call_queue", None)
        self._executor.shutdown(wait=True, kill_workers=at_once)
        if feeder := getattr(queue, "_thread", None):
            queue._reader.close()
            feeder.join(_SECONDS_FOR_FEEDER)

    def _start(self) -> None:
        if os.name == "posix":
            from multiprocessing import resource_tracker

            # Workers inherit this thread's mask, which covers them until `_serve` runs.
            # Starting the tracker clears the mask, so it goes first.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self._executor.submit(int)


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        threading.Thread(target=watch, daemon=True).start()
