"""Ctrl-C and SIGTERM: held back while a run's state is half updated, and never lost."""

import os
import signal
import threading
from types import FrameType
from typing import Any


class Terminated(SystemExit):
    """SIGTERM arrived. Left uncaught, it ends the program with the status that a shell expects."""

    def __init__(self, status: int = 128 + signal.SIGTERM) -> None:
        super().__init__(status)


INTERRUPTIONS = (KeyboardInterrupt, Terminated)


class Interrupts:
    """Inside `with`, a signal waits for `release()` if `hold()` was called.

    A second Ctrl-C does not wait. The caller's own handlers are still called, and are put back.
    """

    def __init__(self) -> None:
        self.held = False
        self._process = os.getpid()
        self._callers: dict[int, Any] = {}
        self._waiting: list[int] = []
        self._raised: BaseException | None = None
        self._arrived = False

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    self._callers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.held = True
        for number, handler in self._callers.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        if not isinstance(error, INTERRUPTIONS):  # which would be ending the program already
            self._raised = None if error else self._raised
            self.release()

    def hold(self) -> None:
        self.held = True

    def release(self) -> None:
        if self._raised is not None:  # the objective caught it
            raise self._raised
        self.held = False
        while self._waiting:
            self._deliver(self._waiting.pop(0), None)

    def arrived(self) -> bool:
        """Say, once, that a signal came whose handler let the run go on."""
        arrived, self._arrived = self._arrived, False
        return arrived

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # in a fork that the objective made
            signal.signal(number, self._callers[number])
            signal.raise_signal(number)
        elif not self.held or (number == signal.SIGINT and number in self._waiting):
            self._deliver(number, frame)
        else:
            self._waiting.append(number)

    def _deliver(self, number: int, frame: FrameType | None) -> None:
        self._arrived = True
        try:
            if not callable(handler := self._callers[number]):
                raise KeyboardInterrupt if number == signal.SIGINT else Terminated
            handler(number, frame)
        except BaseException as error:
            self.held, self._raised = True, error
            raise
