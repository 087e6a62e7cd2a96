"""A whole algorithm as `toolbox.generate` and `toolbox.update`."""

from collections.abc import Callable, Sequence
from typing import Any

from deap_ext.engine.optimizer import Optimizer
from deap_ext.mechanics.space import Space
from deap_ext.toolbox.individuals import Members
from deap_ext.toolbox.operators import make_individuals


class Installed:
    def __init__(self, start: Callable[[], Optimizer], container: Any, space: Space) -> None:
        self._start, self._container, self._space = start, container, space
        self.restart()

    def restart(self) -> None:
        self.optimizer = self._start()
        self._batch: list[Any] = []

    def generate(self) -> list[Any]:
        """Return the next individuals to evaluate."""
        self._batch = make_individuals(self._container, self.optimizer.ask(), self._space)
        return list(self._batch)

    def update(self, population: Sequence[Any]) -> None:
        """Take the generated individuals back, evaluated."""
        # A loop may have sorted them, or replaced them with copies.
        same = {*map(id, population)} == {*map(id, self._batch)}
        batch = self._batch if same else population
        if not batch or len(batch) != len(self._batch) or not all(i.fitness.valid for i in batch):
            raise ValueError(
                f"update() needs the {len(self._batch)} individuals of the last generate(), each "
                f"with a fitness. It got {len(population)} individuals."
            )
        self.optimizer.tell(Members(batch).values)
