"""A run as it was saved: its result so far, and the points that it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from deap_ext.space.arrays import Array, State


@dataclass(frozen=True)
class SavedRun:
    """Each of the `points` is in the user's form, with a row of `values` in the user's signs.

    A table has no `result`, and its `places` say where each point stands in it.
    """

    result: Any
    points: Sequence[Any]
    values: Array
    violations: Array
    data: Sequence[State | None]
    saved_at: float | None = None
    places: Sequence[str] = ()
