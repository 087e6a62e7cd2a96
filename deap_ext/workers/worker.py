"""What runs in one of our worker processes."""

import contextlib
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from functools import partial
from typing import Any

from deap_ext.workers.shipment import Answer, Work, answer, unpack_work

SAFE_PATH = "PYTHONSAFEPATH"
NEW_FUNCTION = b"F"  # before its pickle, which no call's pickle begins with


def serve(pipe: Any, parent: int, had_safe_path: bool) -> None:
    """Load the function, then answer calls until an empty message comes."""
    _detach(parent)
    if not had_safe_path:
        os.environ.pop(SAFE_PATH, None)
    with contextlib.suppress(EOFError, ConnectionError):
        gc.disable()  # loading is mostly imports, which make much to search and no garbage
        work = unpack_work(pipe.recv_bytes())
        gc.freeze()
        gc.enable()
        pipe.send(Answer([]))
        while message := pipe.recv_bytes():
            if message.startswith(NEW_FUNCTION):
                work = unpack_work(message[len(NEW_FUNCTION) :])
                continue
            made = answer(partial(_on_unpickled, work), message)
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            try:
                reply = pickle.dumps(made)
            except Exception as error:
                reply = pickle.dumps(Answer([], error=error))
            pipe.send_bytes(reply)
    # Python would wait for these, and joblib keeps its own for minutes.
    for child in multiprocessing.active_children():
        child.terminate()


def _on_unpickled(work: Work, packed: bytes, results: list[Any]) -> None:
    work(pickle.loads(packed), results)


def _detach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and neither outlive it nor let a child of ours do so."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name != "posix":
        return
    os.setsid()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
