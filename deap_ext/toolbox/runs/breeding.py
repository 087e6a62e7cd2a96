"""`evolve`'s reproduction: one generation of a GA, with a toolbox's entries as its operators."""

from contextlib import nullcontext
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.components.component import walk
from deap_ext.components.environment import History
from deap_ext.components.generation import Plan, Rates, breed, next_population
from deap_ext.components.returns import as_pair
from deap_ext.errors import Mismatch, not_allowed, number, whole_number
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import Indices, State
from deap_ext.space.population import Population
from deap_ext.toolbox.conventions import Select
from deap_ext.toolbox.decorators import layers_of
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, shown_as_worst
from deap_ext.toolbox.operators import Operator, undecorated
from deap_ext.toolbox.rows import rows_of
from deap_ext.toolbox.runs.brood import IndividualBrood
from deap_ext.toolbox.runs.entries import parents_per_child, require_operators_fit
from deap_ext.toolbox.runs.evaluating import FitnessEvaluator
from deap_ext.toolbox.runs.options import BreedingOptions
from deap_ext.toolbox.steering import Adapt, Inject


class Breeding:
    """The `Reproduction` of `evolve`, and the `Operators` that its generations call.

    `size` is that of the first population. A migration may change it for a generation.
    """

    can_evaluate_unseen = False

    def __init__(
        self, options: BreedingOptions, size: int, noisy: bool, fitness: FitnessEvaluator
    ) -> None:
        self._fitness = fitness
        self._scope = fitness.scope
        self._noisy = noisy
        self.toolbox = self._scope.toolbox
        self.lineage = self._scope.lineage
        self.lineage.is_batched = True
        rates = {"cxpb": options.cxpb, "mutpb": options.mutpb}
        self.rates = {name: number(name, rate, 0, 1) for name, rate in rates.items()}
        self._plan = plan = _plan_of(self.toolbox, size, options, self.rates)
        self.has_survival = plan.survives
        self.lineage.keywords.size = plan.mu
        self.options: State = {**self.rates, "elite": plan.elite, "size": plan.mu}
        self.options["scheme"] = plan.scheme
        if plan.survives:
            self.options["lambda_"] = plan.lambda_
        if options.is_steady:
            self.options["asynchronous"] = True

    @property
    def rng(self) -> "np.random.Generator":
        return self._scope.rng

    @property
    def history(self) -> History:
        return self.lineage.history

    @property
    def n_parents(self) -> int:
        return parents_per_child(self.toolbox)

    def _adapt(self, members: Any) -> None:
        if ours := undecorated(self.toolbox, "adapt", Adapt):
            controller, keywords = ours
            self.rates = controller.steer(members, self.rates, keywords)
        elif hasattr(self.toolbox, "adapt"):
            returned = self.toolbox.adapt(members.individuals, *self.rates.values())
            rates = as_pair(returned, self.toolbox.adapt, "two rates")
            self.rates = dict(zip(self.rates, rates, strict=True))

    def breed(self, members: Any) -> list[Any]:
        if self.history.opens_generation:
            self._adapt(members)
        groups = breed(members, self._plan.usable(self.rates), self._plan, self)
        children = list(chain.from_iterable(groups))
        if self._noisy:
            for child in children:
                del child.fitness.values
        return children

    def replace(self, batch: Population) -> tuple[list[Any], list[Any]]:
        plan = self._plan
        history = self.history
        if history.attempts or history.outcomes_by_operator:
            history.review(batch[plan.elite :])
        if not (plan.survives or hasattr(self.toolbox, "inject")):
            return individuals_of(batch), []
        with self._scope.entered():
            old = self.lineage.members(self._scope.population) if plan.survives else batch
            following = list(individuals_of(self.join(old, batch)))
            return following, self.inject(following)

    def join(self, members: Population, batch: Population) -> Population:
        return next_population(members, batch, self._plan, self)

    def early_survivors(self, batch: list[Any]) -> list[Any] | None:
        """Only our survivals can judge a partly evaluated batch: they rank the unevaluated last."""
        plan = self._plan
        if not plan.survives or not undecorated(self.toolbox, self._survival_alias, Select):
            return None
        plan.follow(self.history)
        with self._scope.entered():
            old = self.lineage.members(self._scope.population)
            bred = self.lineage.members(batch[: plan.elite + plan.lambda_])
            following = individuals_of(self.join(old, bred))
        return following if all(map(is_evaluated, following)) else None

    @property
    def _survival_alias(self) -> str:
        return "survive" if hasattr(self.toolbox, "survive") else "select"

    def with_rates(self, columns: State) -> State:
        if not hasattr(self.toolbox, "adapt"):
            return columns
        rates = self._plan.usable(self.rates)
        return rates | columns | rates  # the rates come first, and their values win

    def select(self, population: Population, k: int, size: int) -> IndividualBrood:
        everyone = individuals_of(population)
        if ours := undecorated(self.toolbox, "select", Select):
            selection, keywords = ours
            picks = selection.choose(population, k, _without_k(keywords))
            brood = self.brood(population, picks if size == k else np.resize(picks, size))
        else:
            _supply_crowding(self.toolbox.select, population)
            chosen = self._call_selection("select", population, k)
            brood = IndividualBrood(self.lineage, chosen + chosen[: size - k])
        if self._plan.is_checking_pressure and len(set(map(id, everyone))) == len(everyone):
            self._plan.note_picks(list(map(id, brood.chosen[:k])), len(everyone))
        return brood

    def brood(self, population: Population, parents: Indices) -> IndividualBrood:
        return IndividualBrood.of_members(self.lineage, population, parents)

    def survive(self, pool: Population, k: int) -> Population:
        alias = self._survival_alias
        if self.history.steady is not None and alias != "survive":
            return pool[pool.order[:k]]
        if ours := undecorated(self.toolbox, alias, Select):
            survival, keywords = ours
            return pool[survival.choose(pool, k, _without_k(keywords))]
        layers = layers_of(getattr(self.toolbox, alias))  # one of ours may be behind a decorator
        components = [getattr(layer, "component", None) for layer in layers]
        resizes = any(getattr(component, "resizes", False) for component in components)
        self.lineage.pool = pool
        try:
            return self.lineage.members(self._call_selection(alias, pool, k, resizes))
        finally:
            self.lineage.pool = None

    def offer(self, population: Population) -> list[Any]:
        if (ours := undecorated(self.toolbox, "inject", Inject)) is None:
            return []
        injector, keywords = ours
        return injector.offer(individuals_of(population), keywords)

    def admit(self, population: Population, candidates: Population) -> Population:
        ours = undecorated(self.toolbox, "inject", Inject)
        assert ours is not None
        injector, keywords = ours
        return injector.admit(population, candidates, keywords)

    def _call_selection(
        self, alias: str, members: Population, k: int, resizes: bool = False
    ) -> list[Any]:
        """Call a selection that is DEAP's, the user's own, or ours behind a decorator."""
        is_guarded = members.violations is not None or np.count_nonzero(
            np.isnan(members.objectives)
        )
        with shown_as_worst(members) if is_guarded else nullcontext():
            chosen = getattr(self.toolbox, alias)(list(individuals_of(members)), k)
        if resizes:
            return list(chosen)
        if len(chosen) < k:
            raise ValueError(
                f"toolbox.{alias} returned {len(chosen)} individuals when asked for {k}. DEAP's "
                "selRoulette does so on values that are not positive; the component 'roulette' "
                "takes any."
            )
        return list(chosen[:k])

    def inject(self, following: list[Any]) -> list[Any]:
        """Call a user's `toolbox.inject`, and return the individuals that it has evaluated."""
        if not hasattr(self.toolbox, "inject") or undecorated(self.toolbox, "inject", Inject):
            return []
        before = [member.fitness.wvalues for member in following]
        self.toolbox.inject(following)
        known = set(map(id, before))
        newcomers = [member for member in following if id(member.fitness.wvalues) not in known]
        self._fitness.check_constraints(newcomers)
        return newcomers

    def prepare(self) -> None:
        self._require_rows()
        require_operators_fit(self.toolbox, self._scope.population)
        for alias in ("select", "survive"):
            if ours := undecorated(self.toolbox, alias, Select):
                selection, keywords = ours
                binding = selection.binding(_without_k(keywords))
                binding.component.check(binding.context)
        if injecting := undecorated(self.toolbox, "inject", Inject):
            injector, keywords = injecting
            injector.require_source(injector.configured(keywords))

    def _require_rows(self) -> None:
        """Refuse a component that reads the population's genes, if those make no rows."""
        aliases = ("select", "survive", "mate", "mutate", "inject", "adapt")
        layers = [
            layer for alias in aliases for layer in layers_of(getattr(self.toolbox, alias, None))
        ]
        components = [layer.component for layer in layers if isinstance(layer, Operator)]
        readers = [part for component in components for part in walk(component) if part.needs_rows]
        if readers and rows_of(False, None, self._scope.population) is None:
            raise Mismatch(
                f"The {readers[0].kind} {name_of(readers[0])!r} reads the members' genes as rows, "
                "and these individuals are not sequences of one length."
            )


def _without_k(keywords: State) -> State:
    """Return a selection's keywords less any default `k`, which the generation decides."""
    return {key: value for key, value in keywords.items() if key != "k"}


def _supply_crowding(select: Any, population: Population) -> None:
    """DEAP's selTournamentDCD reads a distance that only selNSGA2 leaves in each fitness."""
    if getattr(getattr(select, "func", None), "__name__", "") == "selTournamentDCD":
        from deap.tools import selNSGA2

        everyone = individuals_of(population)
        if not all(hasattr(member.fitness, "crowding_dist") for member in everyone):
            with shown_as_worst(population):
                selNSGA2(everyone, len(everyone))


def _plan_of(toolbox: Any, size: int, options: BreedingOptions, rates: Rates) -> Plan:
    """Check the toolbox and the arguments that shape a generation of `size` members."""
    unused = {"mate": not rates["cxpb"], "mutate": not rates["mutpb"]}
    for alias in ("evaluate", "select", "mate", "mutate", "clone", "map"):
        if not unused.get(alias) and not callable(getattr(toolbox, alias, None)):
            raise ValueError(f"The toolbox has no {alias!r}. Register one before calling evolve.")
    mu = size if options.mu is None else whole_number("mu", options.mu, 1)
    elite = whole_number("elite", options.elite, 0)
    survives = hasattr(toolbox, "survive")
    plan = Plan(options.scheme, mu, options.lambda_, elite, survives, rates, options.is_steady)
    if mu != size and not plan.survives:
        raise not_allowed("mu", options.mu, "left out without a toolbox.survive or a scheme")
    return plan
