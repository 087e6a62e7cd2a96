"""What is sent to the objective, and what comes back. Both travel between processes."""

import math
from typing import Any, NamedTuple

from deap_ext.space.arrays import Array, State


class Request(NamedTuple):
    """Points to evaluate, and how."""

    points: Any  # rows, or a list of individuals
    objectives: int
    is_first: bool = False  # whether a vectorized function has yet to show that it reads rows
    is_raw: bool = False  # for the user's direct calls: no constraints, and values as they came
    is_timed: bool = False
    pause: float = math.inf  # the seconds after which a timed batch is left unfinished


class Failure(NamedTuple):
    trace: str
    summary: str  # the error's class and message


class Scores(NamedTuple):
    """The results of consecutive points. A point that failed has a `Scores` to itself."""

    values: Any
    margins: list[Array]  # tables that together have a row for each point
    failures: Any = ()
    changed: Any = ()  # the individuals, if a worker's `evaluate` wrote into any of them
    outputs: Any = ()  # a dict from a point's index to its outputs
    seconds: Any = ()  # of each point, if they were timed

    @property
    def has_only_values(self) -> bool:
        return not (self.margins or self.failures or self.changed or self.outputs)

    def outputs_by_point(self) -> list[State | None]:
        n = len(self.values)
        return list(map(self.outputs.get, range(n))) if self.outputs else [None] * n
