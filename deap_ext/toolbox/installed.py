"""A whole algorithm as `toolbox.generate` and `toolbox.update`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext.engine.searching.optimizer import Optimizer
from deap_ext.mechanics.space import Space
from deap_ext.toolbox.members import Members
from deap_ext.toolbox.number_table import read_numbers
from deap_ext.toolbox.operators import make_individuals
from deap_ext.toolbox.stream import Stream


class Installed:
    def __init__(
        self, start: Callable[[], Optimizer], container: Any, space: Space, stream: Stream
    ) -> None:
        self._start, self._container, self._space, self._stream = start, container, space, stream
        self.restart()

    def restart(self) -> None:
        self.optimizer, self._descent = self._start(), ()
        self.optimizer._search.evaluate_everything()  # eaGenerateUpdate expects whole batches
        self._batch: list[Any] = []

    def generate(self) -> list[Any]:
        """Return the next individuals to evaluate."""
        if self._descent != self._stream.descent:  # this is a copy
            self._descent = self._stream.descent  # type: ignore[assignment]
            self.optimizer._search.draw_from(self._stream.rng)
        self._batch = make_individuals(self._container, self.optimizer._waiting(), self._space)
        return list(self._batch)

    def update(self, population: Sequence[Any]) -> None:
        """Take the generated individuals back, evaluated."""
        batch = self._in_order(population)
        if not batch or len(batch) != len(self._batch) or not all(i.fitness.valid for i in batch):
            raise ValueError(
                f"update() needs the {len(self._batch)} individuals of the last generate(), each "
                f"with a fitness. It got {len(population)} individuals."
            )
        weights = batch[0].fitness.weights
        values = np.array([one.fitness.values for one in batch])
        self.optimizer.tell(values if len(weights) > 1 else Members(batch).values)

    def _in_order(self, population: Sequence[Any]) -> Sequence[Any]:
        """A loop may have sorted them, or replaced them with copies."""
        if {*map(id, population)} == {*map(id, self._batch)} or not (self._batch and population):
            return self._batch if len(population) else ()
        given, asked = read_numbers(population), read_numbers(self._batch)
        assert asked is not None
        copies = {} if given is None else {x.tobytes(): population[i] for i, x in enumerate(given)}
        matched = [copies.get(x.tobytes()) for x in asked]
        return population if any(one is None for one in matched) else matched
