"""An extension's generator. Its copies, pickled or forked, each draw numbers of their own."""

import os
import weakref
from typing import Any

import numpy as np

_streams: "weakref.WeakSet[BranchingGenerator]" = weakref.WeakSet()


class BranchingGenerator:
    """A random generator that gives each pickled or forked copy its own reproducible stream.

    `branch` identifies the copy: (2, 1) is the first copy of the original's second copy.
    """

    differs_in_each_pickle = True  # which a fingerprint must overlook

    def __init__(self, seed: int | None, branch: tuple[int, ...] = ()) -> None:
        self.seed, self.branch, self._copies = seed, branch, 0
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=branch))
        _streams.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        self._copies += 1
        return BranchingGenerator, (self.seed, (*self.branch, self._copies))


def _count_fork() -> None:
    for stream in list(_streams):
        stream._copies += 1


def _reseed_after_fork() -> None:
    for stream in list(_streams):
        BranchingGenerator.__init__(stream, stream.seed, (*stream.branch, stream._copies))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_count_fork, after_in_child=_reseed_after_fork)
