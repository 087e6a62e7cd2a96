"""A run's accounts: evaluations, generations, the best point and the logbook."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from deap_ext.engine.result import Result
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.population import Population, standing

_SCALARS = frozenset({int, float, str})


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
    logbook: Any = field(default_factory=_new_logbook)

    def count(self, evaluated: Population, point: Callable[[int], Any], spent: bool = True) -> None:
        """Note new values, as evaluations if `spent`. `point` copies the point at an index."""
        if spent:
            self.nfev += len(evaluated)
            self.unlogged += len(evaluated)
        best = evaluated.best
        fun = evaluated.values.item(best)
        violation = 0.0 if evaluated.violations is None else evaluated.violations.item(best)
        held = standing(self.fun, self.violation, self.maximize)
        if self.x is None or standing(fun, violation, self.maximize) < held:
            self.x, self.fun, self.violation = point(best), fun, violation
            self.improved_in = self.generations

    def close_generation(self, columns: State) -> None:
        row = {"gen": self.generations, "nevals": self.unlogged, **columns}
        if _SCALARS.issuperset(map(type, row.values())):
            self.logbook.append(row)  # `record` is slower, and only chapters need it
        else:
            self.logbook.record(**row)
        self.idle = 0 if self.unlogged else self.idle + 1
        self.generations += 1
        self.unlogged = 0

    def fault(self) -> str:
        """Say why the best point is no answer, if it is none."""
        if math.isnan(self.fun):
            return "Every value was NaN."
        if self.violation > 0:
            return f"No feasible point was found; the least violation is {self.violation:g}."
        if self.fun == (-math.inf if self.maximize else math.inf):
            return "No value was finite."
        return ""

    def result(self, success: bool, message: str, provenance: State) -> Result:
        fault = self.fault()
        return Result(
            x=self.x,
            fun=self.fun,
            feasible=self.violation == 0,
            violation=self.violation,
            nfev=self.nfev,
            nit=max(0, self.generations - 1),
            success=success and not fault,
            message=f"{message} {fault}".strip(),
            logbook=self.logbook,
            **provenance,
        )

    def dump(self) -> State:
        return vars(self) | {"logbook": _dump_logbook(self.logbook)}

    def load(self, saved: State) -> None:
        vars(self).update(saved, logbook=_load_logbook(saved["logbook"]))


def _dump_logbook(logbook: Any) -> State:
    chapters = {name: _dump_logbook(chapter) for name, chapter in logbook.chapters.items()}
    return {"header": logbook.header, "rows": list(logbook), "chapters": chapters}


def _load_logbook(saved: State) -> Any:
    logbook = _new_logbook()
    logbook.header = saved["header"]
    logbook.extend(saved["rows"])
    logbook.chapters.update({name: _load_logbook(c) for name, c in saved["chapters"].items()})
    return logbook
