"""The arguments that only a toolbox's runs take."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from deap_ext.components.generation import Scheme
from deap_ext.errors import not_allowed, one_of

RankedBy = Literal["fronts", "total", "first"]


@dataclass(frozen=True)
class LoopOptions:
    """What `evolve`, `iterate` and `evolve_islands` share. Their docstrings describe these."""

    stats: Any
    halloffame: Any
    state: dict[Any, Any] | None
    ranking: RankedBy | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.state, dict | None):
            raise not_allowed("state", self.state, "a dict")
        if self.ranking is not None:
            one_of("ranking", self.ranking, get_args(RankedBy))


@dataclass(frozen=True)
class BreedingOptions:
    """How `evolve` and `evolve_islands` make a generation."""

    cxpb: float
    mutpb: float
    scheme: Scheme
    mu: int | None
    lambda_: int | None
    elite: int
    is_steady: bool = False
