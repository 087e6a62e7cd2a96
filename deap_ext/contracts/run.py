"""What the components of one run share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, State
from deap_ext.mechanics.population import Population, only_values, without_genes
from deap_ext.mechanics.space import Space

if TYPE_CHECKING:
    from numpy.random import Generator

    from deap_ext.contracts.kinds import Encoding


@dataclass
class History:
    """Everything that components remember. A checkpoint stores its fields."""

    generation: int = 0
    population: Population | None = None
    previous: Population | None = None
    state: State = field(default_factory=dict)
    log: State = field(default_factory=dict)
    # Which of the latest children were mutated, and their parents; then how they fared.
    mutated: tuple[Indices, Population] | None = None
    outcomes: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    def advance(self, population: Population) -> None:
        self.previous, self.population = self.population, population
        self.generation += 1

    def note_mutated(self, children: Indices, population: Population, parents: Indices) -> None:
        violations = None if population.violations is None else population.violations[parents]
        values = population.values.take(parents)
        self.mutated = children, only_values(values, violations, population.maximize)

    def review(self, children: Population) -> None:
        if self.mutated is not None:
            (rows, parents), self.mutated = self.mutated, None
            keys = (parents + without_genes(children)[rows]).keys
            before, after = keys[: len(rows)], keys[len(rows) :]
            self.outcomes = (after < before).astype(np.intp) - (after > before)

    def load(self, saved: State) -> None:
        vars(self).update(saved)

    def forget(self) -> None:
        self.load(vars(History()))


@dataclass
class Run:
    """The generator, the space and the history. `genes` is `variables` without an encoding."""

    rng: "Generator"
    variables: Space | None
    genes: Space | None
    repair: str = "clip"
    encoding: "Encoding | None" = None
    x0: Array | None = None
    history: History = field(default_factory=History)
