"""An extension's generator. Its copies, pickled or forked, each draw numbers of their own."""

import os
import weakref
from typing import Any

import numpy as np

_streams: "weakref.WeakSet[Stream]" = weakref.WeakSet()


class Stream:
    """`descent` numbers the copy, of a copy and so on. With a seed, that decides its draws."""

    def __init__(self, seed: int | None, descent: tuple[int, ...] = ()) -> None:
        self.seed, self.descent, self._copies = seed, descent, 0
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=descent))
        _streams.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        self._copies += 1
        return Stream, (self.seed, (*self.descent, self._copies))


def _count_fork() -> None:
    for stream in list(_streams):
        stream._copies += 1


def _branch_off() -> None:
    for stream in list(_streams):
        Stream.__init__(stream, stream.seed, (*stream.descent, stream._copies))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_count_fork, after_in_child=_branch_off)
