"""The contract of each kind of component."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from deap_ext.contracts.component import Component
from deap_ext.errors import not_allowed
from deap_ext.mechanics.arrays import Array, Indices
from deap_ext.mechanics.population import Population

if TYPE_CHECKING:
    from deap_ext.contracts.context import Context


class Initializer(Component):
    """Makes a first population."""

    kind = "initializer"
    needs_bounds = True

    @abstractmethod
    def __call__(self, n: int, context: "Context") -> Array:
        """Return `n` points, as an `(n, d)` array."""

    def natural_size(self, context: "Context") -> int | None:
        """Return the `n` to use when `toolbox.population()` is given none."""
        return None


class Selection(Component):
    """Chooses parents."""

    kind = "selection"

    @abstractmethod
    def __call__(self, population: Population, k: int, context: "Context") -> Indices:
        """Return `k` indices into the population. They may repeat."""


class Crossover(Component):
    """Crosses pairs of parents."""

    kind = "crossover"

    @abstractmethod
    def __call__(self, a: Array, b: Array, context: "Context") -> tuple[Array, Array]:
        """Cross row `i` of `a` with row `i` of `b`. Return two new `(n, d)` arrays."""


class Mutation(Component):
    """Changes individuals one by one."""

    kind = "mutation"

    @abstractmethod
    def __call__(self, x: Array, context: "Context") -> Array:
        """Mutate every row of `x`. Return a new `(n, d)` array."""


class Injector(Component):
    """Offers extra candidates each generation. Each replaces a member, unless that is better."""

    kind = "injector"
    needs_history = True

    @abstractmethod
    def __call__(self, context: "Context") -> Array:
        """Return any number of candidates, as a `(k, d)` array."""

    def rivals(self, population: Population, k: int, context: "Context") -> Indices:
        """Return the `k` distinct members that the candidates may replace; here, the worst."""
        return population.order[::-1][:k]


class Controller(Component):
    """Adapts the crossover and mutation rates each generation."""

    kind = "controller"

    steers: Literal["mutpb", "indpb"] = Field(
        default="mutpb", description="The mutation rate to steer: per individual, or per gene."
    )

    @abstractmethod
    def __call__(
        self, population: Population, crossover: float, mutation: float, context: "Context"
    ) -> tuple[float, float]:
        """Return the next crossover and mutation rates, each from 0 to 1."""


class Encoding(Component):
    """Represents variables as genes. Its context holds the bounds of the variables."""

    kind = "encoding"
    needs_bounds = True
    integer_genes: ClassVar[bool] = False

    @abstractmethod
    def gene_bounds(self, context: "Context") -> tuple[Array, Array]:
        """Return the lower and upper bounds of the genes."""

    @abstractmethod
    def encode(self, x: Array, context: "Context") -> Array:
        """Return the genes of each row of variables."""

    @abstractmethod
    def decode(self, genes: Array, context: "Context") -> Array:
        """Return the variables of each row of genes. This may not draw random numbers."""


class Algorithm(Component):
    """A whole search. The core acts on two of its fields, if present: `repair` and `encoding`."""

    kind = "algorithm"
    needs_bounds = True
    needs_history = True

    @abstractmethod
    def ask(self, context: "Context") -> Array:
        """Return the next candidates, as an `(n, d)` array."""

    @abstractmethod
    def tell(self, batch: Population, context: "Context") -> Population:
        """Take those candidates, repaired and evaluated. Return the current population."""


class Preset(Component):
    """Another algorithm, named in `base`, with `options` already set."""

    kind = "algorithm"
    base: ClassVar[str]
    options: ClassVar[Mapping[str, Any]] = {}


class Problem(Component):
    """A named objective with its bounds."""

    kind = "problem"
    maximize: ClassVar[bool] = False

    @property
    @abstractmethod
    def bounds(self) -> Sequence[tuple[float, float]]:
        """One `(low, up)` pair per variable."""

    @abstractmethod
    def evaluate(self, x: Array) -> Array:
        """Return the value of each row of `x`."""

    @property
    def optimum(self) -> float | None:
        """The best known value."""
        return None

    @property
    def integrality(self) -> Sequence[bool] | None:
        """Which variables are integers."""
        return None

    @property
    def constraints(self) -> Sequence[Callable[[Array], Array]]:
        """Functions of rows, as `evaluate` is, that are at most 0 where a row is feasible."""
        return ()

    def __call__(self, x: Any) -> Any:
        """Return the value of one point, or the values of several."""
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2):
            raise not_allowed("x", x, "a point, or rows of points")
        return float(self.evaluate(points[None])[0]) if points.ndim == 1 else self.evaluate(points)


KINDS: dict[str, type[Component]] = {
    cls.kind: cls
    for cls in (
        Algorithm, Initializer, Selection, Crossover, Mutation,
        Injector, Controller, Encoding, Problem,
    )
}  # fmt: skip
