"""What the components of one run share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_ext.mechanics.arrays import Array, Indices, Mask, State
from deap_ext.mechanics.population import Population, without_genes
from deap_ext.mechanics.space import Space

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass
class History:
    """Everything that components remember. A checkpoint stores its fields."""

    generation: int = 0
    population: Population | None = None
    previous: Population | None = None
    state: State = field(default_factory=dict)
    log: State = field(default_factory=dict)
    # Which of the latest children went through mutation, whether it changed them, their parents.
    mutated: tuple[Indices, Mask, Population] | None = None
    # How they fared. None until a controller wants to know, so that other runs pay nothing.
    outcomes: Indices | None = None
    evaluations: int = 0
    estimate: Population | None = None  # the point that the algorithm recommends under noise

    def advance(self, population: Population) -> None:
        self.previous, self.population = self.population, population
        self.generation += 1

    def note_mutants(self, rows: Indices, changed: Mask, parents: Population) -> None:
        self.mutated = rows, changed, parents

    def review(self, children: Population) -> None:
        """Compare the mutants among the evaluated children with their parents."""
        if self.mutated is not None:
            (rows, changed, parents), self.mutated = self.mutated, None
            mutants = without_genes(children, rows)
            gains = mutants.beats(parents).astype(np.intp) - parents.beats(mutants)
            self.outcomes = changed * gains

    def load(self, saved: State) -> None:
        vars(self).update(saved)


@dataclass
class Run:
    """The generator, the space and the history. `genes` is `variables` without an encoding."""

    rng: "Generator"
    variables: Space | None
    genes: Space | None
    repair: str = "clip"
    encoding: Any = None
    x0: Array | None = None
    history: History = field(default_factory=History)
    objectives: int = 1
    batch: int = 1
    noisy: bool = False
    linear: tuple[Array, Array, Array] | None = None
    columns: Indices | None = None  # of the history's populations, if `genes` is only a part
