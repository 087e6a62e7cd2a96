"""Following generations and parents through a loop that we do not control."""

import copy
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deap_ext.components.environment import Attempt, History
from deap_ext.space.arrays import Indices, State
from deap_ext.space.content import digest
from deap_ext.space.members import Ranking, mark_index, read_rows_with, without_genes
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import members_of, weighted
from deap_ext.toolbox.keywords import SteeredKeywords
from deap_ext.toolbox.rows import rows_of

_FIRST_AUDIT = 8
_MOST_LINES = 32
_NO_BIRTH = (None, ())


class TrackedChild(NamedTuple):
    """A child whose outcome is wanted, with its parent's weighted values."""

    operator: str
    individual: Any
    changed: bool
    parent: tuple[float, ...]


@dataclass(eq=False)
class Line:
    """One population through its generations. Several may take turns on one toolbox.

    A clone shares its original's tuple of weighted values, so that tuple's id traces descent.
    Everything whose id is kept here is kept too, or the id could be reused.
    """

    history: History = field(default_factory=History)
    founders: Sequence[Any] = ()  # the first population, before it is evaluated
    members: Sequence[Any] = ()
    values: Sequence[Any] = ()  # the members', as they were seen
    known: set[int] = field(default_factory=set)  # the ids of both
    unrelated: Sequence[Any] = ()  # the values before those, if nothing led from them to these
    births: dict[int, tuple[Any, Any]] = field(default_factory=dict)  # a child, its parent's values
    tried: list[TrackedChild] = field(default_factory=list)
    next_audit: int = _FIRST_AUDIT
    generation_is_output: bool | None = None  # of `select`

    def overlap(self, individuals: Sequence[Any]) -> int:
        """Count those that are members or children of this line, or clones of its members."""
        known = self.known or {
            id(part) for one in self.founders for part in (one, weighted(one) or one)
        }
        return sum(
            id(one) in self.births or id(one) in known or id(weighted(one)) in known
            for one in individuals
        )


class Lineage:
    """Feeds a History from the calls that a loop makes to its toolbox.

    A toolbox, its copies and its runs are one `family`. In a run of ours, which is `driven`, the
    generations are announced and need not be guessed.
    """

    toolbox: Any = None
    has_seen_fitness = False  # whose own comparisons are warned of once
    evaluate: Callable[[list[Any]], Population] | None = None  # a driven run's
    parents: Sequence[Any] = ()  # a driven run's current population
    noisy, objectives, batch = False, 1, 1  # a driven run's, for its components' contexts
    pool: Population | None = None  # those who compete to stay, during `evolve`'s survival

    def __init__(self, toolbox: Any, family: object = None, driven: bool = False) -> None:
        self.toolbox, self.family, self.driven = toolbox, family or object(), driven
        self.ranking: Ranking = "in turn"
        self.items: Sequence[Any] | None = None  # of an ordering, as the user listed them
        self.has_orderings = False
        self.is_read = False  # whether any operator needs the history
        self.is_followed = False  # whether the toolbox's entries report here
        self.is_batched = False  # whether a brood reports the children instead
        self.keywords, self.line = SteeredKeywords(), Line()
        self.forget()

    def __getstate__(self) -> State:
        """An operator that is sent to another process should not take the whole toolbox along."""
        fresh = vars(Lineage(None)) | {"line": Line(self.history), "history": self.history}
        kept = ("family", "ranking", "items", "has_orderings", "is_read", "is_followed")
        del fresh["toolbox"]
        return fresh | {key: vars(self)[key] for key in kept}

    def forget(self) -> None:
        self._others: deque[Line] = deque(maxlen=_MOST_LINES)
        self._strangers, self._warned = 0, False
        self._switch(Line())
        self._others.clear()

    def members(self, individuals: Sequence[Any], rows: Sequence[Any] | None = None) -> Population:
        read_rows = partial(rows_of, self.has_orderings, self.items)
        return members_of(individuals, self.ranking, read_rows, rows)

    def places_of(self, chosen: Sequence[Any]) -> Indices:
        """Return where individuals, or their clones, are in a driven run's population; else -1."""
        places = {id(weighted(one)): i for i, one in enumerate(self.parents)}
        places |= {id(one): i for i, one in enumerate(self.parents)}
        found = (places.get(id(one), places.get(id(weighted(one)), -1)) for one in chosen)
        return np.fromiter(found, np.intp, len(chosen))

    def with_index(self, parents: Population, heritage: Sequence[Any]) -> Population:
        """Find parents in the current generation by their weighted values, which clones share."""
        current = list(map(weighted, self.parents)) if self.driven else self.line.values
        places = {id(values): i for i, values in enumerate(current)}
        if all(id(values) in places for values in heritage):
            mark_index(parents, np.array([places[id(values)] for values in heritage], np.intp))
        return parents

    def advance(self, individuals: Sequence[Any], members: Population | None = None) -> None:
        line = self.line
        if len(individuals) and (self.is_read or not self.driven):
            # Copying reads the rows, before the loop can change the individuals.
            members = copy.copy(members or self.members(individuals))
            read_rows_with(members, partial(rows_of, self.has_orderings, self.items))
            self.history.advance(members)
            self.review()
        if self.is_followed and not self.driven:
            is_related = line.births or line.overlap(individuals)
            line.unrelated = () if is_related else line.values
            line.members = list(individuals)
            line.values = [one.fitness.wvalues for one in individuals]
            line.known = {*map(id, individuals), *map(id, filter(None, line.values))}
        line.founders, line.births, line.tried, line.next_audit = (), {}, [], _FIRST_AUDIT

    def saw_founders(self, founders: Sequence[Any]) -> None:
        """Start a new line. The others stay at hand, since these may be only immigrants."""
        if not self.driven:
            self._switch(Line(founders=founders))

    def observe(self, individuals: Sequence[Any]) -> None:
        """Take `individuals` as the next generation, unless they were just taken."""
        if not self.driven:
            self._find_line(individuals, is_generation=True)
            if self.line.births or not self._is_last_seen(individuals):
                self.advance(individuals)

    def saw_selection(self, given: Sequence[Any], chosen: Sequence[Any]) -> None:
        if self.driven:
            return
        if (line := self.line).generation_is_output is None:
            # (mu + lambda) and (mu, lambda) vary before they first select; eaSimple does not.
            line.generation_is_output = any(id(member) in line.births for member in given)
        if line.generation_is_output:
            self.advance(chosen)
        elif not self._is_last_seen(given):
            self.advance(given)

    def before_selection(self, given: Sequence[Any]) -> None:
        if not self.driven:
            self._find_line(given, is_generation=True)

    def before_variation(self, parents: Sequence[Any]) -> list[tuple[float, ...]]:
        """Return the weighted values that each parent passes on."""
        heritage = self.heritage(parents)
        if heritage and id(heritage[0]) not in self.line.known and not self.driven:
            self._find_line(parents, is_generation=False)
            founders, self.line.founders = self.line.founders, ()
            if len(founders) and all(map(weighted, founders)):
                self.advance(founders)
            if any(values is heritage[0] for values in self.line.unrelated):
                self._warn(
                    "Two populations are being taken for two generations of one",
                    "Finish one population's generation before you select from the next",
                )
            heritage = self.heritage(parents)
        return heritage

    def after_variation(self, children: Sequence[Any], heritage: Sequence[Any]) -> None:
        births = (line := self.line).births
        for birth in zip(children, heritage):  # noqa: B905
            births[id(birth[0])] = birth
        if len(births) >= line.next_audit and not self.driven:
            self._audit(line)

    def heritage(self, individuals: Sequence[Any]) -> list[tuple[float, ...]]:
        """Return each one's weighted values or, once crossing has deleted those, its parent's."""
        births = self.line.births
        return [weighted(one) or births.get(id(one), _NO_BIRTH)[1] for one in individuals]

    def place_attempts(self, children: Sequence[Any]) -> None:
        """Move what was tried into the history, by each individual's place among `children`."""
        tried, self.line.tried = self.line.tried, []
        places = {id(one): i for i, one in enumerate(children)} if tried else {}
        for path in dict.fromkeys(one.operator for one in tried):
            if own := [
                one for one in tried if one.operator == path and id(one.individual) in places
            ]:
                _, individuals, changed, parents = zip(*own, strict=True)
                rows = np.array([places[id(one)] for one in individuals])
                before = without_genes(self.members(individuals, parents))
                self.history.attempts.append(Attempt(path, rows, np.array(changed), before))

    def review(self) -> None:
        """Work out the outcomes of the children that have been evaluated."""
        if children := [one.individual for one in self.line.tried if weighted(one.individual)]:
            self.place_attempts(children)
            self.history.review(self.members(children))

    def _switch(self, line: Line) -> None:
        self.keywords.withdraw(self.line.history.steered)
        if line in self._others:
            self._others.remove(line)
        if self.is_followed and (self.line.founders or self.line.known or self.line.births):
            self._others.append(self.line)
        self.line, self.history = line, line.history
        self.keywords.apply(self.history.steered)

    def _find_line(self, individuals: Sequence[Any], is_generation: bool) -> None:
        """Go on with the line that most of them come from, or with a new one."""
        line, most = self.line, self.line.overlap(individuals)
        for other in reversed(self._others) if 2 * most <= len(individuals) else ():
            if (count := other.overlap(individuals)) > most:
                line, most = other, count
        if most:
            self._strangers *= not is_generation
        elif is_generation and line.births and not _has_copies(individuals, line):
            line, self._strangers = Line(), self._strangers + 1
            if self._strangers > _MOST_LINES:
                self._warn(
                    "No population descends from the one before",
                    "Give each a toolbox of its own, and select from the children themselves",
                )
        if line is not self.line:
            self._switch(line)

    def _is_last_seen(self, individuals: Sequence[Any]) -> bool:
        line = self.line
        return len(individuals) == len(line.members) and all(
            one is seen and one.fitness.wvalues is values
            for one, seen, values in zip(individuals, line.members, line.values, strict=True)
        )

    def _audit(self, line: Line) -> None:
        """Warn if an evaluated child has become a parent with no generation observed between."""
        births = line.births.values()
        line.next_audit = 2 * len(births)
        passed_on = {id(values) for _, values in births if values} - line.known
        if passed_on and any(
            (own := weighted(child)) is not values and id(own) in passed_on
            for child, values in births
        ):
            line.births = dict(list(line.births.items())[-2:])
            line.tried, line.next_audit = [], _FIRST_AUDIT
            self._warn(
                "Generations are passing unobserved",
                "Select through toolbox.select, or call ext.observe(population) each generation",
            )

    def _warn(self, fault: str, advice: str) -> None:
        if self.is_read and not self._warned:
            self._warned = True
            message = (
                f"{fault}, so operators that need the history cannot have the right one. {advice}."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=5)


def _has_copies(individuals: Sequence[Any], line: Line) -> bool:
    """Say whether a loop has replaced the line's children with copies of them."""
    children = {digest(child) for child, _ in line.births.values()}
    return any(digest(one) in children for one in individuals)


class Scope(NamedTuple):
    """Whose history and generator the operators use at this moment, in this thread.

    A run of ours sets both. A copied toolbox sets the lineage, for operators behind decorators.
    """

    lineage: Lineage
    rng: "np.random.Generator | None"


scope: ContextVar[Scope | None] = ContextVar("scope", default=None)


def current(own: Lineage) -> Lineage:
    now = scope.get()
    return now.lineage if now is not None and now.lineage.family is own.family else own
