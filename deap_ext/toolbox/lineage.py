"""The history that a toolbox's operators see, and which parent each child comes from."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deap_ext.components.environment import MUTANTS, Attempt, History
from deap_ext.space.arrays import Indices, State
from deap_ext.space.members import Ranking, read_rows_with, without_genes
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import members_of, weighted
from deap_ext.toolbox.keywords import SteeredKeywords
from deap_ext.toolbox.rows import rows_of

# A fitness's `wvalues`. A clone shares its original's tuple, so that tuple's id traces descent.
Values: TypeAlias = tuple[float, ...]


class TrackedChild(NamedTuple):
    """A child that is to be compared with its parent once it has been evaluated."""

    operator: str  # the path of the binding that made it
    individual: Any
    changed: bool
    parent_values: Values
    parent_index: int | None = None  # in the history's population; only for `context.offspring`


@dataclass(eq=False)
class Line:
    """One population's history, and the children bred from it in the current generation."""

    history: History = field(default_factory=History)
    # By a child's id: the child, kept so that the id is not reused, and its parent's values.
    children: dict[int, Any] = field(default_factory=dict)
    inherited: dict[int, Values] = field(default_factory=dict)
    tried: list[TrackedChild] = field(default_factory=list)

    def add_children(self, children: Sequence[Any], parent_values: Sequence[Values]) -> None:
        for child, values in zip(children, parent_values):  # noqa: B905
            key = id(child)
            self.children[key], self.inherited[key] = child, values


class Lineage:
    """The history of a run of ours, which announces each generation by calling `advance`.

    Attributes:
        family: A token that a toolbox shares with its copies and its runs.
        items: Those of an ordering, as the user listed them.
        keeps_history: Whether any operator needs the history.
        is_batched: Whether the run reports its children itself, a generation at a time.
        parents: The run's current population.
        pool: Those who compete to stay, during `evolve`'s survival.
        evaluate: Evaluates individuals as the run does, for an operator that needs values.
        noisy, objectives, batch: What the run's components find in their contexts.
    """

    toolbox: Any = None  # after unpickling, until the toolbox sets it

    def __init__(self, toolbox: Any, family: object = None) -> None:
        self.toolbox = toolbox
        self.family = family or object()
        self.ranking: Ranking = "in turn"
        self.items: Sequence[Any] | None = None
        self.has_orderings = False
        self.keeps_history = False
        self.is_batched = False
        self.parents: Sequence[Any] = ()
        self.pool: Population | None = None
        self.evaluate: Callable[[list[Any]], Population] | None = None
        self.noisy, self.objectives, self.batch = False, 1, 1
        self.keywords = SteeredKeywords()
        self.line = Line()
        self.history = self.line.history

    def __getstate__(self) -> State:
        """An operator that is sent to another process should not take the whole toolbox along."""
        blank = type(self)(None)
        del blank.toolbox
        blank.line.history = self.history
        kept = ("family", "history", "ranking", "items", "has_orderings", "keeps_history")
        return vars(blank) | {name: getattr(self, name) for name in kept}

    # The current generation

    def members(self, individuals: Sequence[Any], rows: Sequence[Any] | None = None) -> Population:
        """Return individuals as a Population, with their weighted values or else these `rows`."""
        read_rows = partial(rows_of, self.has_orderings, self.items)
        return members_of(individuals, self.ranking, read_rows, rows)

    def current_members(self) -> Sequence[Any]:
        return self.parents

    def known_parents(self, survivors: Iterable[Any]) -> Iterable[Any]:
        """Return those that a survival must not take for children, given its latest survivors."""
        return self.parents

    def places_by_values(self) -> dict[int, int]:
        """Return each member's place, by the id of its weighted values."""
        return {id(weighted(member)): i for i, member in enumerate(self.parents)}

    def places_of(self, chosen: Sequence[Any]) -> Indices:
        """Return where individuals, or their clones, are among the `parents`; otherwise -1."""
        places = self.places_by_values() | {id(member): i for i, member in enumerate(self.parents)}
        found = (places.get(id(member), places.get(id(weighted(member)), -1)) for member in chosen)
        return np.fromiter(found, np.intp, len(chosen))

    def advance(self, individuals: Sequence[Any], members: Population | None = None) -> None:
        """Begin a generation with these individuals. `members` is the same, if it is at hand."""
        if self.keeps_history and len(individuals):
            self._add_to_history(members or self.members(individuals))
        self._forget_children()

    def _add_to_history(self, members: Population) -> None:
        self.review()  # while the history's population is still that of the parents
        members = copy.copy(members)  # which reads the rows, before a loop can change them
        read_rows_with(members, partial(rows_of, self.has_orderings, self.items))
        self.history.advance(members)

    def _forget_children(self) -> None:
        self.line.children, self.line.inherited, self.line.tried = {}, {}, []

    # Children that are bred one call at a time

    def passed_on_values(self, individuals: Sequence[Any]) -> list[Values]:
        """Return each one's weighted values or, once crossing has deleted those, its parent's."""
        inherited = self.line.inherited
        return [weighted(child) or inherited.get(id(child), ()) for child in individuals]

    def before_variation(self, parents: Sequence[Any]) -> list[Values]:
        """Return the weighted values that each parent passes on."""
        return self.passed_on_values(parents)

    def after_variation(self, children: Sequence[Any], parent_values: Sequence[Values]) -> None:
        self.line.add_children(children, parent_values)

    def track(self, operator: str, child: Any, changed: bool, parent_values: Values) -> None:
        """Note a child, to tell the operator later how it fared."""
        index = None
        if self.history.offspring is not None:
            index = self.places_by_values().get(id(parent_values))
        self.line.tried.append(TrackedChild(operator, child, changed, parent_values, index))

    def place_attempts(self, children: Sequence[Any]) -> None:
        """Move the tracked children into the history, by their places among `children`."""
        tried, self.line.tried = self.line.tried, []
        places = {id(child): i for i, child in enumerate(children)} if tried else {}
        by_operator = defaultdict(list)
        for child in tried:
            has_parent = child.parent_index is not None or not self._needs_genes(child.operator)
            if has_parent and id(child.individual) in places:
                by_operator[child.operator].append(child)
        for operator, tracked in by_operator.items():
            _, individuals, changed, parent_values, parent_indices = zip(*tracked, strict=True)
            if self._needs_genes(operator):
                assert self.history.population is not None
                parents = self.history.population[np.array(parent_indices)]
            else:
                parents = without_genes(self.members(individuals, parent_values))
            rows = np.array([places[id(individual)] for individual in individuals])
            self.history.attempts.append(Attempt(operator, rows, np.array(changed), parents))

    def _needs_genes(self, operator: str) -> bool:
        """Return True if `context.offspring` is to show this operator its children's parents."""
        return self.history.offspring is not None and operator != MUTANTS

    def review(self) -> None:
        """Work out the outcomes of the tracked children that have been evaluated."""
        children = [child.individual for child in self.line.tried if weighted(child.individual)]
        if children:
            self.place_attempts(children)
            self.history.review(self.members(children))

    # A run has no use for these calls. `WatchedLineage` acts on them.

    def saw_founders(self, founders: Sequence[Any]) -> None:
        """Hear that `toolbox.population` has made these individuals."""

    def before_selection(self, given: Sequence[Any]) -> None:
        """Hear that `toolbox.select` is about to choose among these."""

    def after_selection(self, given: Sequence[Any], chosen: Sequence[Any]) -> None:
        """Hear what `toolbox.select` has chosen."""

    def observe(self, individuals: Sequence[Any]) -> None:
        """Hear from the user, or from `toolbox.adapt`, that these are a generation."""

    def check_fitness(self, fitness: Any) -> None:
        """Warn of a fitness that defines its own order. A run does so as it starts."""

    def require_run(self, reader: str, name: str) -> None:
        """Refuse to supply `context.<name>` unless this is a run of ours."""


class Scope(NamedTuple):
    """Whose history and generator the operators use at this moment, in this thread.

    A run of ours sets both. A copied toolbox sets the lineage, for operators behind decorators.
    """

    lineage: Lineage
    rng: "np.random.Generator | None"


scope: ContextVar[Scope | None] = ContextVar("scope", default=None)


def current(default: Lineage) -> Lineage:
    """Return the lineage in scope if it is of the same family as `default`, or else `default`."""
    active = scope.get()
    if active is not None and active.lineage.family is default.family:
        return active.lineage
    return default
