"""Keeping Dask's background threads from drawing a run's random numbers.

Dask calls `random` to size and compress its messages, in the client and in each worker, at any
moment. DEAP's operators draw from the same generator, so a seed would not repeat a run.
"""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import BuiltinMethodType, MethodType, SimpleNamespace
from typing import Any

_lock = threading.Lock()
_runs: list[None] = []  # an entry for each that is under way, in any thread


@contextmanager
def dask_kept_off_random() -> Iterator[None]:
    """If Dask is loaded, give its messaging a generator of its own until the block ends."""
    if "distributed.nanny" not in sys.modules:  # the package's name alone could be a user's
        yield
        return
    with _lock:
        _runs.append(None)
        for module, name, _, stand_in in _uses_of_random():
            setattr(module, name, stand_in)
    try:
        yield
    finally:
        with _lock:
            _runs.pop()
            if not _runs:
                for module, name, original, _ in _uses_of_random():
                    setattr(module, name, original)


@cache
def _uses_of_random() -> list[tuple[Any, str, Any, Any]]:
    """Return where Dask names `random` or its functions: module, name, value and stand-in."""
    private, shared = random.Random(), random.random.__self__  # type: ignore[attr-defined]

    def rebound(value: Any) -> Any:
        if type(value) in (BuiltinMethodType, MethodType) and value.__self__ is shared:
            return getattr(private, value.__name__)
        return value

    stand_in = SimpleNamespace(**{name: rebound(value) for name, value in vars(random).items()})
    return [
        (module, key, value, replacement)
        for name, module in list(sys.modules.items())
        if module is not None and (name == "dask.sizeof" or name.startswith("distributed."))
        for key, value in list(vars(module).items())
        if (replacement := stand_in if value is random else rebound(value)) is not value
    ]
