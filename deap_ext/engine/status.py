"""A run's accounts: evaluations, generations, the best point and the logbook."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from deap_ext.results.result import Result
from deap_ext.space.arrays import State
from deap_ext.space.population import Population

_SCALARS = frozenset({int, float, str})
# A run ends once this many evaluations have failed and none has worked. Hangs cost more to learn.
_HOPELESS_FAILURES, _HOPELESS_TIMEOUTS = 100, 20


def _new_logbook() -> Any:
    from deap.tools import Logbook  # slow to import, and not needed to list components

    return Logbook()


@dataclass
class Tally:
    maximize: bool
    nfev: int = 0
    unlogged: int = 0  # evaluations in the generation under way
    generations: int = 0  # completed ones, the first population included
    improved_in: int = 0
    idle: int = 0  # generations in a row with nothing to evaluate
    seconds: float = 0.0
    x: Any = None
    fun: float = math.nan
    violation: float = math.inf
    standing: tuple[float, ...] | None = None
    standard_error: float | None = None
    concluded_at: int | None = None  # `nfev` after a noisy run's last estimate
    exhausted: bool = False  # whether every point of the space has been evaluated
    failures: int = 0
    timeouts: int = 0
    first_failure: str | None = None
    forgiven: tuple[int, int] = (0, 0)  # the failures and timeouts of a run that was given up
    callback_is_due: bool = False  # for the last generation, which was saved before the call
    # The evaluations and the best value at each improvement, where the logbook lacks them.
    trace: list[float] | None = None
    logbook: Any = field(default_factory=_new_logbook)
    copy_of: Callable[[Any], Any] = np.array
    # Turns `x` into what the user gets: a copy, which they are free to change.
    present: Callable[[Any], Any] = copy.deepcopy

    _UNSAVED: ClassVar[tuple[str, ...]] = ("copy_of", "present")

    @property
    def is_hopeless(self) -> bool:
        failures, timeouts = self.failures - self.forgiven[0], self.timeouts - self.forgiven[1]
        enough = failures >= _HOPELESS_FAILURES or timeouts >= _HOPELESS_TIMEOUTS
        return enough and self.failures >= self.nfev

    def note_failure(self, trace: str, timed_out: bool) -> None:
        self.failures, self.timeouts = self.failures + 1, self.timeouts + timed_out
        self.first_failure = self.first_failure or trace

    def forgive_failures(self) -> bool:
        """Let a run in which nothing worked try again, since the outage may be over."""
        if is_stuck := self.is_hopeless or (self.exhausted and self.failures >= self.nfev > 0):
            self.forgiven, self.exhausted = (self.failures, self.timeouts), False
        return is_stuck

    def forget_values(self) -> None:
        self.x = self.standing = self.standard_error = self.concluded_at = None
        self.fun, self.violation, self.exhausted, self.idle = math.nan, math.inf, False, 0
        self.improved_in = self.generations

    @contextmanager
    def after_the_end(self) -> Iterator[None]:
        """Count the evaluations that are made inside this block with the last generation."""
        is_closed = not self.unlogged and len(self.logbook)
        try:
            yield
        finally:
            if is_closed:
                row = self.logbook[-1]
                row["nevals"], self.unlogged = row["nevals"] + self.unlogged, 0
                row.update({"nfev": self.nfev} if "nfev" in row else {})

    def note_progress(self) -> None:
        is_sound = not self.violation and math.isfinite(self.fun)
        if self.trace is not None and is_sound and self.trace[-1:] != [self.fun]:
            self.trace += [float(self.nfev), self.fun]

    def replace_best(self, estimate: Population, point: Any) -> None:
        """Take a new estimate of the best, even if it looks worse than a lucky value did."""
        standing = estimate.standing(0)
        if self.standing is None or standing < self.standing:
            self.improved_in, self.standing = self.generations, standing
        self.x, self.fun, self.violation = self.copy_of(point), estimate.values.item(0), standing[1]
        self.standard_error = None

    def spend(self, evaluations: int) -> None:
        self.nfev += evaluations
        self.unlogged += evaluations

    def consider(self, evaluated: Population, point: Callable[[int], Any]) -> None:
        """Keep the best of new values. `point` copies the point at an index."""
        standing = evaluated.standing(best := evaluated.best)
        if self.standing is None or standing < self.standing:
            self.x, self.fun = point(best), evaluated.values.item(best)
            self.standing, self.violation = standing, standing[1]
            self.maximize, self.improved_in = evaluated.maximize, self.generations

    def summary(self, population: Population) -> State:
        """Return the logbook's columns for a generation."""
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

    def status(self) -> str:
        return f"best {self.fun:.7g}"

    def fault(self) -> str:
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

    def result(self, success: bool, message: str, provenance: State) -> Any:
        return Result(
            x=None if self.x is None else self.present(self.x),
            fun=self.fun,
            standard_error=self.standard_error,
            **self.accounts(success, message),
            **provenance,
        )

    def dump(self) -> State:
        saved = {name: value for name, value in vars(self).items() if name not in self._UNSAVED}
        return saved | {"logbook": _dump_logbook(self.logbook)}

    def load(self, saved: State) -> None:
        vars(self).update(saved, logbook=_load_logbook(saved["logbook"]))

    def accounts(self, success: bool, message: str) -> State:
        fault = self.fault()
        return {
            "feasible": self.violation == 0,
            "violation": self.violation,
            "failures": self.failures,
            "first_failure": self.first_failure,
            "nfev": self.nfev,
            "nit": max(0, self.generations - 1),
            "success": success and not fault,
            "message": f"{message} {fault}".strip(),
            "logbook": self.logbook,
            "_trace": self.trace,
        }


def last_line(trace: str) -> str:
    """Return what follows the frames of a traceback, on one line."""
    lines = trace.splitlines()
    frames = [i for i, line in enumerate(lines) if line.startswith('  File "')]
    return " ".join(line for line in lines[max(frames, default=0) :] if line[:1].strip())


def _dump_logbook(logbook: Any) -> State:
    chapters = {name: _dump_logbook(chapter) for name, chapter in logbook.chapters.items()}
    return {"header": logbook.header, "rows": list(logbook), "chapters": chapters}


def _load_logbook(saved: State) -> Any:
    logbook = _new_logbook()
    logbook.header = saved["header"]
    logbook.extend(saved["rows"])
    logbook.chapters.update({name: _load_logbook(c) for name, c in saved["chapters"].items()})
    return logbook
