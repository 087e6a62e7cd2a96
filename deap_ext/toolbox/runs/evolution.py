"""A run in which each generation is bred from the one before: by operators, or by a step."""

import operator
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
    can_evaluate_unseen: bool  # so a generation without counted evaluations may still do work

    def prepare(self) -> None:
        """Refuse a first population that it cannot work on."""

    def breed(self, members: Any) -> list[Any]:
        """Return the individuals to evaluate, among any that have a fitness already."""

    def replace(self, batch: Population) -> tuple[list[Any], list[Any]]:
        """Return the next population, and any further individuals that it has evaluated."""

    def early_survivors(self, batch: list[Any]) -> list[Any] | None:
        """Return the next population from a partly evaluated batch, or None if it cannot tell."""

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
        self._last_batch: Population | None = None
        self._last_values: list[Any] = []  # its individuals' weighted values

    @property
    def rates(self) -> Rates:
        return self.reproduction.rates

    def adjusted(self, limits: Limits) -> Limits:
        has_other_limit = (limits.max_generations, limits.max_time) != (None, None)
        may_idle = has_other_limit and self.reproduction.can_evaluate_unseen
        return super().adjusted(replace(limits, ends_when_idle=not may_idle))

    def prepare(self) -> None:
        self._update_progress()
        with self.scope.entered():
            self._prepare_controller()
            if self.is_first:
                self.reproduction.prepare()

    def _prepare_controller(self) -> None:
        toolbox = self.scope.toolbox
        if ours := undecorated(toolbox, "adapt", Adapt):
            controller, keywords = ours
            controller.prepared(self.population, keywords)
            return
        for layer in layers_of(getattr(toolbox, "adapt", None)):
            if isinstance(layer, Adapt):  # behind a decorator
                layer.prepared(self.population, {})
                return

    def propose(self) -> None:
        if self.is_first:
            self.begin_from([])
            return
        self._update_progress()
        with self.scope.entered():
            members = self._last_batch if self._is_last_batch_current() else self.members()
            self.lineage.advance(self.population, members)
            self.pending = self.reproduction.breed(members)
        order_sets(self.pending)
        self.fitness.begin(self.pending)

    def _is_last_batch_current(self) -> bool:
        """Return True if the population is still the last batch, which saves reading it again.

        A survival, a migration or a callback may have changed the members or their values.
        """
        # A history reads the genes too, which may have been changed in place.
        if self._last_batch is None or self.lineage.keeps_history:
            return False
        if not _are_identical(self.population, individuals_of(self._last_batch)):
            return False
        values = [member.fitness.wvalues for member in self.population]
        return _are_identical(values, self._last_values)

    def finish_generation(self) -> None:
        pending = self.pending or []
        following = self.population if self.is_first else pending
        injected: list[Any] = []
        if pending:
            self._last_values = [individual.fitness.wvalues for individual in pending]
            self._last_batch = batch = self.lineage.members(pending, self._last_values)
            self.consider(pending, batch)
            if not self.is_first:
                following, injected = self.reproduction.replace(batch)
                self.consider(injected)
            elif len(pending) > len(self.population):  # starting points compete with the members
                following = individuals_of(batch[best_of(batch, len(self.population))])
        self.is_first = False
        self._close_generation(following, pending + injected)

    def log_partial_generation(self) -> None:
        self.update_best()
        evaluated = list(filter(is_evaluated, self.pending or ()))
        following = self.population
        if self.pending and self.population and not self.is_first:
            following = self.reproduction.early_survivors(self.pending) or self._best_with(
                evaluated
            )
        self._close_generation(following, evaluated)

    def _best_with(self, children: list[Any]) -> list[Any]:
        """Return a full population, of the evaluated children and the current members.

        With a survival, all compete. Without, the best members fill the places that are left.
        """
        if self.reproduction.has_survival:
            candidates = self._best_first(self.population + children)
        else:
            candidates = children + self._best_first(self.population)
            candidates = list({id(candidate): candidate for candidate in candidates}.values())
        return list(filter(is_evaluated, candidates))[: len(self.population)]

    def _best_first(self, individuals: list[Any]) -> list[Any]:
        members = self.lineage.members(individuals)
        return individuals_of(members[members.order])

    def _update_progress(self) -> None:
        if not self.under_way:  # a resumed generation keeps the progress that it began with
            self.lineage.history.evaluations = self.status.nfev
            self.lineage.history.progress = self.budget.progress(self.status)

    def _logged_columns(self) -> State:
        return self.reproduction.with_rates(super()._logged_columns())


def _are_identical(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(map(operator.is_, first, second))
