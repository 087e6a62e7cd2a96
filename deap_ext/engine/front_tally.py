"""The accounts of a run with several objectives, whose best is a front."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext.engine.status import Tally
from deap_ext.errors import not_allowed, one_of, whole_number
from deap_ext.results.archive import Archive
from deap_ext.results.result import Front
from deap_ext.space.arrays import Array, State
from deap_ext.space.fronts import MOST_OBJECTIVES, nondominated
from deap_ext.space.hypervolume import MOST_FOR_EXACT_SHARES, hypervolume
from deap_ext.space.population import Population
from deap_ext.space.space import Space

DEFAULT_KEEP = 500
_MOST_KEPT, _MOST_KEPT_OF_MANY = 100_000, 5_000
_SHARE_FOR_STATUS = 0.05  # of the run's time


def read_objectives(objectives: Any) -> tuple[str, ...]:
    """Return "min" or "max" for each objective."""
    allowed = f'a count from 2 to {MOST_OBJECTIVES}, or as many of "min" and "max"'
    if isinstance(objectives, (str, bool)):
        raise not_allowed("objectives", objectives, allowed)
    is_listed = isinstance(objectives, Sequence)
    m = len(objectives) if is_listed else whole_number("objectives", objectives, 1)
    if not 2 <= m <= MOST_OBJECTIVES:
        raise not_allowed("objectives", objectives, f"{allowed} (for one, use minimize)")
    if not is_listed:
        return ("min",) * m
    return tuple(one_of(f"objectives[{i}]", objectives[i], ("min", "max")) for i in range(m))


class FrontTally(Tally):
    """`x`, `fun` and `violation` are those of one evaluated point, feasible if any is."""

    _UNSAVED = (*Tally._UNSAVED, "objectives", "space", "watches_stall", "_status")

    def __init__(self, objectives: tuple[str, ...], keep: int, space: Space) -> None:
        super().__init__(maximize=False)
        m = len(objectives)
        most = _MOST_KEPT if m <= MOST_FOR_EXACT_SHARES else _MOST_KEPT_OF_MANY
        if (keep := whole_number("keep", keep, 1)) > most:
            raise not_allowed("keep", keep, f"at most {most:,} with {m} objectives")
        self.objectives, self.space, self.watches_stall = objectives, space, False
        self.archive = Archive.empty(keep, space.dim, m)
        self.ideal = np.full(m, np.nan)
        self.reference: Array | None = None  # for the progress line
        self._status = "", -math.inf

    def consider(self, evaluated: Population, point: Callable[[int], Any]) -> None:
        x, table = evaluated.x, evaluated.objectives
        if self.standing is None or self.standing[:2] != (0, 0):
            self._consider_least_violating(evaluated, point)
        if evaluated.violations is not None or math.isnan(table.item(table.argmin())):
            sound = ~evaluated._failed() & (evaluated._violations == 0)
            x, table = x[sound], table[sound]
        if len(x):
            if not (self.watches_stall and self.archive.dominates(table)):
                self.improved_in = self.generations
            self.archive.add(x, table)
            self.ideal = np.fmin(self.ideal, [column.item(column.argmin()) for column in table.T])

    def summary(self, population: Population) -> State:
        if self.reference is None and self.violation == 0:
            self._fix_reference()
        bests = zip(self.ideal.tolist(), self.objectives, strict=True)
        return {"nfev": self.nfev} | {
            f"best_f{i}": -best if direction == "max" else best
            for i, (best, direction) in enumerate(bests)
        }

    def status(self) -> str:
        if self.reference is None:
            return "no feasible point"
        if (start := time.monotonic()) >= self._status[1] or self.archive.waiting == self.nfev:
            table = self.archive.front()[1]
            text = f"hypervolume {hypervolume(table, self.reference):.6g}, {len(table)} points"
            self._status = text, start + (time.monotonic() - start) / _SHARE_FOR_STATUS
        return self._status[0]

    def result(self, success: bool, message: str, provenance: State) -> Front:
        return Front(
            objectives=self.objectives,
            _archive=copy.copy(self.archive),
            _space=self.space,
            **self.accounts(success, message),
            **provenance,
        )

    def dump(self) -> State:
        return super().dump() | {"archive": vars(self.archive)}

    def load(self, saved: State) -> None:
        super().load(saved | {"archive": Archive(**saved["archive"])})

    def forget_values(self) -> None:
        super().forget_values()
        self.archive = Archive.empty(self.archive.keep, self.space.dim, len(self.objectives))
        self.ideal, self.reference = np.full(len(self.objectives), np.nan), None

    def _consider_least_violating(self, evaluated: Population, point: Callable[[int], Any]) -> None:
        failed, violations = evaluated._failed(), evaluated._violations
        best = int(np.lexsort([violations, failed])[0])
        standing = float(failed[best]), float(violations[best])
        if self.standing is None or standing < self.standing:
            self.standing = standing
            self.violation = standing[1]
            self.improved_in = self.generations
            self.x, self.values = point(best), evaluated.objectives[best].tolist()
            self.fun = math.nan if failed[best] else 0.0

    def _fix_reference(self) -> None:
        """Take the worst of the first feasible values, and a tenth of their range more."""
        table = np.concatenate([self.archive.objectives, *(f for _, f in self.archive.newcomers)])
        if len(table := table[np.isfinite(table).all(axis=1)]):
            worst, spans = table.max(axis=0), np.ptp(table[nondominated(table)], axis=0)
            self.reference = worst + np.where(spans > 0, spans, np.abs(worst) + 1) / 10
