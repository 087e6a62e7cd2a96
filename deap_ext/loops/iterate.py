"""`iterate`: a loop whose body is the user's own."""

from collections.abc import Callable
from typing import Any

from deap_ext.engine.running.callbacks import Callback
from deap_ext.engine.saving.checkpointer import DEFAULT_INTERVAL
from deap_ext.engine.saving.file import FilePath
from deap_ext.errors import not_allowed, show
from deap_ext.loops.evolution import Evolution
from deap_ext.loops.launch import launch, require_individuals
from deap_ext.mechanics.seeding import Seed
from deap_ext.toolbox.fitness import is_evaluated


def iterate(
    step: Callable[[list[Any], int], Any],
    population: list[Any],
    toolbox: Any,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    state: dict[Any, Any] | None = None,
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    workers: Any = 1,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[Any], Any]:
    """Run your own loop's body, and return the population and the logbook.

    The arguments not listed here are `evolve`'s.

    Args:
        step: `step(population, generation)` returns the next population. Its members that have no
            fitness are then evaluated. Generations count from 1. The step may also call
            `toolbox.evaluate` itself; `max_evals` counts that, but lets the step finish.
        population: The first population. It may be empty, if the step makes its own.
        state: Whatever else the step remembers. A checkpoint saves it, and a resume refills it.
    """
    given = dict(locals())
    if not callable(step):
        raise not_allowed("step", step, "a function of the population and the generation")
    if not isinstance(state, dict | None):
        raise not_allowed("state", state, "a dict")
    require_individuals(population, 0)
    _require_evaluate(population, toolbox)
    run = _Stepping(population, toolbox, stats, halloffame, verbose)
    run.step = step
    run.remember({} if state is None else state)
    return population, launch(run, "iterate", {}, given)


def _require_evaluate(population: list[Any], toolbox: Any) -> None:
    if not callable(getattr(toolbox, "evaluate", None)) and not all(map(is_evaluated, population)):
        raise ValueError("The toolbox has no 'evaluate', and some individuals have no fitness.")


class _Stepping(Evolution):
    step: Callable[[list[Any], int], Any]

    def breed(self, members: Any) -> list[Any]:
        with self.evaluation.counted(self.tally.spend):
            made = self.step(list(self.population), self.tally.generations)
        if not isinstance(made, (list, tuple)) or not all(hasattr(one, "fitness") for one in made):
            raise TypeError(
                f"step returned {show(made)}. It must return the next population: a list of "
                "individuals."
            )
        _require_evaluate(following := list(made), self.toolbox)
        self._note_mutants(following)
        return following

    def replace(self, pending: list[Any]) -> list[Any]:
        if self.lineage.history.mutated is not None:
            self.lineage.history.review(self.members(pending))
        return pending

    def _note_mutants(self, following: list[Any]) -> None:
        """Move what is known of the mutants into the history, where a checkpoint sees it."""
        lineage, places = self.lineage, {id(one): i for i, one in enumerate(following)}
        if any(not is_evaluated(one.individual) for one in lineage.mutants):  # noqa: SIM102
            if kept := [one for one in lineage.mutants if id(one.individual) in places]:
                lineage.note_mutants(kept, [places[id(one.individual)] for one in kept])
                lineage.mutants.clear()
        lineage.review_mutants()
