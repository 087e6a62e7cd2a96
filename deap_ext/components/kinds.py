"""The contract of each kind of component."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from deap_ext.components.component import Component, parts_of
from deap_ext.components.context import Context
from deap_ext.components.returns import ACTS_ON, acts_on
from deap_ext.errors import Mismatch, not_allowed, one_of
from deap_ext.space.arrays import Array, Indices, as_floats
from deap_ext.space.layout import has_variables
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.space.variables import SORTS


class _SortOfParts:
    """The `acts_on` of an operator that declares "parts": the sort that its parts agree on."""

    def __get__(self, operator: Component | None, cls: type) -> str:
        if operator is None:
            return "parts"
        parts = [part for _, part in parts_of(operator) if part.kind in ("crossover", "mutation")]
        sorts = {acts_on(part) for part in parts if not _takes_anything(part)}
        if "individuals" in sorts:
            return "individuals"
        if "permutation" in sorts and len(sorts) > 1:
            raise Mismatch(
                f"The parts of {cls.__name__} act on {' and '.join(sorted(sorts))}. With part that "
                "acts on a permutation, all must, or the children would be no orderings."
            )
        return next(
            (s for s in ("numbers", "bits", "permutation", "genes") if s in sorts), "numbers"
        )


def _takes_anything(operator: Component) -> bool:
    """A plain function does, and so does an operator that has only such parts."""
    if acts_on(type(operator)) != "parts":
        return getattr(operator, "_takes_anything", False)
    return all(_takes_anything(part) for _, part in parts_of(operator))


class _MakesIndividuals(Component):
    acts_on: ClassVar[str] = "numbers"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.acts_on == "parts":
            cls.acts_on = _SortOfParts()  # type: ignore[assignment]
        else:
            one_of(f"{cls.__name__}.acts_on", cls.acts_on, ACTS_ON)
        if vars(cls).get("acts_on", "numbers") != "numbers" and "needs_bounds" not in vars(cls):
            cls.needs_bounds = False


class _Variation(_MakesIndividuals):
    by_key: ClassVar[bool] = False  # whether `parts` is a dict, and each gets what its key names

    def takes_individual(self, individual: Any) -> bool:
        """With `acts_on = "individuals"`, say whether it can work on those like `individual`."""
        return True


class Initializer(_MakesIndividuals):
    """Makes a first population. `acts_on` says of what sort."""

    kind = "initializer"
    needs_bounds = True

    @abstractmethod
    def __call__(self, n: int, context: Context) -> Any:
        """Return `n` points, as an `(n, d)` array, or a list of the contents of `n` individuals."""

    def natural_size(self, context: Context) -> int | None:
        """Return the `n` to use when `toolbox.population()` is given none."""
        return None


class Selection(Component):
    """Chooses parents.

    Attributes:
        by_cases: Set it if the objectives are test cases. A toolbox then judges by their total.
    """

    kind = "selection"
    by_cases: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        """Return `k` indices into `population`. They may repeat."""


class Survival(Component):
    """Chooses who stays, among parents and children.

    Attributes:
        by_fronts: Set it for several objectives. A toolbox with such a survival ranks by front.
        resizes: Set it if it may keep any number of members, and not just `k`. The number of
            children stays as it was at first.
    """

    kind = "survival"
    by_fronts: ClassVar[bool] = False
    resizes: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        """Return `k` distinct indices into `population`."""


class Crossover(_Variation):
    """Crosses pairs of parents. `acts_on` says of what sort.

    Attributes:
        swaps_tails: Lists of unequal length are crossed as far as the shorter goes. The rest of
            the longer stays where it is, or with this, goes to the other child.
        n_parents: Set it, or make it a parameter, for other than two. The crossover is then called
            as `(*parents, context)`, and returns from one to that many arrays. Each group of
            parents gives one child, which comes from each of those arrays in turn. DEAP's loops
            cross pairs, so there the further parents are random members of the current generation.
    """

    kind = "crossover"
    swaps_tails: ClassVar[bool] = False
    n_parents: ClassVar[int]  # with no value here, so that a subclass may make it a parameter

    @abstractmethod
    def __call__(self, a: Any, b: Any, context: Context) -> tuple[Any, Any]:
        """Cross `a[i]` with `b[i]`. Return two new `(n, d)` arrays, or two lists of individuals."""


class Mutation(_Variation):
    """Changes individuals one by one. `acts_on` says of what sort."""

    kind = "mutation"

    @abstractmethod
    def __call__(self, x: Any, context: Context) -> Any:
        """Mutate every `x[i]`. Return a new `(n, d)` array, or a list of individuals."""


class Injector(Component):
    """Offers extra candidates each generation. Each replaces a member, unless that is better."""

    kind = "injector"
    needs_history = True

    @abstractmethod
    def __call__(self, context: Context) -> Array:
        """Return any number of candidates, as a `(k, d)` array."""

    def rivals(self, population: Population, k: int, context: Context) -> Indices:
        """Return `k` distinct members of `population` for the candidates to replace: the worst."""
        return population.order[::-1][:k]


class Controller(Component):
    """Adapts the rates each generation, and any other parameter through `context.steered`."""

    kind = "controller"

    steers: Literal["mutpb", "indpb"] = Field(
        default="mutpb", description="The mutation rate to steer: per individual, or per gene."
    )

    @abstractmethod
    def __call__(
        self, population: Population, crossover: float, mutation: float, context: Context
    ) -> tuple[float, float]:
        """Return the next crossover and mutation rates, each from 0 to 1.

        `population` is the current generation, and `crossover` and `mutation` are its rates.
        """


class Encoding(Component):
    """Represents variables as genes. Its context holds the bounds of the variables."""

    kind = "encoding"
    needs_bounds = True
    integer_genes: ClassVar[bool] = False

    @abstractmethod
    def gene_bounds(self, context: Context) -> tuple[Array, Array]:
        """Return the lower and upper bounds of the genes."""

    @abstractmethod
    def encode(self, x: Array, context: Context) -> Array:
        """Return the genes of each row of variables in `x`."""

    @abstractmethod
    def decode(self, genes: Array, context: Context) -> Array:
        """Return the variables of each row of `genes`. This may not draw random numbers."""


class Algorithm(Component):
    """A whole search. The core acts on two of its fields, if present: `repair` and `encoding`.

    Attributes:
        acts_on: Set it to "individuals" to search with a toolbox's individuals and operators, and
            no variables. Such an algorithm runs only under `evolve`.
        sorts: The sorts of variable that it can search. Another space is refused.
        several_objectives: Whether it can search for a front.
        remembers: Have the core remember evaluated points, so that none is evaluated twice.
        fills_batch: Whether it reads `context.batch`, so that users of workers should set that.
    """

    acts_on: ClassVar[str]  # with no value here, since `sorts` says what the rows may hold
    sorts: ClassVar[tuple[str, ...]] = SORTS
    several_objectives: ClassVar[bool] = True
    remembers: ClassVar[bool] = False
    fills_batch: ClassVar[bool] = False

    kind = "algorithm"
    needs_bounds = True
    needs_history = True
    needs_generations = True

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if vars(cls).get("acts_on") == "individuals" and "needs_bounds" not in vars(cls):
            cls.needs_bounds = False

    @abstractmethod
    def ask(self, context: Context) -> Any:
        """Return the next candidates: an `(n, d)` array, or a list of individuals."""

    @abstractmethod
    def tell(self, batch: Population, context: Context) -> Population:
        """Take them back as `batch`, repaired and evaluated. Return the current population."""

    def spare_points(self, n: int, context: Context) -> Array:
        """With `fills_batch`, return `n` points to top up a batch. `tell` does not get them."""
        return context.rng.uniform(context.low, context.up, (n, len(context.low)))

    def without_variables(self) -> "Algorithm | None":
        """Return the algorithm on individuals that `evolve` runs if it is given no variables."""
        return self if is_on_individuals(self) else None


def is_on_individuals(component: Any) -> bool:
    """Return True for an algorithm, or its class, that declares `acts_on = "individuals"`."""
    return component.kind == "algorithm" and getattr(component, "acts_on", None) == "individuals"


class Observer(Component):
    """Watches a run, and may end it. It never changes the search.

    It has a method for each event that it wants, with any of these arguments, and `context`:

    - `run_started(settings, resumed)` comes before the first evaluation.
    - `evaluated(rows)` comes as evaluations finish. Each row is a flat dict, as in the record.
    - `generation_finished(population, row, result)` comes after each generation. A string that it
      returns ends the run as a success, and is its message.
    - `run_finished(result)` comes last, also after Ctrl-C or an error.

    A checkpoint saves `context.state`. Keep an open file or a connection in an attribute.
    """

    kind = "observer"
    needs_history = True

    def __setattr__(self, name: str, value: Any) -> None:
        if name in type(self).model_fields or name in self.__private_attributes__:
            super().__setattr__(name, value)
        else:
            vars(self)[name] = value

    def __iter__(self) -> Any:
        return ((name, getattr(self, name)) for name in type(self).model_fields)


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
    def bounds(self) -> Any:
        """One `(low, up)` pair per variable, or variables as `minimize` takes them."""

    @abstractmethod
    def evaluate(self, x: Any) -> Array:
        """Return the value of each row of `x`, as a vectorized objective does."""

    @property
    def objectives(self) -> Sequence[str] | None:
        """With several objectives, "min" or "max" for each."""
        return None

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
        """Return the value of the point `x` or, if it holds several, their values."""
        if has_variables(self.bounds):
            space = Space(self.bounds)
            rows = space.read_start(x)
            values = self.evaluate(space.columns(rows))
            return values[0].tolist() if len(rows) == 1 else values
        points = as_floats(x)
        if points is None or points.ndim not in (1, 2):
            raise not_allowed("x", x, "a point, or rows of points")
        if points.ndim == 2:
            return self.evaluate(points)
        return np.ma.filled(self.evaluate(points[None]), np.nan).astype(float)[0].tolist()


KINDS: dict[str, type[Component]] = {
    cls.kind: cls
    for cls in (
        Algorithm, Initializer, Selection, Survival, Crossover, Mutation,
        Injector, Controller, Encoding, Problem, Observer,
    )
}  # fmt: skip
