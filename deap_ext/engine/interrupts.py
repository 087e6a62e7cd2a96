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
        self._is_held = False
        self._process = os.getpid()
        self._previous_handlers: dict[int, Any] = {}
        self._waiting: list[int] = []
        self._raised: BaseException | None = None
        self._arrived = False

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    self._previous_handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._is_held = True
        for number, handler in self._previous_handlers.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        if isinstance(error, INTERRUPTIONS):  # it is ending the program already
            return
        if error is not None:
            self._raised = None
        self.release()

    def hold(self) -> None:
        self._is_held = True

    def release(self) -> None:
        if self._raised is not None:  # the objective swallowed an interruption
            raise self._raised
        self._is_held = False
        while self._waiting:
            self._deliver(self._waiting.pop(0), None)

    def arrived(self) -> bool:
        """Return True if, since the last call, a signal came whose handler let the run go on."""
        arrived, self._arrived = self._arrived, False
        return arrived

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # in a fork that the objective made
            signal.signal(number, self._previous_handlers[number])
            signal.raise_signal(number)
        elif not self._is_held or (number == signal.SIGINT and number in self._waiting):
            self._deliver(number, frame)
        else:
            self._waiting.append(number)

    def _deliver(self, number: int, frame: FrameType | None) -> None:
        self._arrived = True
        try:
            if not callable(handler := self._previous_handlers[number]):
                raise KeyboardInterrupt if number == signal.SIGINT else Terminated
            handler(number, frame)
        except BaseException as error:
            self._is_held = True
            self._raised = error
            raise
