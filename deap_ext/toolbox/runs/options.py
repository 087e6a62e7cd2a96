"""The arguments that only a toolbox's runs take."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from deap_ext.components.generation import Scheme
from deap_ext.errors import not_allowed, number, one_of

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

    cxpb: float | None
    mutpb: float | None
    scheme: Scheme
    mu: int | None
    lambda_: int | None
    elite: int
    is_steady: bool = False

    def require_unused(self) -> None:
        """Refuse what an algorithm would ignore. The rates pass, so that one new word is enough."""
        for name, rate in {"cxpb": self.cxpb, "mutpb": self.mutpb}.items():
            if rate is not None:
                number(name, rate, 0, 1)
        for name, default in {"scheme": "simple", "mu": None, "lambda_": None, "elite": 0}.items():
            if (value := getattr(self, name)) != default:
                allowed = "left out with an algorithm, whose own settings go in `options`"
                raise not_allowed(name, value, allowed)
        if self.is_steady:
            raise not_allowed("asynchronous", True, "left out with an algorithm; set `batch`")


@dataclass(frozen=True)
class AlgorithmOptions:
    """The arguments of `evolve` with which an algorithm makes the new individuals."""

    algorithm: Any
    options: Any
    variables: Any
    batch: int | None
