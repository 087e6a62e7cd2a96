"""A search that evaluates its own points, as the driver expects."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from deap_ext.contracts.context import decode
from deap_ext.contracts.kinds import Problem
from deap_ext.engine.evaluating.constraints import linear_rows, stacked, violations
from deap_ext.engine.evaluating.dispatch import Dispatcher
from deap_ext.engine.evaluating.objective import Objective, Request, Scores
from deap_ext.engine.saving.fingerprints import fingerprint, require_same_problem
from deap_ext.engine.searching.estimate import estimate_best, evaluations_for_estimate
from deap_ext.engine.searching.search import Search
from deap_ext.mechanics.arrays import Array, Indices, State
from deap_ext.mechanics.population import Population
from deap_ext.registry.parameters import options_of

Runs = list[tuple[int, list[Scores]]]  # each with its first point's place


class Joined(NamedTuple):
    values: Array
    margins: Array | None
    places: Indices | None  # None if they are the first points


class EvaluatedSearch(Search):
    dispatcher: Dispatcher | None = None

    def attach(self, objective: Objective) -> None:
        self._objective = objective
        self._runs: Runs = []
        self._saved_functions: Sequence[State] | None = None
        self._functions: list[State] = []
        self.run.linear = linear_rows(objective.constraints, self.space)
        self.settings |= {
            "number of constraints": len(objective.constraints),
            "problem": _name_of_problem(objective.fun),
        }

    def evaluate(self, most: int | None) -> None:
        if len(points := self.waiting[:most]):
            self._evaluate(points, self._runs)

    def absorb(self) -> bool:
        runs, self._runs = self._runs, []
        if (joined := self._joined(runs)) is not None:
            self.supply(*joined)
        return self.pending is None or not len(self.pending.points)

    def conclude(self, left: int | None, generations_only: bool) -> None:
        tally, history = self.tally, self.run.history
        if not self.run.noisy or self.run.objectives > 1 or tally.concluded_at == tally.nfev:
            return
        if tally.x is None or tally.is_hopeless or (generations_only and history.estimate is None):
            return
        n = evaluations_for_estimate(tally.nfev + (left or 0))
        if (n := n if left is None else min(n, left)) > 1:
            rivals = [tally.x[None]]
            if history.estimate is None and (members := history.population) is not None:
                rivals.append(decode(self.run, members[members.order].x))
            estimate_best(tally, np.concatenate(rivals), n, self._sample)

    def margins_of_start(self, x0: Array) -> Array | None:
        return self._objective.margins(x0)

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
            self._evaluate(np.array([tally.x]), runs := Runs())
            values, margins, _ = self._joined(runs, counted=False) or ()  # type: ignore[misc]
            return [*values.ravel(), 0.0 if margins is None else violations(margins)[0]]

        known = [*tally.known_values(), tally.violation]
        require_same_problem(path, self._saved_functions, self._functions, known, evaluate)

    def _sample(self, points: Array) -> Population:
        """Evaluate points outside any generation."""
        runs: Runs = []
        try:
            self._evaluate(points, runs)
        finally:
            joined = self._joined(runs)
            self.tally.spend_after_the_end(0 if joined is None else len(joined.values))
        assert joined is not None
        return self.evaluated(points, joined.values, joined.margins)

    def _evaluate(self, points: Array, runs: Runs) -> None:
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

    def _joined(self, runs: Runs, counted: bool = True) -> Joined | None:
        match runs:
            case [(0, [(np.ndarray() as only, [], ())])]:  # the usual case, when vectorized
                return Joined(only, None, None)
        values, margins, places = [], [], []
        for start, results in sorted(runs, key=lambda run: run[0]) if len(runs) > 1 else runs:
            for scores in results:
                if n := len(scores.values):
                    values.append(scores.values)
                    margins += scores.margins[:n]
                    places.append(range(start, start := start + n))
                for failure in scores.failures if counted else ():
                    self.tally.note_failure(failure.trace, failure.timed_out)
        if not values:
            return None
        joined = np.asarray(values[0]) if len(values) == 1 else np.concatenate(values)
        at = None if places[-1].stop == len(joined) else np.concatenate(places)
        return Joined(joined, stacked(margins) if margins else None, at)


def _name_of_problem(fun: Any) -> str | None:
    problem = getattr(fun, "__self__", fun)
    if not isinstance(problem, Problem):
        return None
    settings = (f"{key}={value}" for key, value in options_of(problem).items())
    return ",".join([type(problem).__name__, *settings])
