"""How far a run has come: its counts, its best point or front, and its logbook."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.tracking.front import FrontTracker
from deap_ext.engine.tracking.noise import Samples
from deap_ext.results.record import RecordSnapshot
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
_VIOLATION = 1  # its place in a `Population.standing`
# A run ends once this many evaluations have failed and none has worked. Hangs cost more to learn.
_HOPELESS_FAILURES, _HOPELESS_TIMEOUTS = 100, 20
# The fields that a checkpoint's "tally" leaves out, and those that it has under another name.
_NOT_IN_TALLY = ("front", "samples", "provenance", "record", "is_consistent", "copy_of", "present")
_SAVED_AS = {"failed_before_retry": "forgiven"}


def new_logbook() -> Any:
    from deap.tools import Logbook  # slow to import, and not needed to list components

    return Logbook()


@dataclass
class RunStatus:
    """A run's counts, its best point `x`, and its logbook.

    With a `front`, `x` is the point with the best first objective, and `fun` is 0 or NaN.
    """

    maximize: bool
    nfev: int = 0
    unlogged: int = 0  # evaluations in the generation under way
    generations: int = 0  # completed ones, the first population included
    improved_in: int = 0  # the generation of the latest improvement
    idle: int = 0  # generations in a row with nothing to evaluate
    seconds: float = 0.0
    x: Any = None
    fun: float = math.nan
    values: list[float] | None = None  # each objective's cost at `x`, on a front
    margins: Array | None = None  # of the constraints at `x`
    data: State | None = None  # the outputs at `x`; an individual holds its outputs itself
    violation: float = math.inf
    standing: tuple[float, ...] | None = None  # of `x`, as `Population.standing` gives it
    standard_error: float | None = None
    concluded_at: int | None = None  # `nfev` after a noisy run's final estimate
    restarted_at: int | None = None  # `nfev` when the earlier values were last forgotten
    remark: str = ""  # for the end of the result's message
    exhausted: bool = False  # whether every point of the space has been evaluated
    dead_end: str = ""  # if the algorithm has nothing more to try, the reason
    failures: int = 0
    timeouts: int = 0
    first_failure: str | None = None
    failure_kinds: dict[str, int] = field(default_factory=dict)
    ending: tuple[bool, str] | None = None  # the success and the message, once the run has ended
    ended_by: str | None = None  # the observer whose message that is, by its key
    # The failures and timeouts when a run that had been given up was last resumed.
    failed_before_retry: tuple[int, int] = (0, 0)
    event_is_due: bool = False  # the last generation was saved before the observers saw it
    # `nfev` and `fun` in turn, at each improvement. Only for a toolbox, whose logbook lacks them.
    trace: list[float] | None = None
    logbook: Any = field(default_factory=new_logbook)
    front: FrontTracker | None = None
    samples: Samples | None = None  # under noise
    provenance: State = field(default_factory=dict)  # the seed, algorithm, options and versions
    record: RecordSnapshot | None = None
    is_consistent: bool = True  # False in the middle of a step, when nothing may be saved
    copy_of: Callable[[Any], Any] = np.array
    present: Callable[[Any], Any] = np.array  # turns `x` into a copy in the user's form

    def dump(self) -> State:
        """Return the status's entries in a checkpoint."""
        tally = {key: getattr(self, name) for name, key in _tally_keys().items()}
        return {
            "tally": tally | {"logbook": _dump_logbook(self.logbook)},
            "front": self.front and Bundle(self.front.dump()),
            "names": self.front and self.front.names,
            "samples": self.samples and self.samples.dump(),
        }

    def load(self, saved: State) -> None:
        tally = saved["tally"]
        for name, key in _tally_keys().items():
            if key in tally:  # an earlier release saved fewer
                setattr(self, name, tally[key])
        self.logbook = _load_logbook(tally["logbook"])
        if self.front is not None and saved.get("front"):
            self.front.load(unbundled(saved["front"]))
        if self.samples is not None and saved.get("samples"):
            self.samples.load(saved["samples"])

    @property
    def is_hopeless(self) -> bool:
        """Whether no evaluation has ever worked, and many have failed since the last retry."""
        old_failures, old_timeouts = self.failed_before_retry
        failures, timeouts = self.failures - old_failures, self.timeouts - old_timeouts
        enough = failures >= _HOPELESS_FAILURES or timeouts >= _HOPELESS_TIMEOUTS
        return enough and self.failures >= self.nfev

    def spend(self, evaluations: int) -> None:
        self.nfev += evaluations
        self.unlogged += evaluations

    def note_failure(self, trace: str, summary: str) -> None:
        kind = summary.partition(":")[0]
        self.failure_kinds[kind] = self.failure_kinds.get(kind, 0) + 1
        self.failures += 1
        if kind == "TimedOut":
            self.timeouts += 1
        self.first_failure = self.first_failure or trace

    def retry_if_all_failed(self) -> bool:
        """Let a run in which nothing worked try again. Return True if this is such a run."""
        has_run_out = self.exhausted or bool(self.dead_end)
        is_stuck = self.is_hopeless or (has_run_out and self.failures >= self.nfev > 0)
        if is_stuck:
            self.failed_before_retry = self.failures, self.timeouts
            self.exhausted = False
            self.dead_end = ""
        return is_stuck

    def forget_values(self) -> None:
        """Forget all that came from the objective's values, and keep the counts."""
        self.x = self.standing = self.standard_error = self.concluded_at = self.ended_by = None
        self.restarted_at = self.nfev
        self.fun = math.nan
        self.violation = math.inf
        self.exhausted = False
        self.dead_end = ""
        self.idle = 0
        self.improved_in = self.generations
        self.samples = self.samples and Samples(self.samples.size)
        if self.front is not None:
            self.front.clear()

    def consider(self, evaluated: Population) -> bool:
        """Take new values into the best point or the front. Return True if that improved."""
        if self.front is not None:
            return self._consider_for_front(self.front, evaluated)
        if self.samples is not None:
            points = points_of(evaluated)
            self.samples.add(keys_of(points), points, evaluated, self.copy_of)
            if self.samples.points and self.x is not None:
                return False  # `update_estimate` decides
        best = evaluated.best
        standing = evaluated.standing(best)
        is_better = self.standing is None or standing < self.standing
        if is_better:
            self._keep(evaluated, best, standing)
            self.fun = evaluated.values.item(best)
            self.maximize = evaluated.maximize
        return is_better

    def update_estimate(self) -> None:
        """Under noise, make the point that its samples rank first the best point."""
        samples = self.samples
        if samples is not None and samples.points and self.concluded_at != self.nfev:
            key = samples.ranked()[0]
            self.replace_best(samples.mean(key, self.maximize), samples.points[key])

    def replace_best(self, estimate: Population, point: Any) -> None:
        """Take a new estimate of the best, even if it looks worse than a lucky value did."""
        standing = estimate.standing(0)
        if self.standing is None or standing < self.standing:
            self.standing = standing
            self.improved_in = self.generations
        self.x = self.copy_of(point)
        self.fun = estimate.values.item(0)
        self.violation = standing[_VIOLATION]
        self.data = data_by_member(estimate)[0]
        self.standard_error = None

    def note_progress(self) -> None:
        """Add the best value to `trace`, if it is new, finite and feasible."""
        is_valid = not self.violation and math.isfinite(self.fun) and self.front is None
        if self.trace is not None and is_valid and self.trace[-1:] != [self.fun]:
            self.trace += [float(self.nfev), self.fun]

    def summary(self, population: Population) -> State:
        """Return the logbook's columns for a generation of an algorithm."""
        if self.front is not None:
            return {"nfev": self.nfev} | self.front.summary()
        avg, std = population.mean_and_std()
        return {"nfev": self.nfev, "best": self.fun, "avg": avg, "std": std}

    def close_generation(self, columns: State, outer_columns: State | None = None) -> None:
        """Log a generation. `outer_columns` stay out of the chapters of a `MultiStatistics`."""
        row = {"gen": self.generations, "nevals": self.unlogged, **columns}
        if _SCALARS.issuperset(map(type, row.values())):
            self.logbook.append(row)  # `record` is slower, and only chapters need it
        else:
            self.logbook.record(**row)
        if outer_columns:
            self.logbook[-1].update(outer_columns | self.logbook[-1])
        self.note_progress()
        self.idle = 0 if self.unlogged else self.idle + 1
        self.generations += 1
        self.unlogged = 0

    @contextmanager
    def counted_in_last_generation(self) -> Iterator[None]:
        """Count the evaluations that are made inside this block with the last generation."""
        if self.unlogged or not self.logbook:  # that generation is still open
            yield
            return
        self.generations -= 1
        try:
            yield
        finally:
            self.generations += 1
            row = self.logbook[-1]
            row["nevals"] += self.unlogged
            if "nfev" in row:
                row["nfev"] = self.nfev
            self.unlogged = 0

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
        self.x = self.copy_of(points_of(evaluated)[best])
        self.improved_in = self.generations
        self.standing = standing
        self.violation = standing[_VIOLATION]
        self.margins = None if evaluated.margins is None else evaluated.margins[best].copy()
        self.data = None if (data := attached_data(evaluated)) is None else data[best]

    def _consider_for_front(self, front: FrontTracker, evaluated: Population) -> bool:
        """Add to the front, and move `x` if need be. Return True if either improved."""
        best_first_cost = front.ideal.item(0)
        has_improved = front.add(evaluated, self.copy_of)
        if has_improved:
            self.improved_in = self.generations
        # That cost is NaN until a point is feasible, so until then every batch is looked at.
        if self.x is not None and front.ideal.item(0) == best_first_cost:
            return has_improved
        return self._keep_best_in_first_objective(evaluated) or has_improved

    def _keep_best_in_first_objective(self, evaluated: Population) -> bool:
        """Rank by failure, violation and each objective in turn. Return True if `x` is beaten."""
        costs = evaluated.objectives
        failed = have_failed(evaluated)
        violations = violations_of(evaluated)
        best = int(np.lexsort([*costs.T[::-1], violations, failed])[0])
        first_cost = 0 if failed[best] else costs.item(best, 0)
        standing = float(failed[best]), violations.item(best), first_cost
        if self.standing is not None and standing >= self.standing:
            return False
        self._keep(evaluated, best, standing)
        self.fun = math.nan if failed[best] else 0.0
        self.values = costs[best].tolist()
        return True

    def _fault(self) -> str:
        """Say why the best point is no answer, if it is none."""
        if self.first_failure is not None and self.failures >= self.nfev:
            return f"Every evaluation failed. The first: {last_line(self.first_failure)}"
        if math.isnan(self.fun) and not 0 < self.violation < math.inf:
            return "Every value was NaN."
        if self.violation > 0:
            nan = "Every value was NaN. " if math.isnan(self.fun) else ""
            return f"{nan}No feasible point was found; the least violation is {self.violation:g}."
        if self.fun == (-math.inf if self.maximize else math.inf):
            return "No value was finite."
        return ""


def _tally_keys() -> dict[str, str]:
    names = [entry.name for entry in fields(RunStatus) if entry.name not in _NOT_IN_TALLY]
    return {name: _SAVED_AS.get(name, name) for name in names}


def _dump_logbook(logbook: Any) -> State:
    chapters = {name: _dump_logbook(chapter) for name, chapter in logbook.chapters.items()}
    return {"header": logbook.header, "rows": list(logbook), "chapters": chapters}


def _load_logbook(saved: State) -> Any:
    logbook = new_logbook()
    logbook.header = saved["header"]
    logbook.extend(saved["rows"])
    logbook.chapters.update({name: _load_logbook(c) for name, c in saved["chapters"].items()})
    return logbook


def last_line(trace: str) -> str:
    """Return what follows the frames of a traceback, on one line."""
    lines = trace.splitlines()
    frames = [i for i, line in enumerate(lines) if line.startswith('  File "')]
    return " ".join(line for line in lines[max(frames, default=0) :] if line[:1].strip())
