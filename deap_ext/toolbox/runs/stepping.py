"""`iterate`'s reproduction: a loop whose body is the user's own."""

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
    has_survival, may_seem_idle = False, True

    def __init__(self, step: Any, options: RunOptions, fitness: FitnessEvaluator) -> None:
        if not callable(step):
            raise not_allowed("step", step, "a function of the population and the generation")
        self._step, self._run_options, self._fitness = step, options, fitness
        self.population, self.lineage = fitness.scope.population, fitness.scope.lineage
        self.rates: Rates = {}
        self.options: State = {}

    def prepare(self) -> None:
        self._require_evaluate(self.population)

    def salvage(self, batch: list[Any]) -> None:
        return None

    def with_rates(self, columns: State) -> State:
        return columns

    def breed(self, members: Any) -> list[Any]:
        objective, options = self._fitness.evaluator.objective, self._run_options
        earlier = [one.fitness.wvalues for one in self.population]
        is_guarded = members and (objective.constraints or options.tolerates_failures)
        guard: AbstractContextManager[list[Any]] = nullcontext([])
        with shown_as_worst(members) if is_guarded else guard as following:
            made = self._step(list(self.population), self._fitness.status.generations)
            if not isinstance(made, (list, tuple)) or not all(
                hasattr(one, "fitness") for one in made
            ):
                raise TypeError(
                    f"step returned {show(made)}. It must return the next population: a list of "
                    "individuals."
                )
            following += made
        self._require_evaluate(following)
        carried = set(map(id, earlier))
        if objective.constraints:
            self._fitness.check_constraints(
                [one for one in following if id(one.fitness.wvalues) not in carried]
            )
        for one in following if options.noisy else ():
            if id(one.fitness.wvalues) in carried:
                del one.fitness.values
        if all(is_evaluated(one.individual) for one in self.lineage.line.tried):
            self.lineage.review()
        self.lineage.place_attempts(following)  # into the history, where a checkpoint sees them
        return following

    def replace(self, batch: Population) -> tuple[list[Any], list[Any]]:
        if self.lineage.history.attempts:
            self.lineage.history.review(batch)
        return individuals_of(batch), []

    def _require_evaluate(self, population: list[Any]) -> None:
        if not callable(getattr(self.lineage.toolbox, "evaluate", None)) and not all(
            map(is_evaluated, population)
        ):
            raise ValueError("The toolbox has no 'evaluate', and some individuals have no fitness.")
