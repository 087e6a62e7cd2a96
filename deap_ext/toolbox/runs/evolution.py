"""A run in which each generation is bred from the one before: by operators, or by a step."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from deap_ext.components.generation import Rates
from deap_ext.engine.options import RunOptions
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import State
from deap_ext.space.members import best_of
from deap_ext.space.population import Population
from deap_ext.toolbox.decorators import layers_of
from deap_ext.toolbox.fitness import individuals_of, is_evaluated
from deap_ext.toolbox.operators import undecorated
from deap_ext.toolbox.runs.evaluating import FitnessEvaluator
from deap_ext.toolbox.runs.options import LoopOptions
from deap_ext.toolbox.runs.search import ToolboxSearch, order_sets
from deap_ext.toolbox.steering import Adapt


class Reproduction(Protocol):
    """How one generation leads to the next: by the toolbox's operators, or by the user's step."""

    rates: Rates
    options: State  # for the result, and for a resume to match
    has_survival: bool
    may_seem_idle: bool  # it can evaluate by means that the run does not see

    def prepare(self) -> None:
        """Refuse a first population that it cannot work on."""

    def breed(self, members: Any) -> list[Any]:
        """Return the individuals to evaluate, among any that have a fitness already."""

    def replace(self, batch: Population) -> tuple[list[Any], list[Any]]:
        """Return the next population, and any further individuals that it has evaluated."""

    def salvage(self, batch: list[Any]) -> list[Any] | None:
        """Return who stays of a partly evaluated batch, or None to keep simply the best."""

    def with_rates(self, columns: State) -> State:
        """Return the components' columns for the logbook, with the rates if those change."""


class Evolution(ToolboxSearch):
    """The `Search` of `evolve`, of `iterate` and of each island."""

    def __init__(
        self,
        population: list[Any],
        toolbox: Any,
        reproduction: Callable[[FitnessEvaluator], Reproduction],
        loop: LoopOptions,
        options: RunOptions,
        seed: int,
    ) -> None:
        super().__init__(population, toolbox, loop, options, seed)
        self.reproduction = reproduction(self.fitness)

    @property
    def rates(self) -> Rates:
        return self.reproduction.rates

    def adjusted(self, limits: Limits) -> Limits:
        has_other_limit = (limits.max_generations, limits.max_time) != (None, None)
        may_idle = has_other_limit and self.reproduction.may_seem_idle
        return super().adjusted(replace(limits, ends_when_idle=not may_idle))

    def prepare(self) -> None:
        self._tell_progress()
        toolbox = self.scope.toolbox
        layers = layers_of(getattr(toolbox, "adapt", None))
        hidden: Any = next(((one, {}) for one in layers if isinstance(one, Adapt)), None)
        with self.scope.entered():
            if adapting := undecorated(toolbox, "adapt", Adapt) or hidden:
                adapting[0].prepared(self.population, adapting[1])
            if self.is_first:
                self.reproduction.prepare()

    def propose(self) -> None:
        if self.is_first:
            self.begin_from([])
            return
        self._tell_progress()
        with self.scope.entered():
            self.lineage.advance(self.population, members := self.members())
            self.pending = self.reproduction.breed(members)
        order_sets(self.pending)
        self.fitness.begin(self.pending)

    def finish_generation(self) -> None:
        pending, others = self.pending or [], list[Any]()
        following = self.population if self.is_first else pending
        if pending:
            self.consider(pending, batch := self.lineage.members(pending))
            if not self.is_first:
                following, others = self.reproduction.replace(batch)
                self.consider(others)
            elif len(pending) > (n := len(self.population)):
                following = individuals_of(batch[best_of(batch, n)])
        self.is_first = False
        self._close(following, pending + others)

    def log_partial_generation(self) -> None:
        self.update_best()
        evaluated, following = list(filter(is_evaluated, self.pending or ())), self.population
        is_bred = not self.is_first and following and self.pending
        if is_bred and (survivors := self.reproduction.salvage(self.pending or [])):
            following = survivors
        elif is_bred:
            competes = self.reproduction.has_survival
            pool = self.lineage.members(following + evaluated * competes)
            ranked = [*evaluated * (not competes), *individuals_of(pool[pool.order])]
            distinct = ranked if competes else {id(one): one for one in ranked}.values()
            following = list(filter(is_evaluated, distinct))[: len(following)]
        self._close(following, evaluated)

    def _tell_progress(self) -> None:
        if not self.under_way:  # a resumed generation has had its own
            history = self.lineage.history
            history.evaluations, history.progress = (
                self.status.nfev,
                self.budget.progress(self.status),
            )

    def _logged_columns(self) -> State:
        return self.reproduction.with_rates(super()._logged_columns())
