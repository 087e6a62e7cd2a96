"""Giving each run its own state of the global generators, which DEAP's operators draw from."""

import os
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from deap_ext.components.dask_threads import dask_kept_off_random

GlobalState: TypeAlias = tuple[Any, Any]
GLOBAL_GENERATORS = {"random": random.random.__self__, "numpy": np.random.random.__self__}  # type: ignore[attr-defined]
GENERATOR_NAMES = {id(generator): name for name, generator in GLOBAL_GENERATORS.items()}

# A thread that is only evaluating may be waiting for the very thread that wants its turn.
_LONGEST_WAIT_SECONDS = 3.0


def global_state() -> GlobalState:
    return random.getstate(), np.random.get_state(legacy=False)


def set_global_state(state: GlobalState) -> None:
    random.setstate(state[0])
    np.random.set_state(state[1])


def seed_globals(rng: "np.random.Generator") -> None:
    random.seed(int(rng.integers(2**63)))
    np.random.seed(rng.integers(2**32, size=2))


class GlobalRandom:
    """One run's own state of `random` and `numpy.random`. Threads take turns to use them.

    The state stays in place between turns until another run needs the generators, so a run
    that is alone in its process pays for no swapping.

    Attributes:
        state: The state when the generators were last handed to another run, or to the caller.
    """

    def __init__(self) -> None:
        self.state: GlobalState | None = None
        self._outer = self

    def __enter__(self) -> "GlobalRandom":
        self._outer = _current()
        with self._outer.in_use():
            self.state = self._outer.state = global_state()
            _lock.holder = self  # so that even a draw outside any turn is not the outer one's
        _thread.current = self
        return self

    def __exit__(self, *_: object) -> None:
        _thread.current = self._outer
        with self._outer.in_use():
            pass

    def in_use(self, interruptible: bool = False) -> "_Hold":
        """Hold the lock on the global generators, with this state in them.

        With `interruptible`, another thread may take the lock after waiting a few seconds.
        """
        return _Hold(self, interruptible)


class _Hold:
    def __init__(self, owner: GlobalRandom, interruptible: bool) -> None:
        self._owner, self._interruptible = owner, interruptible
        self._me, self._lock = threading.get_ident(), _lock

    def __enter__(self) -> None:
        me, lock, owner = self._me, self._lock, self._owner
        with lock.guard:
            while lock.thread not in (None, me):
                lock.is_contended = True
                if not lock.free.wait(_LONGEST_WAIT_SECONDS) and lock.interruptible:
                    break
            self._before = (me, lock.interruptible) if lock.thread == me else (None, False)
            lock.thread, lock.interruptible = me, self._interruptible
            if lock.holder is not owner:
                lock.holder.state = global_state()
                lock.holder = owner
                assert owner.state is not None
                set_global_state(owner.state)

    def __exit__(self, *_: object) -> None:
        lock = self._lock
        with lock.guard:
            if lock.thread == self._me:
                lock.thread, lock.interruptible = self._before
                if lock.is_contended:
                    lock.free.notify()


class _Lock:
    """Whose state is in the generators, and which thread is using them."""

    def __init__(self, holder: GlobalRandom) -> None:
        self.guard = threading.RLock()
        self.free = threading.Condition(self.guard)
        self.is_contended = False  # whether a thread has ever had to wait
        self.holder = holder
        self.thread: int | None = None
        self.interruptible = False


_callers = GlobalRandom()
_lock = _Lock(_callers)
_thread = threading.local()


def _current() -> GlobalRandom:
    owner: GlobalRandom = getattr(_thread, "current", _callers)
    return owner


def _forget_other_threads() -> None:
    global _lock
    _lock = _Lock(_lock.holder)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@contextmanager
def borrowed_globals(rng: "np.random.Generator | None" = None) -> Iterator[None]:
    """Seed the global generators from `rng`, and put the caller's state back afterwards."""
    with _current().in_use(), dask_kept_off_random():
        callers = global_state()
        try:
            if rng is not None:
                seed_globals(rng)
            yield
        finally:
            set_global_state(callers)


def seed_from_random() -> int:
    """Draw a seed from the caller's `random`, whichever run has borrowed it."""
    with _current().in_use():
        return random.getrandbits(53)
