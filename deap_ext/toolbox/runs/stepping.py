"""`iterate`'s run: a loop whose body is the user's own."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from deap_ext.components.draws import Seed
from deap_ext.engine.stopping import Limits
from deap_ext.errors import not_allowed, show
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, shown_as_worst
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.storage import Storage


class Stepping(Evolution):
    name = "iterate"

    def __init__(
        self, population: list[Any], toolbox: Any, given: State, storage: Storage, seed: Seed
    ) -> None:
        super().__init__(population, toolbox, given, storage, seed)
        if not callable(step := given["step"]):
            raise not_allowed("step", step, "a function of the population and the generation")
        self.step = step
        self._require_evaluate(population)

    def adjusted(self, limits: Limits) -> Limits:
        is_bounded = (limits.max_generations, limits.max_time) != (None, None)
        # A step may evaluate by its own means, and so only seem idle.
        return replace(super().adjusted(limits), ends_when_idle=not is_bounded)

    def breed(self, members: Any) -> list[Any]:
        objective, given = self.evaluator.objective, self._given
        earlier = [one.fitness.wvalues for one in self.population]
        is_guarded = members and (
            objective.constraints or objective.skips_errors or given["timeout"]
        )
        guard: AbstractContextManager[list[Any]] = nullcontext([])
        with shown_as_worst(members) if is_guarded else guard as following:
            made = self.step(list(self.population), self.tally.generations)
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
            self.check_constraints(
                [one for one in following if id(one.fitness.wvalues) not in carried]
            )
        for one in following if self.noisy else ():
            if id(one.fitness.wvalues) in carried:
                del one.fitness.values
        if all(is_evaluated(one.individual) for one in self.lineage.line.tried):
            self.lineage.review()
        self.lineage.place_attempts(following)  # into the history, where a checkpoint sees them
        return following

    def replace(self, batch: Population) -> list[Any]:
        if self.lineage.history.attempts:
            self.lineage.history.review(batch)
        return individuals_of(batch)

    def _require_evaluate(self, population: list[Any]) -> None:
        if not callable(getattr(self.toolbox, "evaluate", None)) and not all(
            map(is_evaluated, population)
        ):
            raise ValueError("The toolbox has no 'evaluate', and some individuals have no fitness.")
