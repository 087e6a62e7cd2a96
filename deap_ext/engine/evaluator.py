"""The one evaluator: every call of the objective goes through it, and is counted."""

from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.constraints import stacked
from deap_ext.engine.objective import Objective, Request, Scores
from deap_ext.engine.status import Tally
from deap_ext.engine.stopping import Limits
from deap_ext.inspection.data import data_digest, library_digest
from deap_ext.inspection.functions import dependencies
from deap_ext.space.arrays import Array, Indices
from deap_ext.space.content import digest
from deap_ext.workers.dispatch import Dispatcher

_MOST_WATCHED = 10_000  # entries of the objective's data that are compared before each batch
_MOST_WATCHED_IN_ARRAY = 1_000_000  # these are read far faster


class Evaluated(NamedTuple):
    values: Any  # an array for points, and a list of tuples for individuals
    margins: Array | None
    places: Indices | None  # among the points that were asked for; None if they are the first
    # By their place: individuals as a worker's `evaluate` left them.
    changed: Mapping[int, Any] = {}


class Evaluator:
    """Evaluates here or on workers. `run` may be cut off at any point, and `collect` loses nothing.

    With `may_change`, the user's code runs between batches, and may alter what `fun` reads.
    """

    def __init__(
        self,
        objective: Objective,
        dispatcher: Dispatcher | None,
        tally: Tally,
        limits: Limits,
        may_change: bool,
    ) -> None:
        self.objective, self.dispatcher = objective, dispatcher
        self._tally, self._limits = tally, limits
        self._runs: list[tuple[int, list[Scores]]] = []  # each with its first point's place
        self._shipped = self._outline() if may_change and dispatcher is not None else None

    @property
    def left(self) -> int | None:
        """The evaluations that the search may still spend; None without a budget."""
        left = self._limits.left(self._tally)
        return left and max(0, left - self._limits.reserved)

    def run(self, request: Request, own_map: Any = None) -> None:
        if self.dispatcher is None:
            self._runs.append((0, []))
            self.objective.evaluate(request, self._runs[-1][1], own_map)
            return
        if self._shipped is not None and self._shipped != (outline := self._outline()):
            self.dispatcher.pool.load(self.objective)
            self._shipped = outline
        self.dispatcher.run_in_chunks(
            request.points,
            lambda start, results: self._runs.append((start, results)),
            lambda chunk: request._replace(points=chunk),
            few_chunks=self.objective.vectorized,
        )

    def collect(self, counted: bool = True) -> Evaluated | None:
        """Return what `run` has evaluated since the last call, and count it."""
        runs, self._runs = self._runs, []
        if len(runs) == 1 == len(runs[0][1]) and not runs[0][0] and not any(runs[0][1][0][1:]):
            values = runs[0][1][0].values  # the usual case: one run of plain values
            self._tally.spend(len(values) * counted)
            return Evaluated(self._joined([values]), None, None) if len(values) else None
        parts, margins, places, changed = [], [], [], dict[int, Any]()
        for start, results in sorted(runs, key=lambda run: run[0]):
            for scores in results:
                changed |= dict(enumerate(scores.changed, start))
                if n := len(scores.values):
                    parts.append(scores.values)
                    margins += scores.margins[:n]
                    places.append(range(start, start := start + n))
                for failure in scores.failures if counted else ():
                    self._tally.note_failure(failure.trace, failure.timed_out)
        if not parts:
            return None
        self._tally.spend(len(values := self._joined(parts)) * counted)
        at = None if places[-1].stop == len(values) else np.concatenate(places)
        return Evaluated(values, stacked(margins) if margins else None, at, changed)

    def now(self, request: Request, own_map: Any = None, counted: bool = True) -> Evaluated:
        """Evaluate one or more points outside the generation's batch."""
        try:
            self.run(request, own_map)
        finally:
            evaluated = self.collect(counted)
        assert evaluated is not None
        return evaluated

    def _joined(self, parts: list[Any]) -> Any:
        if self.objective.space is None:
            return parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)

    def _outline(self) -> bytes:
        functions = [self.objective.fun, *(c.function for c in self.objective.constraints)]
        return outline_of(partial(print, *functions, *self.objective.args))


def outline_of(function: Any) -> bytes:
    """Return a digest that changes when a function would have to be sent to workers again."""
    outline = b""
    for one in dependencies(function):
        most = _MOST_WATCHED_IN_ARRAY if isinstance(one.value, np.ndarray) else _MOST_WATCHED
        outline += digest(one.value, most) if one.is_code else data_digest(one.value, most)
        outline += library_digest(one.value, most)
    return outline
