"""A whole algorithm as `toolbox.generate` and `toolbox.update`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext.components.component import refuse_evaluating_parts
from deap_ext.engine.rows.search import RowSearch
from deap_ext.space.space import Space
from deap_ext.toolbox.fitness import members_of
from deap_ext.toolbox.lineage import scope
from deap_ext.toolbox.operators import make_individuals
from deap_ext.toolbox.rows import read_numbers
from deap_ext.toolbox.stream import BranchingGenerator


class Installed:
    """An algorithm whose points are handed out as individuals. `start` makes a new search."""

    def __init__(
        self,
        start: Callable[[], RowSearch],
        container: Any,
        space: Space,
        stream: BranchingGenerator,
    ) -> None:
        self._start, self._container, self._space, self._stream = start, container, space, stream
        self.restart()

    def restart(self) -> None:
        self.search = self._start()
        self._branch: tuple[int, ...] = ()
        refuse_evaluating_parts(self.search.algorithm)
        self.search.run.stop_caching()  # eaGenerateUpdate expects whole batches
        self._batch: list[Any] = []

    def generate(self) -> list[Any]:
        """Return the next individuals to evaluate."""
        if self._branch != self._stream.branch:  # this is a pickled or forked copy
            self._branch = self._stream.branch
            self.search.run.draw_from(self._stream.rng)
        if (running := scope.get()) is not None:  # `iterate` knows how much of the budget is left
            self.search.outer_progress = running.lineage.history.progress
        self._batch = make_individuals(self._container, self.search.next_points(), self._space)
        return list(self._batch)

    def update(self, population: Sequence[Any]) -> None:
        """Take the generated individuals back, evaluated."""
        if not self._batch:  # the run was resumed between `generate` and now
            self._batch = make_individuals(self._container, self.search.waiting, self._space)
        batch = self._in_order(population)
        if not batch or len(batch) != len(self._batch) or not all(i.fitness.valid for i in batch):
            raise ValueError(
                f"update() needs the {len(self._batch)} individuals of the last generate(), each "
                f"with a fitness. It got {len(population)} individuals."
            )
        values = np.array([member.fitness.values for member in batch])
        violations = members_of(batch).violations
        margins = None if violations is None else violations[:, None]
        self.search.tell(values if values.shape[1] > 1 else values[:, 0], margins)
        self._batch = []

    def _in_order(self, population: Sequence[Any]) -> Sequence[Any]:
        """Return them in the order of `generate`. A loop may have sorted or copied them."""
        if not len(population):
            return ()
        if not self._batch or set(map(id, population)) == set(map(id, self._batch)):
            return self._batch
        given, asked = read_numbers(population), read_numbers(self._batch)
        assert asked is not None
        copies = {} if given is None else {x.tobytes(): population[i] for i, x in enumerate(given)}
        matched = [copies.get(x.tobytes()) for x in asked]
        return population if any(match is None for match in matched) else matched
