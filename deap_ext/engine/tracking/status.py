"""How far a run has come: its counts, its best point or front, and its logbook."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.tracking.front import FrontTracker
from deap_ext.engine.tracking.noise import Samples
from deap_ext.results.record import Stretch
from deap_ext.results.result import Front, Result
from deap_ext.space.arrays import Array, State
from deap_ext.space.data import as_objects, attributes_of
from deap_ext.space.members import (
    attach_data,
    attached_data,
    data_by_member,
    have_failed,
    points_of,
    violations_of,
)
from deap_ext.space.population import Population

_SCALARS = frozenset({int, float, str})
# A run ends once this many evaluations have failed and none has worked. Hangs cost more to learn.
_HOPELESS_FAILURES, _HOPELESS_TIMEOUTS = 100, 20


def new_logbook() -> Any:
    from deap.tools import Logbook  # slow to import, and not needed to list components

    return Logbook()


@dataclass
class RunStatus:
    """With a `front`, `x` is its point with the best first objective, and `fun` is 0 or NaN."""

    maximize: bool
    nfev: int = 0
    unlogged: int = 0  # evaluations in the generation under way
    generations: int = 0  # completed ones, the first population included
    improved_in: int = 0
    idle: int = 0  # generations in a row with nothing to evaluate
    seconds: float = 0.0
    x: Any = None
    fun: float = math.nan
    values: list[float] | None = None  # each objective's cost at `x`, on a front
    margins: Array | None = None  # of the constraints at `x`
    data: State | None = None  # at `x`, unless that is an individual
    violation: float = math.inf
    standing: tuple[float, ...] | None = None  # of `x`, as `Population.standing` gives it
    standard_error: float | None = None
    concluded_at: int | None = None  # `nfev` after a noisy run's last estimate
    remark: str = ""  # for the end of the result's message
    exhausted: bool = False  # whether every point of the space has been evaluated
    dead_end: str = ""  # why the algorithm has nothing more to try, once it has not
    failures: int = 0
    timeouts: int = 0
    first_failure: str | None = None
    failure_kinds: dict[str, int] = field(default_factory=dict)
    ending: tuple[bool, str] | None = None  # the success and the message, once the run has ended
    ended_by: str | None = None  # the observer whose message that is, by its key
    forgiven: tuple[int, int] = (0, 0)  # the failures and timeouts of a run that was given up
    event_is_due: bool = False  # the last generation was saved before the observers saw it
    # The evaluations and the best value at each improvement, where the logbook lacks them.
    trace: list[float] | None = None
    logbook: Any = field(default_factory=new_logbook)
    front: FrontTracker | None = None
    samples: Samples | None = None  # under noise
    provenance: State = field(default_factory=dict)  # the seed, algorithm, options and versions
    record: Stretch | None = None
    is_consistent: bool = True  # False in the middle of a step, when nothing may be saved
    copy_of: Callable[[Any], Any] = np.array
    present: Callable[[Any], Any] = np.array  # turns `x` into a copy in the user's form

    @property
    def is_hopeless(self) -> bool:
        failures, timeouts = self.failures - self.forgiven[0], self.timeouts - self.forgiven[1]
        enough = failures >= _HOPELESS_FAILURES or timeouts >= _HOPELESS_TIMEOUTS
        return enough and self.failures >= self.nfev

    def spend(self, evaluations: int) -> None:
        self.nfev += evaluations
        self.unlogged += evaluations

    def note_failure(self, trace: str, summary: str) -> None:
        kind = summary.partition(":")[0]
        self.failure_kinds[kind] = self.failure_kinds.get(kind, 0) + 1
        self.failures, self.timeouts = self.failures + 1, self.timeouts + (kind == "TimedOut")
        self.first_failure = self.first_failure or trace

    def forgive_failures(self) -> bool:
        """Let a run in which nothing worked try again, since the outage may be over."""
        has_run_out = self.exhausted or bool(self.dead_end)
        if is_stuck := self.is_hopeless or (has_run_out and self.failures >= self.nfev > 0):
            self.forgiven, self.exhausted, self.dead_end = (self.failures, self.timeouts), False, ""
        return is_stuck

    def forget_values(self) -> None:
        self.x = self.standing = self.standard_error = self.concluded_at = None
        self.fun, self.violation, self.exhausted, self.idle = math.nan, math.inf, False, 0
        self.improved_in, self.dead_end, self.ended_by = self.generations, "", None
        self.samples = self.samples and Samples(self.samples.size)
        if self.front is not None:
            self.front.clear()

    def consider(self, evaluated: Population) -> bool:
        """Take new values into the best point or the front. Return True if that improved."""
        points = points_of(evaluated)
        if self.front is not None:
            return self._consider_for_front(self.front, evaluated)
        if self.samples is not None:
            self.samples.add(keys_of(points), points, evaluated, self.copy_of)
            if self.samples.points and self.x is not None:
                return False  # `update_estimate` decides
        standing = evaluated.standing(best := evaluated.best)
        if is_better := self.standing is None or standing < self.standing:
            self._keep(evaluated, best, standing)
            self.fun, self.maximize = evaluated.values.item(best), evaluated.maximize
        return is_better

    def update_estimate(self) -> None:
        """Under noise, take as the best the point whose samples say most for it."""
        samples = self.samples
        if samples is not None and samples.points and self.concluded_at != self.nfev:
            key = samples.ranked()[0]
            self.replace_best(samples.mean(key, self.maximize), samples.points[key])

    def replace_best(self, estimate: Population, point: Any) -> None:
        """Take a new estimate of the best, even if it looks worse than a lucky value did."""
        standing = estimate.standing(0)
        if self.standing is None or standing < self.standing:
            self.improved_in, self.standing = self.generations, standing
        self.x, self.fun, self.violation = self.copy_of(point), estimate.values.item(0), standing[1]
        self.standard_error, self.data = None, data_by_member(estimate)[0]

    def note_progress(self) -> None:
        is_sound = not self.violation and math.isfinite(self.fun) and self.front is None
        if self.trace is not None and is_sound and self.trace[-1:] != [self.fun]:
            self.trace += [float(self.nfev), self.fun]

    def summary(self, population: Population) -> State:
        """Return the logbook's columns for a generation of an algorithm."""
        if self.front is not None:
            return {"nfev": self.nfev} | self.front.summary()
        avg, std = population.mean_and_std()
        return {"nfev": self.nfev, "best": self.fun, "avg": avg, "std": std}

    def close_generation(self, columns: State, own_columns: State | None = None) -> None:
        """Log a generation. `own_columns` stay out of the chapters of a `MultiStatistics`."""
        row = {"gen": self.generations, "nevals": self.unlogged, **columns}
        if _SCALARS.issuperset(map(type, row.values())):
            self.logbook.append(row)  # `record` is slower, and only chapters need it
        else:
            self.logbook.record(**row)
        if own_columns:
            self.logbook[-1].update(own_columns | self.logbook[-1])
        self.note_progress()
        self.idle = 0 if self.unlogged else self.idle + 1
        self.generations += 1
        self.unlogged = 0

    @contextmanager
    def after_the_end(self) -> Iterator[None]:
        """Count the evaluations that are made inside this block with the last generation."""
        is_closed = not self.unlogged and len(self.logbook)
        self.generations -= bool(is_closed)
        try:
            yield
        finally:
            if is_closed:
                self.generations += 1
                row = self.logbook[-1]
                row["nevals"], self.unlogged = row["nevals"] + self.unlogged, 0
                row.update({"nfev": self.nfev} if "nfev" in row else {})

    def headline(self) -> str:
        return f"best {self.fun:.7g}" if self.front is None else self.front.headline()

    def result(self, success: bool, message: str) -> Any:
        """Return the `Result`, or the `Front`, as it stands."""
        fault = self._fault() if self.nfev or self.generations else ""
        shared: State = {
            "feasible": self.violation == 0,
            "violation": self.violation,
            "failures": self.failures,
            "first_failure": self.first_failure,
            "failure_kinds": dict(self.failure_kinds),
            "_record": self.record,
            "nfev": self.nfev,
            "nit": max(0, self.generations - 1),
            "success": success and not fault,
            "message": " ".join(filter(None, (message, fault, self.remark))),
            "logbook": self.logbook,
            "_trace": self.trace,
            "_logged": self.nfev - self.unlogged,
            **self.provenance,
        }
        if self.front is not None:
            return Front(**self.front.snapshot(), **shared)
        x = None if self.x is None else self.present(self.x)
        data = dict(self.data or attributes_of(x if hasattr(x, "fitness") else None))
        return Result(x=x, fun=self.fun, standard_error=self.standard_error, data=data, **shared)

    def best_row(self) -> Population | None:
        """Return `x` with all that is known of it, in a run over rows."""
        if self.x is None:
            return None
        values = np.array([self.fun if self.front is None else self.values])
        best = Population(self.x[None], values, np.array([self.violation]), self.maximize)
        best.margins = None if self.margins is None else self.margins[None]
        attach_data(best, as_objects([self.data]))
        return best

    def _keep(self, evaluated: Population, best: int, standing: tuple[float, ...]) -> None:
        self.x, self.improved_in = self.copy_of(points_of(evaluated)[best]), self.generations
        self.standing, self.violation = standing, standing[1]
        self.margins = None if evaluated.margins is None else evaluated.margins[best].copy()
        self.data = None if (data := attached_data(evaluated)) is None else data[best]

    def _consider_for_front(self, front: FrontTracker, evaluated: Population) -> bool:
        least = front.ideal.item(0)
        if is_better := front.add(evaluated, self.copy_of):
            self.improved_in = self.generations
        if front.ideal.item(0) == least and self.x is not None:
            return is_better
        table, failed, broken = (
            evaluated.objectives,
            have_failed(evaluated),
            violations_of(evaluated),
        )
        best = int(np.lexsort([*table.T[::-1], broken, failed])[0])
        standing = (
            float(failed[best]),
            broken.item(best),
            0 if failed[best] else table.item(best, 0),
        )
        if self.standing is not None and standing >= self.standing:
            return is_better
        self._keep(evaluated, best, standing)
        self.fun, self.values = math.nan if failed[best] else 0.0, table[best].tolist()
        return True

    def _fault(self) -> str:
        """Say why the best point is no answer, if it is none."""
        if self.first_failure is not None and self.failures >= self.nfev:
            return f"Every evaluation failed. The first: {last_line(self.first_failure)}"
        if math.isnan(self.fun) and not 0 < self.violation < math.inf:
            return "Every value was NaN."
        if self.violation > 0:
            nan = "Every value was NaN. " * math.isnan(self.fun)
            return f"{nan}No feasible point was found; the least violation is {self.violation:g}."
        if self.fun == (-math.inf if self.maximize else math.inf):
            return "No value was finite."
        return ""


def last_line(trace: str) -> str:
    """Return what follows the frames of a traceback, on one line."""
    lines = trace.splitlines()
    frames = [i for i, line in enumerate(lines) if line.startswith('  File "')]
    return " ".join(line for line in lines[max(frames, default=0) :] if line[:1].strip())
