"""The part that all runs over a toolbox's population share, however they make individuals."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.environment import Environment
from deap_ext.components.generation import Rates
from deap_ext.components.steering import starting_columns
from deap_ext.engine.evaluation.evaluator import Evaluator
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import Naming, column_names
from deap_ext.engine.evaluation.store import Store
from deap_ext.engine.options import RunOptions
from deap_ext.engine.search import Search
from deap_ext.engine.tracking.final_estimate import estimate_best
from deap_ext.engine.tracking.front import DEFAULT_KEEP, FrontTracker
from deap_ext.engine.tracking.noise import Samples
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import not_allowed
from deap_ext.registry.names import versions
from deap_ext.space.arrays import State
from deap_ext.space.content import in_order
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import clone, overwrite
from deap_ext.toolbox.fitness import warn_of_custom_order, weighted
from deap_ext.toolbox.runs.bounds import (
    bounded_environment,
    bring_into_bounds,
    warn_of_earlier_bounds,
)
from deap_ext.toolbox.runs.evaluating import FitnessEvaluator
from deap_ext.toolbox.runs.hall_of_fame import update_hall
from deap_ext.toolbox.runs.options import LoopOptions
from deap_ext.toolbox.runs.scope import ToolboxScope
from deap_ext.toolbox.runs.user_calls import evaluate_of
from deap_ext.toolbox.steering import genes_in


class ToolboxSearch(Search):
    """The part of a `Search` that holds the population, evaluates it and logs its generations.

    Attributes:
        pending: The batch that is being evaluated; None between two.
        is_first: Whether the next generation is the population as it stands.
        budget: The limits that `context.progress` goes by. An island has its share of them.
    """

    is_asynchronous = False

    def __init__(
        self,
        population: list[Any],
        toolbox: Any,
        loop: LoopOptions,
        options: RunOptions,
        seed: int,
    ) -> None:
        self.population = population
        self.loop = loop
        self._options = options
        self.scope = scope = ToolboxScope(toolbox, population, seed)
        self.lineage = scope.lineage
        self._guessed_ranking = self.lineage.ranking
        if loop.ranking is not None:
            self.lineage.ranking = "in turn" if loop.ranking == "first" else loop.ranking
        self.pending: list[Any] | None = None
        self.is_first = True
        self.budget = options.limits
        self._weights = weights = population[0].fitness.weights if population else ()
        self._dim = genes_in(population) or 1
        self._watches_stall = False
        self.seeks_front = self.lineage.ranking == "fronts" and len(weights) != 1

        is_maximized = bool(weights and weights[0] > 0)
        self.status = status = RunStatus(is_maximized, trace=[], copy_of=clone, present=clone)
        status.logbook.header = ["gen", "nevals", *getattr(loop.stats, "fields", ())]
        if len(weights) > 1 and self.lineage.ranking == "in turn":
            status.remark = (
                'The objectives were ranked by the first; ranking="fronts" gives a front.'
            )
        status.samples = Samples() if options.noisy and not self.seeks_front else None
        status.provenance = {"seed": seed, "algorithm": "", "options": {}, "versions": {}}
        self.track_front_of(population)
        self.evaluator = Evaluator(status, Store() if options.cache else None)
        self.evaluator.awaits_first_point = options.checkpoint is not None
        intercepts = options.cache or options.tolerates_failures
        self.fitness = FitnessEvaluator(
            scope, self.evaluator, status, intercepts, options.vectorized
        )
        self.settings: State = {}
        self.lineage.noisy = bool(options.noisy)
        self.lineage.objectives = len(weights) or 1
        self.env = replace(
            bounded_environment(scope.bridge) or Environment(scope.rng, None, None),
            noisy=self.lineage.noisy,
            objectives=self.lineage.objectives,
        )

    # Setting up

    def describe(self, name: str, options: State) -> None:
        """Say what the result reports of the run, and what a resume must match."""
        components = (operator.component for operator in self.scope.bridge.operators.values())
        provenance = self.status.provenance
        provenance.update(algorithm=name, options=options, versions=versions(*components))
        self.settings = {
            "written by": name,
            "seed": provenance["seed"],
            "weights": [float(weight) for weight in self._weights] or False,
            "noisy": bool(self._options.noisy),
            **options,
        }
        if self.lineage.ranking != self._guessed_ranking:
            self.settings["ranking"] = self.loop.ranking
        if self.population:
            warn_of_custom_order(self.population[0].fitness)
        warn_of_earlier_bounds(self.scope.bridge)

    @property
    def directions(self) -> Sequence[str]:
        weights = self.population[0].fitness.weights if self.population else self._weights
        return ["max" if weight > 0 else "min" for weight in weights or [-1]]

    def track_front_of(self, individuals: Sequence[Any]) -> None:
        """Start the front once the objectives are known. `iterate` may begin empty."""
        if self.seeks_front and self.status.front is None and individuals:
            weights = individuals[0].fitness.weights
            directions = tuple("max" if weight > 0 else "min" for weight in weights)
            if len(directions) > 1:
                self.status.front = FrontTracker(directions, DEFAULT_KEEP, None)
                self.status.front.watches_stall = self._watches_stall

    def objective(self) -> Objective:
        columns = column_names(len(self.directions), ()) | {"x"}
        objective = Objective(
            evaluate_of(self.scope.toolbox), columns=columns, vectorized=self._options.vectorized
        )
        if (coder := self.scope.bridge.coder) is not None:
            objective = replace(objective, decode=coder.decoded, shared_objects=coder.objects)
        if self._options.workers != 1 or self._options.timeout is not None:
            from deap_ext.workers.pickling import creator_classes

            objective = replace(objective, classes=creator_classes())
        return objective

    def naming(self) -> Naming | None:
        coder = self.scope.bridge.coder
        return None if coder is None else Naming(coder.variables, coder.point_of)

    def adjusted(self, limits: Limits) -> Limits:
        self._watches_stall = limits.stall is not None
        if self.status.front is not None:
            self.status.front.watches_stall = self._watches_stall
            if limits.target is not None:
                allowed = "left out for a front: it needs a single objective"
                raise not_allowed("target", limits.target, allowed)
        self.budget = limits.completed(self._dim, self.status.samples)
        return self.budget

    def session(self) -> AbstractContextManager[None]:
        return self.scope.session()

    # The steps

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    def members(self) -> Population | None:
        return self.lineage.members(self.population) if self.population else None

    def begin_from(self, starts: list[Any], replaces: bool = True) -> None:
        """Propose the population as it stands, with the starting points, which come best first.

        With `replaces`, they take the places of the first members. Any that are left over, or all
        without `replaces`, compete with the members once they are evaluated.
        """
        self._bring_into_bounds()
        if replaces:
            n = min(len(starts), len(self.population))
            self.population[:n] = starts[:n]
            self.pending = self.population + starts[n:]
        else:
            self.pending = starts + self.population
        self.is_first = True
        self.fitness.check_constraints(self.pending)
        order_sets(self.pending)
        self.fitness.begin(self.pending)

    def _bring_into_bounds(self) -> None:
        bring_into_bounds(self.population, self.env)

    def evaluate(self, most: int | None) -> None:
        self.fitness.send(self.pending or [], most)

    def collect_values(self) -> bool:
        return self.fitness.collect(self.pending or [])

    def update_best(self) -> None:
        self.consider(list(filter(weighted, self.pending or ())))

    def conclude(self) -> None:
        estimate_best(self.status, self.evaluator.limits, self.fitness.measure)

    def consider(self, individuals: list[Any], members: Population | None = None) -> bool:
        """Take evaluated individuals into the best one or the front. Return True if it improved."""
        if not individuals:
            return False
        self.track_front_of(individuals)
        members = members or self.lineage.members(individuals)
        if hasattr(individuals[0].fitness, "constraint_violation"):  # some may have no values
            members = members[np.array([bool(weighted(member)) for member in individuals])]
        is_better = bool(len(members)) and self.status.consider(members)
        self.status.update_estimate()
        return is_better

    @property
    def rates(self) -> Rates:
        """The crossover and mutation rates in use, if the search has any."""
        return {}

    def _logged_columns(self) -> State:
        """Return what the components want in this generation's row of the logbook."""
        installed = self.scope.bridge.installed
        inner = {} if installed is None else installed.search.env.history.columns()
        return inner | self.lineage.history.columns()

    def _close_generation(self, following: list[Any], newcomers: list[Any]) -> None:
        """End a generation: replace the population, and update the hall of fame and the logbook."""
        self.population[:] = following
        self.pending = None
        if columns := self._logged_columns():
            self._add_to_logbook(columns)
        stats = self.loop.stats
        hall = self.loop.halloffame
        if not stats and hall is None:
            self.status.close_generation({}, columns)
            return
        valid = stats and [member for member in following if member.fitness.valid]
        with self.scope.global_random():  # both call the user's functions
            if hall is not None and newcomers:
                update_hall(hall, newcomers, self.lineage.ranking == "total")
            self.status.close_generation(stats.compile(valid) if valid else {}, columns)

    def _add_to_logbook(self, columns: State) -> None:
        """Add new columns to the header, and their starting values to the row of generation 0."""
        logbook = self.status.logbook
        logbook.header += [name for name in columns if name not in logbook.header]
        if self.status.generations == 1 and logbook:
            starting = starting_columns(columns, self.lineage.keywords.registered)
            logbook[0].update(starting | logbook[0])


def order_sets(individuals: Sequence[Any]) -> None:
    """Refill sets in sorted order, so that they iterate in the same order after a resume."""
    if individuals and isinstance(individuals[0], set):
        for individual in individuals:
            overwrite(individual, in_order(individual))
