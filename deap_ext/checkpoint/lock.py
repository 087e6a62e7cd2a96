"""Keeping a second run off a checkpoint. The system drops the lock when its process ends."""

import contextlib
import errno
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from deap_ext.errors import CheckpointError

_guard = threading.Lock()
_held: set[tuple[int, Path]] = (
    set()
)  # by process, since the system's lock does not tell threads apart


@contextlib.contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """Hold the lock, or refuse a checkpoint that is in use."""
    target = checkpoint.resolve()
    key = os.getpid(), (path := target.with_name(f".{target.name}.lock"))
    with _guard:
        try:
            descriptor = None if key in _held else _acquire(path)
        except OSError as error:
            message = f"The checkpoint {checkpoint} cannot be written: {error.strerror}."
            raise CheckpointError(message) from error
        if descriptor is None:
            raise CheckpointError(
                f"The checkpoint {checkpoint} is in use by a run that is still going. Wait for it, "
                "or give another path. `deap-ext show` and deap_ext.load can look at it meanwhile."
            )
        _held.add(key)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        os.close(descriptor)
        _held.discard(key)


def _acquire(path: Path) -> int | None:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return descriptor  # this file system has no locks
            os.close(descriptor)
            return None
        with contextlib.suppress(FileNotFoundError):  # its last holder may just have removed it
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Unlike flock's, this lock is not inherited by a forked pool that outlives a killed run.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
