"""Following generations and parents through a loop that we do not control."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_ext.contracts.run import History
from deap_ext.mechanics.population import without_genes
from deap_ext.toolbox.fitness import weighted
from deap_ext.toolbox.gene_rate import GeneRate
from deap_ext.toolbox.members import Members

_FIRST_AUDIT = 8
_SHARE_OF_OLD_MEMBERS = 0.25  # from here on, a population continues a run


class Mutant(NamedTuple):
    individual: Any
    changed: bool
    parent: tuple[float, ...]


class Lineage:
    """Feeds a History from the calls that a loop makes to its toolbox.

    A toolbox, its copies and its runs are one `family`. In a `driven` run, the generations are
    announced, and need not be guessed.
    """

    mutants: list[Mutant]

    def __init__(self, family: object = None, driven: bool = False) -> None:
        self.family, self.driven, self.by_fronts = family or object(), driven, False
        self.is_read = False  # whether any operator needs the history
        self.gene_rate = GeneRate()
        self.forget()

    def forget(self) -> None:
        self.gene_rate.withdraw()
        self.history, self.gene_rate = History(), GeneRate()
        self._founders: Sequence[Any] = ()  # the first population, before it is evaluated
        self._set_aside: dict[str, Any] | None = None
        self._generation_is_output: bool | None = None
        self._last_seen: list[tuple[Any, Any]] = []
        self._warned = False
        self._clear_children()

    def saw_founders(self, founders: Sequence[Any]) -> None:
        """Start anew, but keep the past at hand: they may turn out to be only immigrants."""
        if self.driven:
            return
        past = self._set_aside
        if self._last_seen:
            pairs = (*self._last_seen, *self._births)
            known = {id(part) for pair in pairs if pair[1] for part in pair}
            past = dict(vars(self), _known=known)
        self.forget()
        self._founders, self._set_aside = founders, past

    def observe(self, individuals: Sequence[Any]) -> None:
        """Take `individuals` as the next generation, unless they were just taken."""
        if not self.driven:
            self._resume_if_old(individuals)
            if self._births or not self._is_last_seen(individuals):
                self.advance(individuals)

    def advance(self, individuals: Sequence[Any], members: Members | None = None) -> None:
        if len(individuals):
            self.history.advance((members or Members(individuals, self.by_fronts)).frozen())
            self.review_mutants()
        self._founders, self._set_aside = (), None
        self._last_seen = [(individual, individual.fitness.wvalues) for individual in individuals]
        self._clear_children()

    def saw_selection(self, given: Sequence[Any], chosen: Sequence[Any]) -> None:
        if self.driven:
            return
        self._resume_if_old(given)
        if self._generation_is_output is None:
            # (mu + lambda) and (mu, lambda) vary before they first select; eaSimple does not.
            self._generation_is_output = any(id(member) in self._inherited for member in given)
        if self._generation_is_output:
            self.advance(chosen)
        elif not self._is_last_seen(given):
            self.advance(given)

    def before_variation(self, parents: Sequence[Any]) -> list[tuple[float, ...]]:
        """Return the weighted fitness that each parent passes on."""
        self._resume_if_old(parents)
        founders, self._founders = self._founders, ()
        if len(founders) and all(weighted(founder) for founder in founders):
            past = self._set_aside
            self.advance(founders)
            self._set_aside = past
        return list(map(self.heritage, parents))

    def after_variation(self, children: Sequence[Any], heritage: list[tuple[float, ...]]) -> None:
        for child, values in zip(children, heritage, strict=False):
            self._inherited[id(child)] = values
            self._births.append((child, values))  # keeps the child, and so its id, alive
        if len(self._births) >= self._next_audit and not self.driven:
            self._audit()

    def after_mutation(self, mutant: Any, changed: bool) -> None:
        if parent := self._inherited.get(id(mutant)):
            self.mutants.append(Mutant(mutant, changed, parent))

    def heritage(self, individual: Any) -> tuple[float, ...]:
        """Return an individual's weighted values or, once crossing deleted those, its parent's."""
        return weighted(individual) or self._inherited.get(id(individual), ())

    def note_mutants(self, mutants: list[Mutant], places: Sequence[int]) -> None:
        individuals, changed, parents = zip(*mutants, strict=True)
        before = without_genes(Members.inheriting(individuals, list(parents), self.by_fronts))
        self.history.note_mutants(np.array(places), np.array(changed), before)

    def review_mutants(self) -> None:
        mutants, self.mutants = [one for one in self.mutants if weighted(one.individual)], []
        if mutants:
            self.note_mutants(mutants, range(len(mutants)))
            self.history.review(Members([one.individual for one in mutants], self.by_fronts))

    def _resume_if_old(self, individuals: Sequence[Any]) -> None:
        if (past := self._set_aside) is None:
            return
        known = past["_known"]
        old = sum(id(one) in known or id(weighted(one)) in known for one in individuals)
        if old and old >= _SHARE_OF_OLD_MEMBERS * len(individuals):
            self.gene_rate.withdraw()
            vars(self).update(past, _set_aside=None)
            self.gene_rate.apply()

    def _is_last_seen(self, individuals: Sequence[Any]) -> bool:
        return len(individuals) == len(self._last_seen) and all(
            individual is seen and individual.fitness.wvalues is values
            for individual, (seen, values) in zip(individuals, self._last_seen, strict=True)
        )

    def _clear_children(self) -> None:
        self.mutants = []
        self._births: list[tuple[Any, tuple[float, ...]]] = []
        self._inherited: dict[int, tuple[float, ...]] = {}
        self._next_audit = _FIRST_AUDIT

    def _audit(self) -> None:
        """Warn if an evaluated child has become a parent with no generation observed between."""
        self._next_audit = len(self._births) * 5 // 4 + 1
        # A clone shares its original's tuple of values, so that tuple's identity traces descent.
        passed_on = {id(values) for _, values in self._births if values}
        if not any(
            (own := weighted(child)) is not values and id(own) in passed_on
            for child, values in self._births
        ):
            return
        self._births, self.mutants = self._births[-2:], []
        self._inherited = {id(child): values for child, values in self._births}
        self._next_audit = _FIRST_AUDIT
        if not self._warned and self.is_read:
            self._warned = True
            warnings.warn(
                "Generations are passing unobserved, so operators that need the history have "
                "none. Select through toolbox.select, or call ext.observe(population) each "
                "generation.",
                RuntimeWarning,
                stacklevel=4,
            )
