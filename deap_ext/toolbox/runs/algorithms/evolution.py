"""A run of `evolve` in which an algorithm makes the new individuals."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from deap_ext.components.environment import Environment
from deap_ext.components.kinds import Algorithm
from deap_ext.engine.evaluation.record_rows import Naming
from deap_ext.engine.options import RunOptions
from deap_ext.engine.rows.algorithm_run import note_idle_workers
from deap_ext.engine.tracking.final_estimate import estimate_best
from deap_ext.space.arrays import State
from deap_ext.space.members import best_of, have_failed, read_rows_with
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, ranking_of
from deap_ext.toolbox.forms import GeneForm, ValueForm
from deap_ext.toolbox.runs.options import LoopOptions
from deap_ext.toolbox.runs.search import ToolboxSearch, order_sets


class Proposer(Protocol):
    """An algorithm, on rows or on individuals, as a source of individuals to evaluate.

    Attributes:
        form: How the individuals hold the variables, if there are any.
    """

    algorithm: Algorithm
    env: Environment
    form: GeneForm | None

    def prepare(self) -> None:
        """Take note of the run's constraints, which are now in place."""

    def begin(self, starts: list[Any], progress: float | None) -> list[Any]:
        """Start afresh from these individuals, and return those of them to evaluate."""

    def tell_starts(self, starts: Population) -> None:
        """Take those individuals, now evaluated."""

    def ask(self, most: int, progress: float | None) -> list[Any]:
        """Return at most this many individuals: the next part of the algorithm's batch."""

    def tell(self, evaluated: list[Any], members: Population | None) -> None:
        """Take that part, evaluated. `members` has the same individuals, unless there are none."""

    def recommendation(self) -> Any:
        """Return the individual that the algorithm takes for the best under noise, or None."""

    def finalists(self, budget: int) -> list[Any] | None:
        """Return those among which a noisy run's last evaluations choose; None for the usual."""

    def dump(self) -> State: ...

    def load(self, saved: State) -> None: ...


class AlgorithmEvolution(ToolboxSearch):
    """A generation is `size` evaluations, and the population is the best distinct ones so far.

    The algorithm's batches are cut where a generation ends, so `pending` is a batch or a part of
    one. The algorithm is told of a batch once all of it is evaluated.

    Attributes:
        size: The number of members that were given.
        newcomers: Those evaluated since the last generation ended.
    """

    def __init__(
        self,
        population: list[Any],
        toolbox: Any,
        loop: LoopOptions,
        options: RunOptions,
        seed: int,
        make_proposer: Callable[["AlgorithmEvolution"], Proposer],
        has_batch: bool,
    ) -> None:
        has_several_values = len(population[0].fitness.weights) > 1
        if loop.ranking is None and has_several_values and ranking_of(toolbox) != "total":
            loop = replace(loop, ranking="fronts")
        super().__init__(population, toolbox, loop, options, seed)
        self.size, self.newcomers = len(population), list[Any]()
        self._digests: dict[int, tuple[Any, bytes]] = {}  # each member and its digest, by its id
        self._has_batch = has_batch
        self.lineage.evaluate = self._evaluate_for_operator
        self.proposer = make_proposer(self)
        self.env = self.proposer.env
        if self.proposer.form is not None:
            self._dim = self.proposer.form.space.dim

    def naming(self) -> Naming | None:
        form = self.proposer.form
        if isinstance(form, ValueForm) and form.space.layout and form.space.layout.form == "dict":
            return Naming(form.space, form.point_of)
        return super().naming()

    def prepare(self) -> None:
        self.proposer.prepare()
        is_parallel = self.evaluator.dispatcher is not None or self.fitness.users_map is not None
        if is_parallel and not self._has_batch and self.proposer.algorithm.fills_batch:
            note_idle_workers(self.status.provenance["algorithm"])

    def members(self) -> Population | None:
        members = super().members()
        if members is not None and isinstance(self.proposer.form, ValueForm):
            read_rows_with(members, self.proposer.form.rows)  # so that observers see genes in `x`
        return members

    def begin_from(self, starts: list[Any], replaces: bool = True) -> None:
        super().begin_from(starts, replaces)
        self.newcomers = []
        self.pending = self.proposer.begin(self.pending or [], self._progress())

    def _bring_into_bounds(self) -> None:
        if (form := self.proposer.form) is None:
            super()._bring_into_bounds()
        else:
            members = enumerate(self.population)
            self.population[:] = [form.fitted(member, f"population[{i}]") for i, member in members]

    def propose(self) -> None:
        if self.is_first:
            self.begin_from([])
            return
        status, evaluations_before = self.status, self.status.nfev
        self.fitness.renew_objective()
        self.pending = self.proposer.ask(max(1, self.size - status.unlogged), self._progress())
        order_sets(self.pending)
        self.fitness.begin(self.pending)
        has_work = status.nfev > evaluations_before or self.fitness.unknown(self.pending)
        status.idle = 0 if has_work else status.idle + 1

    def finish_generation(self) -> None:
        evaluated, self.pending = self.pending or [], None
        members = self.lineage.members(evaluated) if evaluated else None
        self.consider(evaluated, members)
        self.newcomers += evaluated
        if self.is_first and members is not None:
            self.proposer.tell_starts(members)
        else:
            self.proposer.tell(evaluated, members)
            self._follow_recommendation()
        if self.is_first or self.status.unlogged >= self.size:
            self._end_generation()

    def update_best(self) -> None:
        super().update_best()
        self._follow_recommendation()

    def log_partial_generation(self) -> None:
        self.update_best()
        self.newcomers += filter(is_evaluated, self.pending or ())
        self._end_generation()

    def conclude(self) -> None:
        is_recommended = self.proposer.recommendation() is not None
        limits, finalists = self.evaluator.limits, self.proposer.finalists
        estimate_best(self.status, limits, self.fitness.measure, finalists, is_recommended)

    def add_newcomers(self, members: Population) -> None:
        """Let what an operator or the algorithm has evaluated by itself join the population."""
        self.newcomers += individuals_of(members[~have_failed(members)])

    def _evaluate_for_operator(self, trials: list[Any]) -> Population:
        is_new = np.ones(len(trials), bool)
        if (store := self.evaluator.store) is not None:
            is_new = ~store.seen(list(map(self.fitness.keys.of, trials)))
        members = self.fitness.for_operator(trials)
        self.add_newcomers(members[is_new])
        return members

    def _follow_recommendation(self) -> None:
        if self.status.concluded_at != self.status.nfev and self.status.samples is not None:
            recommended = self.proposer.recommendation()
            if recommended is not None:
                self.status.replace_best(self.lineage.members([recommended]), recommended)

    def _progress(self) -> float | None:
        """Return the share of the nearest limit that is used, with the generation under way."""
        progress, last = self.budget.progress(self.status), self.budget.max_generations
        if last is None or progress is None:
            return progress
        generations = max(0, self.status.generations - 1) + self.status.unlogged / self.size
        return min(1.0, max(progress, generations / max(1, last)))

    def _logged_columns(self) -> State:
        return self.proposer.env.history.columns()

    def _end_generation(self) -> None:
        pool = self.newcomers if self.is_first else self.population + self.newcomers
        best = self._best_distinct(pool) if pool else self.population
        newcomers, self.newcomers, self.is_first = self.newcomers, [], False
        self._close_generation(best, newcomers)

    def _best_distinct(self, pool: list[Any]) -> list[Any]:
        """Return at most `size` different individuals, best first. Of equals, the older stay."""
        members = self.lineage.members(pool)
        wanted = len(pool) if self.seeks_front else self.size  # a front is thinned afterwards
        by_digest: dict[bytes, int] = {}
        for i in members.order.tolist():
            known = self._digests.get(id(pool[i]))
            by_digest.setdefault(self.fitness.keys.of(pool[i]) if known is None else known[1], i)
            if len(by_digest) == wanted:
                break
        self._digests = {id(pool[i]): (pool[i], key) for key, i in by_digest.items()}
        distinct = members[np.array(list(by_digest.values()))]
        if len(distinct) > self.size:
            distinct = distinct[best_of(distinct, self.size)]
        return individuals_of(distinct)
