"""Keeping a second run off a file. The system drops the lock when its process ends."""

import contextlib
import errno
import os
import sys
import weakref
from collections.abc import Iterator
from pathlib import Path

from deap_ext.errors import CheckpointError

# Windows lets nobody read a locked byte, so it is one that a copy of the empty file never reaches.
_LOCKED_BYTE = 1 << 30

_descriptors: set[int] = set()  # of the locks that this process holds
_releases: dict[Path, "weakref.finalize[[], object]"] = {}  # of the locks that objects hold


@contextlib.contextmanager
def locked(file: Path, kind: str = "checkpoint") -> Iterator[None]:
    """Hold the lock, or refuse a file that is in use."""
    if not file.exists():
        _release(file)  # an `Optimizer` has no claim on a record that was removed
    target = file.resolve()
    path = target.with_name(f".{target.name}.lock")
    try:
        descriptor = _acquire(path)
    except OSError as error:
        raise CheckpointError(f"The {kind} {file} cannot be written: {error.strerror}.") from error
    if descriptor is None and file in _releases and _releases[file].alive:
        raise CheckpointError(
            f"The {kind} {file} is in use by an Optimizer of this program. Delete that "
            "optimizer or the file, or give another path."
        )
    if descriptor is None:
        raise CheckpointError(
            f"The {kind} {file} is in use by a run that is still going. Wait for it, "
            "or give another path. `deap-ext show` and deap_ext.load can look at it meanwhile."
        )
    _descriptors.add(descriptor)
    try:
        yield
    finally:
        if descriptor in _descriptors:  # which it is not in a forked process
            _descriptors.remove(descriptor)
            with contextlib.suppress(OSError):
                path.unlink()
            os.close(descriptor)


def lock_while_alive(owner: object, file: Path, kind: str, takes_over: bool) -> None:
    """Hold the lock until `owner` is deleted. With `takes_over`, another object gives it up."""
    if takes_over:
        _release(file)
    stack = contextlib.ExitStack()
    stack.enter_context(locked(file, kind))
    _releases[file] = weakref.finalize(owner, stack.close)


def _release(file: Path) -> None:
    if release := _releases.pop(file, None):
        release()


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

        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # lockf's lock would be lost as soon as the process opened the file again, to copy it.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _close_inherited() -> None:
    """A forked pool may outlive a killed run, and must not keep its locks."""
    while _descriptors:
        os.close(_descriptors.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)
