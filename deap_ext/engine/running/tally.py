"""A run's accounts: evaluations, generations, the best point and the logbook."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from deap_ext.engine.running.result import Result
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.population import Population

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
    logbook: Any = field(default_factory=_new_logbook)
    # Turns `x` into what the user gets: a copy, which they are free to change.
    present: Callable[[Any], Any] = copy.deepcopy

    _UNSAVED: ClassVar[tuple[str, ...]] = ("present",)

    @property
    def is_hopeless(self) -> bool:
        enough = self.failures >= _HOPELESS_FAILURES or self.timeouts >= _HOPELESS_TIMEOUTS
        return enough and self.failures >= self.nfev

    def note_failure(self, trace: str, timed_out: bool) -> None:
        self.failures, self.timeouts = self.failures + 1, self.timeouts + timed_out
        self.first_failure = self.first_failure or trace

    def spend_after_the_end(self, evaluations: int) -> None:
        """Count evaluations with the last generation."""
        self.nfev += evaluations
        if self.unlogged or not self.logbook:
            self.unlogged += evaluations
        else:
            self.logbook[-1].update(nevals=self.logbook[-1]["nevals"] + evaluations, nfev=self.nfev)

    def replace_best(self, estimate: Population, point: Any) -> None:
        """Take a new estimate of the best, even if it looks worse than a lucky value did."""
        standing = estimate.standing(0)
        if self.standing is None or standing < self.standing:
            self.improved_in, self.standing = self.generations, standing
        self.x, self.fun, self.violation = point.copy(), estimate.values.item(0), standing[1]
        self.standard_error = None

    def known_values(self) -> list[float]:
        """Return what the objective gave at `x`."""
        return [self.fun]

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
        self.idle = 0 if self.unlogged else self.idle + 1
        self.generations += 1
        self.unlogged = 0

    def status(self) -> str:
        return f"best {self.fun:.7g}"

    def fault(self) -> str:
        """Say why the best point is no answer, if it is none."""
        if self.first_failure is not None and self.failures >= self.nfev:
            return f"Every evaluation failed. The first: {gist(self.first_failure)}"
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
            **self._accounts(success, message),
            **provenance,
        )

    def dump(self) -> State:
        saved = {name: value for name, value in vars(self).items() if name not in self._UNSAVED}
        return saved | {"logbook": _dump_logbook(self.logbook)}

    def load(self, saved: State) -> None:
        vars(self).update(saved, logbook=_load_logbook(saved["logbook"]))

    def _accounts(self, success: bool, message: str) -> State:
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
        }


def gist(trace: str) -> str:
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
