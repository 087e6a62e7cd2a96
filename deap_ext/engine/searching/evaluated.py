"""A search that evaluates its own points, as the driver expects."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_ext.contracts.kinds import Problem
from deap_ext.engine.evaluating.constraints import stacked, violations
from deap_ext.engine.evaluating.dispatch import Dispatcher
from deap_ext.engine.evaluating.objective import Objective, Request, Scores
from deap_ext.engine.saving.fingerprints import fingerprint, require_same_problem
from deap_ext.engine.searching.search import Search
from deap_ext.mechanics.arrays import Array, Indices, State
from deap_ext.registry.parameters import options_of


class EvaluatedSearch(Search):
    dispatcher: Dispatcher | None = None

    def attach(self, objective: Objective) -> None:
        self._objective = objective
        self._runs: list[tuple[int, list[Scores]]] = []  # each with its first point's place
        self._saved_functions: Sequence[State] | None = None
        self._functions: list[State] = []
        self.settings |= {
            "number of constraints": len(objective.constraints),
            "problem": _name_of_problem(objective.fun),
        }

    def evaluate(self, most: int | None) -> None:
        if len(points := self.waiting[:most]):
            self._evaluate(points, self._runs)

    def absorb(self) -> bool:
        runs, self._runs = self._runs, []
        if (scored := _joined(runs)) is not None:
            self.supply(*scored)
        return self.pending is None or not len(self.pending.points)

    def dump(self) -> State:
        return super().dump() | {"functions": self._functions}

    def load(self, saved: State) -> None:
        super().load(saved)
        self._saved_functions = saved.get("functions")

    def require_same_problem(self, path: Path | None) -> None:
        """Note which functions are optimised, and refuse a checkpoint of other ones."""
        objective, tally = self._objective, self.tally
        self._functions = [
            fingerprint(objective.fun, objective.args),
            *(fingerprint(c.function, (c.low, c.up)) for c in objective.constraints),
        ]
        if tally.x is None or self.settings["noisy"]:
            return

        def evaluate() -> list[float]:
            runs: list[tuple[int, list[Scores]]] = []
            self._evaluate(np.array([tally.x]), runs)
            values, broken, _ = _joined(runs) or ()  # type: ignore[misc]
            return [*values.ravel(), 0.0 if broken is None else broken[0]]

        known = [*np.ravel(tally.fun), tally.violation]
        require_same_problem(path, self._saved_functions, self._functions, known, evaluate)

    def _evaluate(self, points: Array, runs: list[tuple[int, list[Scores]]]) -> None:
        is_first = not self.tally.generations
        if self.dispatcher is None:
            runs.append((0, []))
            self._objective(Request(points, is_first), runs[-1][1])
        else:
            self.dispatcher.run_in_chunks(
                points,
                lambda start, results: runs.append((start, results)),
                lambda chunk: Request(chunk, is_first),
                few_chunks=self._objective.vectorized,
            )


def _joined(
    runs: list[tuple[int, list[Scores]]],
) -> tuple[Array, Array | None, Indices | None] | None:
    """Return the values, the violations and, unless they are the first points, their places."""
    values, margins, places = [], [], []
    for start, results in sorted(runs, key=lambda run: run[0]) if len(runs) > 1 else runs:
        for scores in results:
            if n := len(scores.values):
                values.append(scores.values)
                margins += scores.margins[:n]
                places.append(range(start, start := start + n))
    if not values:
        return None
    joined = np.asarray(values[0]) if len(values) == 1 else np.concatenate(values)
    at = None if places[-1].stop == len(joined) else np.concatenate(places)
    return joined, violations(stacked(margins)) if margins else None, at


def _name_of_problem(fun: Any) -> str | None:
    problem = getattr(fun, "__self__", fun)
    if not isinstance(problem, Problem):
        return None
    settings = (f"{key}={value}" for key, value in options_of(problem).items())
    return ",".join([type(problem).__name__, *settings])
