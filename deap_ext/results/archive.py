"""The non-dominated set of all that a run has evaluated, in bounded memory."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from deap_ext.space.arrays import Array
from deap_ext.space.fronts import nondominated
from deap_ext.space.hypervolume import MOST_FOR_EXACT_SHARES, thinned

_NEWCOMERS = 1000  # they are merged this many at a time, which costs far less than singly
_MOST_DROPPED = 10_000


class Points(NamedTuple):
    x: Array
    objectives: Array
    data: Any  # an array of each one's dict, or None


@dataclass
class Archive:
    """`dropped` holds the objectives of thinned-out points, which still rule out later ones.

    No array is ever changed in place, so a shallow copy is a snapshot.
    """

    keep: int
    x: Array
    objectives: Array
    dropped: Array
    data: Any
    newcomers: list[tuple[Array, Array, Any]] = field(default_factory=list)
    waiting: int = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A front that an earlier release pickled has no data."""
        vars(self).update(with_data(state))

    @classmethod
    def empty(cls, keep: int, genes: int, m: int) -> "Archive":
        none = np.empty((0, m))
        return cls(keep, np.empty((0, genes)), none, none, np.empty(0, object))

    def add(self, x: Array, objectives: Array, data: Any) -> None:
        # Merging at fixed counts makes the result the same however the points were batched.
        while len(x):
            room = _NEWCOMERS - self.waiting
            self.newcomers = [*self.newcomers, (x[:room], objectives[:room], data[:room])]
            self.waiting += len(x[:room])
            x, objectives, data = x[room:], objectives[room:], data[room:]
            if self.waiting == _NEWCOMERS:
                self.merge()

    def dominates(self, objectives: Array) -> bool:
        """Say whether each of these rows is dominated, or equalled, by one that was added."""
        known = np.concatenate([self.objectives, self.dropped, *(f for _, f, _ in self.newcomers)])
        return not nondominated(np.concatenate([known, objectives]))[len(known) :].any()

    def front(self) -> Points:
        """Return at most `keep` points, sorted by the first."""
        x, objectives, data, _ = self._merged()
        kept = thinned(objectives, self.keep)
        kept = kept[np.lexsort(objectives[kept].T[::-1])]
        return Points(x[kept], objectives[kept], data[kept])

    def _merged(self) -> tuple[Array, Array, Any, Array]:
        x = np.concatenate([self.x, *(x for x, _, _ in self.newcomers)])
        data = np.concatenate([self.data, *(data for _, _, data in self.newcomers)])
        table = np.concatenate([self.dropped, self.objectives, *(f for _, f, _ in self.newcomers)])
        stays, n = nondominated(table), len(self.dropped)
        return x[stays[n:]], table[n:][stays[n:]], data[stays[n:]], self.dropped[stays[:n]]

    def merge(self) -> None:
        self.x, self.objectives, self.data, self.dropped = self._merged()
        self.newcomers, self.waiting = [], 0
        is_cheap = self.objectives.shape[1] <= MOST_FOR_EXACT_SHARES
        if len(self.x) > (room := self.keep * (2 if is_cheap else 1)) + _NEWCOMERS // 2:
            kept = thinned(self.objectives, room)
            dropped = np.concatenate([self.dropped, np.delete(self.objectives, kept, axis=0)])
            self.x, self.objectives, self.data = (
                self.x[kept],
                self.objectives[kept],
                self.data[kept],
            )
            self.dropped = dropped[-_MOST_DROPPED:]


def with_data(fields: dict[str, Any]) -> dict[str, Any]:
    if "data" in fields:
        return fields
    newcomers = [(x, table, np.empty(len(x), object)) for x, table in fields["newcomers"]]
    return fields | {"data": np.empty(len(fields["x"]), object), "newcomers": newcomers}
