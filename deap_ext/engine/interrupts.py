"""Holding Ctrl-C back while a run's state is half updated."""

import signal
import threading
from types import FrameType


class Interrupts:
    """Inside `with`, Ctrl-C waits for `release()` if `hold()` was called. A second one does not."""

    def __init__(self) -> None:
        self.held = False
        self._waiting = False
        self._installed = False

    def __enter__(self) -> "Interrupts":
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def hold(self) -> None:
        self.held = True

    def release(self) -> None:
        self.held = False
        if self._waiting:
            self._waiting = False
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._waiting or not self.held:
            raise KeyboardInterrupt
        self._waiting = True
