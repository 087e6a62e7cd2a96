"""An algorithm on rows of variables, whose points become individuals of the user's class."""

from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.context import decode
from deap_ext.components.kinds import Algorithm
from deap_ext.engine.evaluation.constraints import linear_rows
from deap_ext.engine.evaluation.evaluator import Evaluated
from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.rows.algorithm_run import AlgorithmRun, environment_for
from deap_ext.engine.tracking.noise import Samples
from deap_ext.registry.fitting import read_batch
from deap_ext.space.arrays import Array, State
from deap_ext.space.data import as_objects, outputs_of
from deap_ext.space.members import margins_of, signed_values
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of, set_margins
from deap_ext.toolbox.forms import GeneForm
from deap_ext.toolbox.runs.algorithms.evolution import AlgorithmEvolution


class RowProposer:
    """The `Proposer` that steps an `AlgorithmRun`. The given population is its `x0`.

    If several values are ranked by the first or by their total, the algorithm is told only that.
    """

    def __init__(
        self, algorithm: Algorithm, form: GeneForm, batch: int | None, evolution: AlgorithmEvolution
    ) -> None:
        self.algorithm, self._form, self._evolution = algorithm, form, evolution
        self.form: GeneForm | None = form
        self._status, self._evaluator = evolution.status, evolution.evaluator
        are_maximized = [direction == "max" for direction in evolution.directions]
        self._maximize = are_maximized if evolution.seeks_front else are_maximized[0]

        self.env = env = environment_for(algorithm, form.space, evolution.scope.rng)
        env.objectives = len(are_maximized) if evolution.seeks_front else 1
        env.noisy, env.batch = evolution.lineage.noisy, read_batch(batch, form.space.dim)
        has_cache = self._evaluator.store is not None
        self._run = AlgorithmRun(algorithm, env, self._evaluator, self._maximize, has_cache)
        env.evaluate = partial(self._run.evaluate_for_operator, self._measure)
        evolution.fitness.uses_store = False  # the run looks rows up before they become individuals
        if self._status.samples is not None:
            self._status.samples = Samples(self._run.space_size)

    def prepare(self) -> None:
        if self._form.space.layout is None and self._evaluator.objective.decode is None:
            self.env.linear = linear_rows(self._evaluator.objective.constraints, self._form.space)

    def begin(self, starts: list[Any], progress: float | None) -> list[Any]:
        self._run.restart()
        x = self._form.rows(starts)
        keys: Sequence[Any] = range(len(x)) if self.env.noisy else keys_of(x)
        places: dict[Any, int] = {}
        for i, key in enumerate(keys):
            places.setdefault(key, i)
        distinct = list(places.values())
        self.env.x0, self.env.history.progress = x[distinct], progress
        self._run.ask()  # now, so that the algorithm can refuse the run before any evaluation
        return [starts[i] for i in distinct]

    def tell_starts(self, starts: Population) -> None:
        pending, x0 = self._run.pending, self.env.x0
        assert pending is not None and x0 is not None
        # The starting points wait first in the batch, except any that repeat another of its points.
        places = {key: i for i, key in enumerate(keys_of(x0))}
        waiting = takewhile(places.__contains__, keys_of(pending.points[: len(x0)]))
        if rows := [places[key] for key in waiting]:
            self._set_values(starts[np.array(rows)])
        self.env.x0 = x0[starts.order]  # an algorithm takes the first for the best

    def ask(self, most: int, progress: float | None) -> list[Any]:
        if (pending := self._run.pending) is None:
            self.env.history.progress = progress
            pending = self._run.ask()
        return self._form.individuals(pending.points[:most]) if len(pending.points) else []

    def tell(self, evaluated: list[Any], members: Population | None) -> None:
        pending = self._run.pending
        assert pending is not None
        if members is not None:
            self._set_values(members)
        if not len(pending.points):
            self.env.history.evaluations = self._status.nfev
            self._run.tell(has_new_values=members is not None)
            self._status.exhausted = self._run.has_tried_every_point

    def recommendation(self) -> Any:
        estimate = self._run.recommendation
        if estimate is None or len(self._evolution.directions) > 1:
            return None
        (individual,) = self._form.individuals(decode(self.env, estimate.x))
        individual.fitness.values = (estimate.values.item(0),)
        set_margins([individual], margins_of(estimate))
        return individual

    def finalists(self, budget: int) -> list[Any] | None:
        rows = self._run.finalists(budget)
        return None if rows is None else self._form.individuals(np.array(rows))

    def dump(self) -> State:
        return self._run.dump() | {"blank": Bundle(self._form.blank)}

    def load(self, saved: State) -> None:
        self._run.load(saved, self._evolution.scope.rng)
        self._form.blank = unbundled(saved["blank"])

    def _set_values(self, members: Population) -> None:
        assert self._run.pending is not None
        evaluated = self._as_evaluated(members)
        self._run.pending.set_next_values(evaluated.values, evaluated.margins, evaluated.outputs)

    def _measure(self, points: Array) -> Evaluated:
        members = self._evolution.fitness.measure(self._form.individuals(points))
        self._evolution.consider(individuals_of(members), members)
        self._evolution.add_newcomers(members)
        return self._as_evaluated(members)

    def _as_evaluated(self, members: Population) -> Evaluated:
        is_front = self.env.objectives > 1
        values = signed_values(members, self._maximize) if is_front else members.values
        found = list(map(outputs_of, individuals_of(members)))
        outputs = as_objects(found) if any(found) else None
        return Evaluated(values, margins_of(members), None, outputs=outputs)
