"""What the components of one run share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from deap_ext.components.steering import ALIASES
from deap_ext.components.tags import saved_as
from deap_ext.space.arrays import Array, Indices, Mask, State
from deap_ext.space.members import attach_data, data_by_member, mark_children, without_genes
from deap_ext.space.population import Population
from deap_ext.space.space import Space

if TYPE_CHECKING:
    from numpy.random import Generator

MUTANTS = ""  # in place of an operator's path: all that went through mutation, for a controller


@saved_as("attempt")
class Attempt(NamedTuple):
    """Children that one operator made and that await their values."""

    operator: str  # the path of its context
    rows: Indices  # their places among the children
    changed: Mask
    parents: Population


@saved_as("child")
@dataclass(eq=False)
class Child:
    """One point of an asynchronous run, from its breeding to the end of its generation."""

    point: Any  # what is evaluated: a row of variables, or an individual
    genes: Array | None = None  # in a run over rows, the point as the algorithm sees it
    member: Population | None = None  # the child as a population of one, once it has a value
    parents: tuple[int, int] = (-1, -1)  # their places in the population as it is now
    data: State | None = None
    is_injected: bool = False
    key: bytes = b""  # with a cache, the same for equal points
    can_join: bool = True  # False for a repeat of its sibling, or a starting point with no genes


@saved_as("steady state")
@dataclass
class SteadyState:
    """An asynchronous run's children. The history's attempts count rows among `born`."""

    born: list[Child] = field(default_factory=list)  # in this generation, or waiting since before
    waiting: list[Child] = field(default_factory=list)  # for their values
    arrived: list[Child] = field(default_factory=list)  # evaluated, and yet to face survival
    size: int = 0  # of the first population
    length: int | None = None  # the evaluations of this generation; None between two
    opening: Population | None = None  # the population as this generation began
    repeats: int = 0  # children in a row that were known already
    count: int = 0  # how many children the current call breeds, or offers to the survival
    is_opening: bool = False  # whether this generation has bred no children yet


@saved_as("history")
@dataclass
class History:
    """Everything that components remember. A checkpoint stores its fields."""

    generation: int = 0
    population: Population | None = None
    previous: Population | None = None
    state: State = field(default_factory=dict)
    log: State = field(default_factory=dict)
    logs_of_parts: dict[str, State] = field(default_factory=dict)
    steered: dict[str, float] = field(default_factory=dict)
    attempts: list[Attempt] = field(default_factory=list)
    # How the latest children fared. Each is None until it is wanted, so other runs pay nothing.
    outcomes: Indices | None = None
    outcomes_by_operator: dict[str, Indices] | None = None
    offspring: dict[str, tuple[Population, Population]] | None = None  # by operator
    # For the children that await their values: a row of their parents' places, and one of mates'.
    descent: Indices | None = None
    children_data: list[State] | None = None  # outside a toolbox, what each of them inherits
    data_names: list[str] = field(default_factory=list)  # of the data that components add
    steady: SteadyState | None = None
    evaluations: int = 0
    progress: float | None = None
    estimate: Population | None = None  # the point that the algorithm recommends under noise

    def advance(self, population: Population) -> None:
        mark_children(population, None)
        self.previous, self.population = self.population, population
        self.generation += 1

    @property
    def opens_generation(self) -> bool:
        """Whether the children now bred are a generation's first. Controllers go by that."""
        return self.steady is None or self.steady.is_opening

    def columns(self) -> State:
        """Return what the components want in this generation's row of the logbook."""
        if not self.logs_of_parts:
            return self.log
        logs = self.logs_of_parts.items()
        return self.log | {f"{part}.{k}": v for part, log in logs for k, v in log.items()}

    def keep_attempts(self, rows: Indices, n: int) -> None:
        """Renumber the attempts, now that only these rows of `n` children are kept."""
        places = np.full(n, -1)
        places[rows] = np.arange(len(rows))
        for i, (path, old_rows, changed, parents) in enumerate(self.attempts):
            new_rows = places[old_rows]
            kept = new_rows >= 0
            self.attempts[i] = Attempt(path, new_rows[kept], changed[kept], parents[kept])

    def note_data_names(self, names: Iterable[str]) -> None:
        self.data_names += sorted(set(names).difference(self.data_names))

    def give_data(self, batch: Population) -> None:
        """Add what the rows have inherited, or were given, to their outputs."""
        if self.children_data is None:
            return
        data = data_by_member(batch).copy()
        for i, inherited in enumerate(self.children_data):
            # A row that repeats a member has come with that member's data, as with its value.
            outputs = (data[i] or {}).items()
            data[i] = {k: v for k, v in outputs if k not in self.data_names} | inherited
        attach_data(batch, data)
        self.children_data = None

    def review(self, children: Population) -> None:
        """Compare the evaluated children with their parents: 1 is better, and -1 is worse."""
        gains_by_operator: dict[str, list[Indices]] = {}
        offspring: dict[str, tuple[Population, Population]] = {}
        for path, rows, changed, parents in self.attempts:
            scored = without_genes(children, rows)
            gains = np.subtract(scored.beats(parents), parents.beats(scored), dtype=np.intp)
            gains_by_operator.setdefault(path, []).append(np.where(changed, gains, 0))
            if self.offspring is None or path == MUTANTS:
                continue
            if path in offspring:
                earlier_children, earlier_parents = offspring[path]
                offspring[path] = earlier_children + children[rows], earlier_parents + parents
            else:
                offspring[path] = children[rows], parents
        self.attempts = []
        if self.offspring is not None:
            self.offspring = offspring
        outcomes = {path: np.concatenate(gains) for path, gains in gains_by_operator.items()}
        self.outcomes = outcomes.pop(MUTANTS, self.outcomes)
        if self.outcomes_by_operator is not None:
            self.outcomes_by_operator = outcomes


class Toolbox(Protocol):
    """What a toolbox does for the operator that it is calling."""

    @property
    def users_toolbox(self) -> Any:
        """The `deap.base.Toolbox` itself."""

    @property
    def items(self) -> Sequence[Any] | None:
        """What the numbers in an ordering stand for."""

    def require_run(self, name: str) -> None:
        """Raise for `context.<name>` outside a run of ours."""

    def rows_at(self, members: Population, keys: tuple[Any, ...]) -> Array | None:
        """Return the part of each individual that these keys lead to, as rows."""

    def with_parts(self, wholes: list[Any], x: Any, keys: tuple[Any, ...]) -> list[Any]:
        """Return copies of the individuals, with these parts, or rows of them, in place."""

    def set_data(self, individual: Any, data: State) -> None:
        """Give an individual these attributes."""

    def vary(self, context: Any, inputs: tuple[list[Any], ...], parents: Any) -> list[Any]:
        """Call the context's crossover or mutation on individuals, whatever it acts on."""


@dataclass
class Environment:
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
    keys: tuple[Any, ...] = ()  # which lead from an individual to the part that is varied
    is_within: bool = False  # whether the operators get some genes of rows, and no individuals
    sigma0: Array | None = None
    evaluate: Callable[[Any], Population] | None = None
    seen: Callable[[Any], Mask] | None = None  # in an algorithm's run that remembers points
    toolbox: Toolbox | None = None
    # For an algorithm on individuals: takes its binding, an operator, the parents and a key.
    vary_for_algorithm: Callable[[Any, Any, tuple[Any, ...], Any], list[Any]] | None = None
    # The registered value of each parameter that can be steered. None until they are known.
    parameters: State | None = None
    aliases: Mapping[str, str] = field(default_factory=lambda: ALIASES)  # of the steered kinds
