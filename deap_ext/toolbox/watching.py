"""Working out the generations of a loop that we do not control, from its calls to the toolbox."""

import warnings
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from deap_ext.space.arrays import State
from deap_ext.space.content import digest
from deap_ext.space.population import Population
from deap_ext.toolbox.fitness import individuals_of, warn_of_custom_order, weighted
from deap_ext.toolbox.lineage import Line, Lineage, Values

_FIRST_CHECK = 8  # children in a generation, before we look for generations that went unobserved
_MAX_LINES = 32


@dataclass(eq=False)
class WatchedLine(Line):
    """One of the populations that may take turns on a toolbox.

    Everything whose id is kept here is kept too, or the id could be reused.
    """

    founders: Sequence[Any] = ()  # the first population, before it is evaluated
    members: Sequence[Any] = ()
    values: Sequence[Values] = ()  # the members', as they were when observed
    places: dict[int, int] = field(default_factory=dict)  # the members', by the id of their values
    known_ids: set[int] = field(default_factory=set)  # of the members and of their values
    # The previous generation's values, if the members do not descend from that generation.
    unrelated_values: Sequence[Values] = ()
    next_check: int = _FIRST_CHECK
    selects_survivors: bool | None = None  # as opposed to parents; None before the first selection

    def overlap(self, individuals: Sequence[Any]) -> int:
        """Count those that are members or children of this line, or clones of its members."""
        known = self.known_ids or _ids_with_values(self.founders)
        return sum(
            id(individual) in self.children
            or id(individual) in known
            or id(weighted(individual)) in known
            for individual in individuals
        )

    def has_members(self, individuals: Sequence[Any]) -> bool:
        """Return True if these are the members, in order and with the same values."""
        return len(individuals) == len(self.members) and all(
            individual is member and individual.fitness.wvalues is values
            for individual, member, values in zip(
                individuals, self.members, self.values, strict=True
            )
        )

    def has_copied_child(self, individuals: Sequence[Any]) -> bool:
        """Return True if any of these has the content of one of the children."""
        return not set(map(digest, self.children.values())).isdisjoint(map(digest, individuals))

    def has_grandchild(self) -> bool:
        """Return True if a child has been evaluated, and has had a child of its own."""
        passed_on = {id(values) for values in self.inherited.values() if values} - self.known_ids
        return bool(passed_on) and any(
            id(weighted(child)) in passed_on and weighted(child) is not self.inherited[key]
            for key, child in self.children.items()
        )


class WatchedLineage(Lineage):
    """A toolbox's history under DEAP's loops, or the user's, which announce nothing.

    Attributes:
        is_followed: Whether `select`, `mate` and `mutate` are wrapped so that they report here.
    """

    line: WatchedLine

    def __init__(self, toolbox: Any, family: object = None) -> None:
        super().__init__(toolbox, family)
        self.line = WatchedLine(self.history)
        self.is_followed = False
        self._other_lines: deque[WatchedLine] = deque(maxlen=_MAX_LINES)
        self._unrelated_generations = 0  # in a row
        self._has_warned = False
        self._has_checked_fitness = False

    def __getstate__(self) -> State:
        return super().__getstate__() | {"is_followed": self.is_followed}

    def forget(self) -> None:
        self._switch_to(WatchedLine())
        self._other_lines.clear()
        self._unrelated_generations = 0
        self._has_warned = False

    def current_members(self) -> Sequence[Any]:
        self.keeps_history = True  # so that we warn if the generations cannot be followed
        population = self.history.population
        return () if population is None else individuals_of(population)

    def known_parents(self, survivors: Iterable[Any]) -> Iterable[Any]:
        return chain(self.line.founders, self.line.members, survivors)

    def places_by_values(self) -> dict[int, int]:
        return self.line.places

    def advance(self, individuals: Sequence[Any], members: Population | None = None) -> None:
        line = self.line
        if self.history.offspring:
            self.history.offspring = {}  # in case that no operator has made any since
        if len(individuals):
            self._add_to_history(members or self.members(individuals))
        if self.is_followed:
            is_related = line.children or line.overlap(individuals)
            line.unrelated_values = () if is_related else line.values
            line.members = list(individuals)
            line.values = [member.fitness.wvalues for member in individuals]
            line.places = {id(values): i for i, values in enumerate(line.values)}
            line.known_ids = _ids_with_values(individuals)
        line.founders = ()
        line.next_check = _FIRST_CHECK
        self._forget_children()

    def saw_founders(self, founders: Sequence[Any]) -> None:
        """Start a new line. The others stay at hand, since these may be only immigrants."""
        self._switch_to(WatchedLine(founders=founders))

    def observe(self, individuals: Sequence[Any]) -> None:
        """Take `individuals` as the next generation, unless they were just taken."""
        self._find_line(individuals, is_generation=True)
        if self.line.children or not self.line.has_members(individuals):
            self.advance(individuals)

    def before_selection(self, given: Sequence[Any]) -> None:
        self._find_line(given, is_generation=True)

    def after_selection(self, given: Sequence[Any], chosen: Sequence[Any]) -> None:
        line = self.line
        if line.selects_survivors is None:
            # (mu + lambda) and (mu, lambda) vary before they first select; eaSimple does not.
            line.selects_survivors = any(id(member) in line.children for member in given)
        if line.selects_survivors:
            self.advance(chosen)
        elif not line.has_members(given):
            self.advance(given)

    def before_variation(self, parents: Sequence[Any]) -> list[Values]:
        parent_values = self.passed_on_values(parents)
        if not parent_values or id(parent_values[0]) in self.line.known_ids:
            return parent_values
        self._find_line(parents, is_generation=False)
        founders, self.line.founders = self.line.founders, ()
        if len(founders) and all(map(weighted, founders)):
            self.advance(founders)
        if any(values is parent_values[0] for values in self.line.unrelated_values):
            self._warn(
                "Two populations are being taken for two generations of one",
                "Finish one population's generation before you select from the next",
            )
        return self.passed_on_values(parents)

    def after_variation(self, children: Sequence[Any], parent_values: Sequence[Values]) -> None:
        line = self.line
        line.add_children(children, parent_values)
        if len(line.children) < line.next_check:
            return
        line.next_check = 2 * len(line.children)
        if line.has_grandchild():
            self._forget_children()  # or they would pile up for as long as the loop runs
            line.add_children(children, parent_values)
            line.next_check = _FIRST_CHECK
            self._warn(
                "Generations are passing unobserved",
                "Select through toolbox.select, or call ext.observe(population) each generation",
            )

    def check_fitness(self, fitness: Any) -> None:
        if not self._has_checked_fitness:
            self._has_checked_fitness = True
            warn_of_custom_order(fitness)

    def require_run(self, reader: str, name: str) -> None:
        raise TypeError(
            f"{reader} reads context.{name}, which DEAP's loops and your own cannot supply. "
            "Call deap_ext.evolve or deap_ext.iterate."
        )

    def _find_line(self, individuals: Sequence[Any], is_generation: bool) -> None:
        """Go on with the line that most of them come from, or with a new one."""
        line, overlap = self.line, self.line.overlap(individuals)
        if 2 * overlap <= len(individuals):
            for other in reversed(self._other_lines):
                if (other_overlap := other.overlap(individuals)) > overlap:
                    line, overlap = other, other_overlap
        if is_generation and overlap:
            self._unrelated_generations = 0
        elif is_generation and line.children and not line.has_copied_child(individuals):
            line = WatchedLine()
            self._unrelated_generations += 1
            if self._unrelated_generations > _MAX_LINES:
                self._warn(
                    "No population descends from the one before",
                    "Give each a toolbox of its own, and select from the children themselves",
                )
        if line is not self.line:
            self._switch_to(line)

    def _switch_to(self, line: WatchedLine) -> None:
        old = self.line
        self.keywords.withdraw(old.history.steered)
        if line in self._other_lines:
            self._other_lines.remove(line)
        if self.is_followed and (old.founders or old.known_ids or old.children):
            self._other_lines.append(old)
        self.line, self.history = line, line.history
        self.keywords.apply(self.history.steered)

    def _warn(self, fault: str, advice: str) -> None:
        if self.keeps_history and not self._has_warned:
            self._has_warned = True
            message = (
                f"{fault}, so operators that need the history cannot have the right one. {advice}."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=4)


def _ids_with_values(individuals: Sequence[Any]) -> set[int]:
    """Return the ids of the individuals, and of the weighted values of those that have any."""
    return {*map(id, individuals), *map(id, filter(None, map(weighted, individuals)))}
