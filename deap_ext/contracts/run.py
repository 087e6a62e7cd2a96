"""What the components of one run share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from deap_ext.mechanics.arrays import Array, State
from deap_ext.mechanics.population import Population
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

    def advance(self, population: Population) -> None:
        self.previous, self.population = self.population, population
        self.generation += 1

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
