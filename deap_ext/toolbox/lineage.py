"""Following generations and parents through a loop that we do not control."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.contracts.run import History
from deap_ext.mechanics.population import only_values
from deap_ext.toolbox.individuals import Members, same_genes

_FIRST_AUDIT = 8


class Lineage:
    """Feeds a History from the calls that a loop makes to its toolbox."""

    def __init__(self) -> None:
        self.history = History()
        self.forget()

    def forget(self, founders: Sequence[Any] = ()) -> None:
        self.history.forget()
        self._founders = founders  # the first population, before anyone has evaluated it
        self._generation_is_output: bool | None = None
        self._last_seen: list[tuple[Any, Any]] = []
        self._warned = False
        self._clear_children()

    def observe(self, individuals: Sequence[Any], members: Members | None = None) -> None:
        """Take `individuals` as the next generation, unless they were just taken."""
        if not self._births and self._is_last_seen(individuals):
            return
        if len(individuals) and len(individuals[0].fitness.weights) == 1:
            self.history.advance((members or Members(individuals)).frozen())
            self._review_mutants()
        self._founders = ()
        self._last_seen = [(individual, individual.fitness.wvalues) for individual in individuals]
        self._clear_children()

    def saw_selection(self, given: Sequence[Any], chosen: Sequence[Any]) -> None:
        if self._generation_is_output is None:
            # (mu + lambda) and (mu, lambda) vary before they first select; eaSimple does not.
            self._generation_is_output = any(id(member) in self._inherited for member in given)
        if self._generation_is_output:
            self._last_seen = []
            self.observe(chosen)
        elif not self._is_last_seen(given):
            self.observe(given)

    def before_variation(self, parents: Sequence[Any]) -> list[tuple[float, ...]]:
        """Return the weighted fitness that each parent passes on."""
        founders, self._founders = self._founders, ()
        if len(founders) and all(_weighted(founder) for founder in founders):
            self.observe(founders)
        return [self._heritage(parent) for parent in parents]

    def after_variation(self, children: Sequence[Any], heritage: list[tuple[float, ...]]) -> None:
        for child, weighted in zip(children, heritage, strict=False):
            self._inherited[id(child)] = weighted
            self._births.append((child, weighted))  # keeps the child, and so its id, alive
        if len(self._births) >= self._next_audit:
            self._audit()

    def after_mutation(self, mutant: Any, before: Any) -> None:
        parent = self._inherited.get(id(mutant)) or (None,)
        self.mutants.append((mutant, not same_genes(mutant, before), parent[0]))

    def value_of(self, individual: Any) -> float:
        """Return an individual's value or, once crossing has deleted that, its parent's."""
        weighted = self._heritage(individual)
        return weighted[0] / individual.fitness.weights[0] if weighted else math.nan

    def _review_mutants(self) -> None:
        rows = [
            (own[0], changed, parent)
            for mutant, changed, parent in self.mutants
            if (own := _weighted(mutant)) and parent is not None
        ]
        if rows:
            children, flags, parents = np.array(rows).T
            self.history.mutated = np.arange(len(rows)), flags > 0, only_values(parents, None, True)
            self.history.review(only_values(children, None, True))

    def _heritage(self, individual: Any) -> tuple[float, ...]:
        return _weighted(individual) or self._inherited.get(id(individual), ())

    def _is_last_seen(self, individuals: Sequence[Any]) -> bool:
        return len(individuals) == len(self._last_seen) and all(
            individual is seen and individual.fitness.wvalues is weighted
            for individual, (seen, weighted) in zip(individuals, self._last_seen, strict=True)
        )

    def _clear_children(self) -> None:
        # Each mutant, whether mutation changed it, and its parent's weighted value.
        self.mutants: list[tuple[Any, bool, float | None]] = []
        self._births: list[tuple[Any, tuple[float, ...]]] = []
        self._inherited: dict[int, tuple[float, ...]] = {}
        self._next_audit = _FIRST_AUDIT

    def _audit(self) -> None:
        """Warn if an evaluated child has become a parent with no generation observed between."""
        self._next_audit = len(self._births) * 5 // 4 + 1
        # A clone shares its original's tuple of values, so that tuple's identity traces descent.
        passed_on = {id(weighted) for _, weighted in self._births if weighted}
        if not any(
            (own := _weighted(child)) is not weighted and id(own) in passed_on
            for child, weighted in self._births
        ):
            return
        self._births, self.mutants = self._births[-2:], []
        self._inherited = {id(child): weighted for child, weighted in self._births}
        self._next_audit = _FIRST_AUDIT
        if not self._warned:
            self._warned = True
            warnings.warn(
                "Generations are passing unobserved, so operators that need the history have "
                "none. Select through toolbox.select, or call ext.observe(population) each "
                "generation.",
                RuntimeWarning,
                stacklevel=4,
            )


def _weighted(individual: Any) -> tuple[float, ...]:
    return getattr(getattr(individual, "fitness", None), "wvalues", ())
