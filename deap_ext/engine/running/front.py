"""What a run with several objectives returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.engine.running.archive import Archive
from deap_ext.engine.running.front_files import save_front
from deap_ext.engine.running.result import Outcome
from deap_ext.engine.saving.file import FilePath
from deap_ext.errors import not_allowed
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.fronts import scaled
from deap_ext.mechanics.hypervolume import hypervolume
from deap_ext.mechanics.numbers import as_floats
from deap_ext.mechanics.space import Space


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Outcome):
    """The feasible points that no other evaluated point beats on every objective.

    It also has `Result`'s attributes, from `feasible` on. `len(front)` counts its points.

    Attributes:
        objectives: "min" or "max" for each objective.
    """

    objectives: tuple[str, ...]
    _archive: Archive = field(repr=False)
    _space: Space = field(repr=False)

    def __len__(self) -> int:
        return len(self.fun)

    @cached_property
    def x(self) -> Any:
        """The points, sorted by the first objective: an `(n, d)` array, or a list if named."""
        return self._space.points(self._rows[0])

    @cached_property
    def fun(self) -> Array:
        """Their values, as an `(n, m)` array in the user's signs."""
        return self._rows[1] * self._signs

    def hypervolume(self, reference: Sequence[float]) -> float:
        """Return the volume between the front and `reference`, a poor value of each objective.

        With over four objectives and many points, it is an estimate, good to about a percent.
        """
        point = self._one_each("reference", reference, "finite numbers") * self._signs
        return hypervolume(self._rows[1], point)

    def pick(self, weights: Sequence[float] | None = None) -> int:
        """Return the index of the point that best fits how much each objective matters.

        Each objective is scaled from 0 at its best to 1 at its worst on the front. The point
        whose largest weighted shortfall is least wins. By default the weights are equal.
        """
        allowed = "weights, none negative and not all 0"
        m = len(self.objectives)
        shares = np.ones(m) if weights is None else self._one_each("weights", weights, allowed)
        if shares.min() < 0 or not shares.any():
            raise not_allowed("weights", weights, f"{m} {allowed}")
        if not len(self):
            raise ValueError(f"The front is empty. {self.message}")
        shortfalls = scaled(self._rows[1]) * shares
        return int(np.lexsort([shortfalls.sum(axis=1), shortfalls.max(axis=1)])[0])

    def save(self, path: FilePath) -> None:
        """Write the points (.csv, .json) or a plot of their values (.png, .svg, .pdf)."""
        save_front(self, path)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        return self._archive.front()  # only on demand, since a callback gets one each generation

    @property
    def _signs(self) -> Array:
        return np.array([-1.0 if direction == "max" else 1.0 for direction in self.objectives])

    def _one_each(self, name: str, given: Any, what: str) -> Array:
        numbers, m = as_floats(given), len(self.objectives)
        if numbers is None or numbers.shape != (m,) or not np.isfinite(numbers).all():
            raise not_allowed(name, given, f"{m} {what}, one for each objective")
        return numbers
