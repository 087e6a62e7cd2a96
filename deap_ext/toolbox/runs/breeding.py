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
    """`size` is that of the first population. A migration may change it for a generation."""

    may_seem_idle = False

    def __init__(
        self, options: BreedingOptions, size: int, noisy: bool, fitness: FitnessEvaluator
    ) -> None:
        self._fitness, self._scope, self._noisy = fitness, fitness.scope, noisy
        self.toolbox, self.lineage = self._scope.toolbox, self._scope.lineage
        self.lineage.is_batched = True
        rates = {"cxpb": options.cxpb, "mutpb": options.mutpb}
        self.rates = {name: number(name, rate, 0, 1) for name, rate in rates.items()}
        self._plan = plan = _plan_of(self.toolbox, size, options, self.rates)
        self.options: State = {**self.rates, "elite": plan.elite, "size": plan.mu}
        self.options |= {"scheme": plan.scheme} | (
            {"lambda_": plan.lambda_} if plan.survives else {}
        )
        self.options |= {"asynchronous": True} if options.is_steady else {}
        self.has_survival, self.lineage.keywords.size = plan.survives, plan.mu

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
            self.rates = ours[0].steer(members, self.rates, ours[1])
        elif hasattr(self.toolbox, "adapt"):
            rates = as_pair(
                self.toolbox.adapt(members.individuals, *self.rates.values()),
                self.toolbox.adapt,
                "two rates",
            )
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
        plan, history = self._plan, self.lineage.history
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

    def salvage(self, batch: list[Any]) -> list[Any] | None:
        """Our survivals rank a child without a value last, so they can judge half a brood."""
        plan, alias = self._plan, self._survival
        if not plan.survives or not undecorated(self.toolbox, alias, Select):
            return None
        plan.follow(self.history)
        with self._scope.entered():
            old, bred = map(
                self.lineage.members, (self._scope.population, batch[: plan.elite + plan.lambda_])
            )
            following = individuals_of(next_population(old, bred, plan, self))
        return following if all(map(is_evaluated, following)) else None

    @property
    def _survival(self) -> str:
        return "survive" if hasattr(self.toolbox, "survive") else "select"

    def with_rates(self, columns: State) -> State:
        if not hasattr(self.toolbox, "adapt"):
            return columns
        rates = self._plan.usable(self.rates)
        return rates | columns | rates

    def select(self, population: Population, k: int, size: int) -> IndividualBrood:
        everyone = individuals_of(population)
        if ours := undecorated(self.toolbox, "select", Select):
            picks = ours[0].choose(population, k, _parameters(ours[1]))
            brood = self.brood(population, picks if size == k else np.resize(picks, size))
        else:
            _supply_crowding(self.toolbox.select, population)
            chosen = self._call_selection("select", population, k)
            brood = IndividualBrood(self.lineage, chosen + chosen[: size - k])
        if self._plan.doubts_pressure and len(set(map(id, everyone))) == len(everyone):
            self._plan.note_picks(list(map(id, brood.chosen[:k])), len(everyone))
        return brood

    def brood(self, population: Population, parents: Indices) -> IndividualBrood:
        return IndividualBrood.of_members(self.lineage, population, parents)

    def survive(self, pool: Population, k: int) -> Population:
        if self.history.steady is not None and self._survival != "survive":
            return pool[pool.order[:k]]
        if ours := undecorated(self.toolbox, alias := self._survival, Select):
            return pool[ours[0].choose(pool, k, _parameters(ours[1]))]
        layers = layers_of(getattr(self.toolbox, alias))  # one of ours may be behind a decorator
        resizes = any(getattr(getattr(one, "component", None), "resizes", False) for one in layers)
        self.lineage.pool = pool
        try:
            return self.lineage.members(self._call_selection(alias, pool, k, resizes))
        finally:
            self.lineage.pool = None

    def offer(self, population: Population) -> list[Any]:
        ours = undecorated(self.toolbox, "inject", Inject)
        return ours[0].offer(individuals_of(population), ours[1]) if ours else []

    def admit(self, population: Population, candidates: Population) -> Population:
        ours = undecorated(self.toolbox, "inject", Inject)
        assert ours is not None
        return ours[0].admit(population, candidates, ours[1])

    def _call_selection(
        self, alias: str, members: Population, k: int, resizes: bool = False
    ) -> list[Any]:
        """Call a selection that is DEAP's, the user's own, or ours behind a decorator."""
        is_sound = members.violations is None and not np.count_nonzero(np.isnan(members.objectives))
        with nullcontext() if is_sound else shown_as_worst(members):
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
        """Call a `toolbox.inject` of the user's own, which evaluates its candidates itself."""
        if not hasattr(self.toolbox, "inject") or undecorated(self.toolbox, "inject", Inject):
            return []
        before = [one.fitness.wvalues for one in following]
        self.toolbox.inject(following)
        known = set(map(id, before))
        newcomers = [one for one in following if id(one.fitness.wvalues) not in known]
        self._fitness.check_constraints(newcomers)
        return newcomers

    def prepare(self) -> None:
        self._require_rows()
        require_operators_fit(self.toolbox, self._scope.population)
        for alias in ("select", "survive"):
            if choosing := undecorated(self.toolbox, alias, Select):
                binding = choosing[0].binding(_parameters(choosing[1]))
                binding.component.check(binding.context)
        if injecting := undecorated(self.toolbox, "inject", Inject):
            injecting[0].require_source(injecting[0].configured(injecting[1]))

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


def _parameters(keywords: State) -> State:
    """Return a selection's keywords less any default `k`, which the generation decides."""
    return {key: value for key, value in keywords.items() if key != "k"}


def _supply_crowding(select: Any, population: Population) -> None:
    """DEAP's selTournamentDCD reads a distance that only selNSGA2 leaves in each fitness."""
    if getattr(getattr(select, "func", None), "__name__", "") == "selTournamentDCD":
        from deap.tools import selNSGA2

        everyone = individuals_of(population)
        if not all(hasattr(one.fitness, "crowding_dist") for one in everyone):
            with shown_as_worst(population):
                selNSGA2(everyone, len(everyone))


def _plan_of(toolbox: Any, size: int, options: BreedingOptions, rates: Rates) -> Plan:
    """Check the toolbox and the arguments that shape a generation of `size` members."""
    unused = {"mate": not rates["cxpb"], "mutate": not rates["mutpb"]}
    for alias in ("evaluate", "select", "mate", "mutate", "clone", "map"):
        if not unused.get(alias) and not callable(getattr(toolbox, alias, None)):
            raise ValueError(f"The toolbox has no {alias!r}. Register one before calling evolve.")
    mu = size if options.mu is None else whole_number("mu", options.mu, 1)
    elite, survives = whole_number("elite", options.elite, 0), hasattr(toolbox, "survive")
    plan = Plan(options.scheme, mu, options.lambda_, elite, survives, rates, options.is_steady)
    if mu != size and not plan.survives:
        raise not_allowed("mu", options.mu, "left out without a toolbox.survive or a scheme")
    return plan
