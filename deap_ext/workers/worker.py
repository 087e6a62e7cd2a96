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
import traceback
from functools import partial
from typing import Any

from deap_ext.workers.shipment import Answer, Work, answer, unpack_work

SAFE_PATH = "PYTHONSAFEPATH"
NEW_FUNCTION = b"F"  # before its pickle, which no call's pickle begins with

_parents_imports: set[str] = set()  # the modules whose import started this worker


def imports_under_way() -> set[str]:
    """Return the modules whose import has led to this call, here or in a parent process.

    A worker imports the objective's module. If that starts workers in turn, there is no end to it.
    """
    frames = (frame for frame, _ in traceback.walk_stack(None))
    imported = {
        frame.f_globals.get("__name__", "__main__")
        for frame in frames
        if frame.f_code.co_name == "<module>"
    }
    if again := sorted(imported & _parents_imports):
        raise RuntimeError(
            f"The module {again[0]!r} starts a run with workers as it is imported, and each worker "
            "imports it again. Start the run in a function that is called after the import, or "
            "under `if __name__ == '__main__':`."
        )
    return (imported - {"__main__"}) | _parents_imports


def serve(pipe: Any, parent: int, had_safe_path: bool, imports: set[str]) -> None:
    """Load the function, then answer calls until an empty message comes."""
    _detach(parent)
    _parents_imports.update(imports)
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
