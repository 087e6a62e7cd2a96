"""`iterate`'s reproduction: the user's `step` makes each generation."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from deap_ext.components.generation import Rates
from deap_ext.engine.options import RunOptions
from deap_ext.errors import not_allowed, show
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, shown_as_worst
from deap_ext.toolbox.runs.evaluating import FitnessEvaluator


class Stepping:
    has_survival = False
    can_evaluate_unseen = True

    def __init__(self, step: Any, options: RunOptions, fitness: FitnessEvaluator) -> None:
        if not callable(step):
            raise not_allowed("step", step, "a function of the population and the generation")
        self._step = step
        self._run_options = options
        self._fitness = fitness
        self.population = fitness.scope.population
        self.lineage = fitness.scope.lineage
        self.rates: Rates = {}
        self.options: State = {}

    def prepare(self) -> None:
        self._require_evaluate(self.population)

    def early_survivors(self, batch: list[Any]) -> None:
        return None

    def with_rates(self, columns: State) -> State:
        return columns

    def breed(self, members: Any) -> list[Any]:
        has_constraints = bool(self._fitness.evaluator.objective.constraints)
        # A clone shares its original's tuple of values. The list keeps their ids from being reused.
        old_values = [individual.fitness.wvalues for individual in self.population]
        old_ids = set(map(id, old_values))
        is_guarded = members and (has_constraints or self._run_options.tolerates_failures)
        guard: AbstractContextManager[list[Any]]
        guard = shown_as_worst(members) if is_guarded else nullcontext([])
        with guard as following:
            following += self._call_step()
        self._require_evaluate(following)
        if has_constraints:
            self._fitness.check_constraints(
                [child for child in following if id(child.fitness.wvalues) not in old_ids]
            )
        if self._run_options.noisy:
            for child in following:
                if id(child.fitness.wvalues) in old_ids:
                    del child.fitness.values
        if all(is_evaluated(tried.individual) for tried in self.lineage.line.tried):
            self.lineage.review()
        self.lineage.place_attempts(following)  # into the history, where a checkpoint sees them
        return following

    def replace(self, batch: Population) -> tuple[list[Any], list[Any]]:
        if self.lineage.history.attempts:
            self.lineage.history.review(batch)
        return individuals_of(batch), []

    def _call_step(self) -> list[Any]:
        made = self._step(list(self.population), self._fitness.status.generations)
        if isinstance(made, (list, tuple)) and all(hasattr(child, "fitness") for child in made):
            return list(made)
        raise TypeError(
            f"step returned {show(made)}. It must return the next population: a list of "
            "individuals."
        )

    def _require_evaluate(self, population: list[Any]) -> None:
        can_evaluate = callable(getattr(self.lineage.toolbox, "evaluate", None))
        if not can_evaluate and not all(map(is_evaluated, population)):
            raise ValueError("The toolbox has no 'evaluate', and some individuals have no fitness.")
