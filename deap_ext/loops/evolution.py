"""One run over a toolbox, in the steps that the driver takes. A subclass makes the generations."""

import math
import operator
import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from deap_ext.engine.running.tally import Tally
from deap_ext.engine.saving.encoding import Bundle
from deap_ext.loops.evaluation import Evaluation
from deap_ext.loops.format_1 import load_individuals
from deap_ext.loops.storage import Storage
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.global_random import Loan, global_state, set_global_state
from deap_ext.mechanics.twins import in_order
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.cloning import become, clone, overwrite
from deap_ext.toolbox.fitness import is_evaluated, violation_of
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.members import Members, ranks_by_fronts
from deap_ext.toolbox.scope import Scope, scope


class Evolution(ABC):
    """`pending` is the generation that is being evaluated; None between generations."""

    rng: "np.random.Generator"
    loan: Loan
    evaluation: Evaluation
    storage: Storage
    provenance: State

    def __init__(
        self, population: list[Any], toolbox: Any, stats: Any, halloffame: Any, verbose: bool
    ) -> None:
        self.population, self.toolbox, self.bridge = population, toolbox, Bridge.of(toolbox)
        self.stats, self.halloffame, self.verbose = stats, halloffame, verbose
        self.lineage = Lineage(self.bridge.lineage.family, driven=True)
        self.lineage.by_fronts = ranks_by_fronts(toolbox)
        self.lineage.is_read = self.bridge.needs_history
        self.tally = Tally(bool(population and population[0].fitness.weights[0] > 0), present=clone)
        self.tally.logbook.header = ["gen", "nevals", *getattr(stats, "fields", ())]
        self.pending: list[Any] | None = None
        self.settings: State = {}
        self.functions: list[State] | None = None
        self.rates: dict[str, float] = {}
        self.state: dict[Any, Any] = {}
        self._originals: dict[Any, Any] = {}
        self._objective_draws: bool | None = None  # from the global generators

    @abstractmethod
    def breed(self, members: Any) -> list[Any]:
        """Return the individuals to evaluate, among any that have a fitness already."""

    @abstractmethod
    def replace(self, pending: list[Any]) -> list[Any]:
        """Return the next population, once those are evaluated."""

    def prepare(self) -> None:  # noqa: B027
        """Finish setting up, now that the generator and any saved state are in place."""

    def conclude(self, left: int | None, generations_only: bool) -> None:  # noqa: B027
        """A toolbox's run returns its population as it is."""

    def log_columns(self) -> State:
        return {}

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    def members(self, individuals: Sequence[Any]) -> Members:
        return Members(individuals, self.lineage.by_fronts)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Give the toolbox this run's generators, history and steered rate."""
        with self.loan.turn():
            token = scope.set(Scope(self.lineage, self.rng))
            self.lineage.gene_rate.apply()
            try:
                yield
            finally:
                self.lineage.gene_rate.withdraw()
                scope.reset(token)

    def propose(self) -> None:
        if self.tally.generations:
            with self.turn():
                members = self.members(self.population) if self.population else None
                self.lineage.advance(self.population if self.lineage.is_read else (), members)
                self.pending = self.breed(members)
        else:
            self.pending = list(self.population)
            self.consider(self.pending)
        _order_sets(self.pending)

    def evaluate(self, most: int | None) -> None:
        if not (waiting := self._waiting()[:most]):
            return
        # Other threads' runs need to wait only if the objective draws from the global generators.
        holds = self.evaluation.is_here and self._objective_draws is not False
        with self.loan.turn(yielding=True) if holds else nullcontext():
            before = pickle.dumps(global_state()) if holds and not self._objective_draws else None
            self.evaluation.run(waiting)
            if before is not None:
                self._objective_draws = before != pickle.dumps(global_state())

    def absorb(self) -> bool:
        done, self.evaluation.done = self.evaluation.done, []
        self.tally.spend(len(done))
        return not self._waiting()

    def accept(self) -> None:
        assert self.pending is not None
        self.settle()
        with self.turn():
            following = self.replace(self.pending) if self.tally.generations else self.pending
            self._close(following, self.pending)

    def settle(self) -> None:
        self.consider(self.pending or [])

    def abandon(self) -> None:
        self.settle()
        evaluated = list(filter(is_evaluated, self.pending or ()))
        following = self.population
        if self.tally.generations and following:
            following = self.salvage(evaluated)[: len(following)]
        self._close(following, evaluated)

    def salvage(self, evaluated: list[Any]) -> list[Any]:
        """Return the members of a generation that was cut short, in order of precedence."""
        old = self.members(self.population)
        new = {id(one): one for one in (*evaluated, *old[old.order].individuals)}
        return [one for one in new.values() if is_evaluated(one)]

    def consider(self, individuals: Sequence[Any]) -> None:
        if valid := [one for one in individuals if one.fitness.wvalues]:
            self.tally.consider(Members(valid), lambda best: clone(valid[best]))

    def remember(self, state: dict[Any, Any]) -> None:
        self.state, self._originals = state, dict(state)

    def individuals(self) -> Bundle:
        originals = [key for key, value in self._originals.items() if self.state.get(key) is value]
        return Bundle(
            {
                "population": self.population,
                "pending": self.pending,
                "halloffame": list(self.halloffame or ()),
                "best": self.tally.x,
                "state": dict(self.state),
                "originals": originals,
            }
        )

    def dump(self) -> State:
        with self.loan.turn():
            global_generators = list(global_state())
        installed = self.bridge.installed
        return {
            "settings": self.settings,
            "versions": self.provenance["versions"],
            "functions": self.functions,
            "rng": self.rng,
            "global_rng": global_generators,
            "history": vars(self.lineage.history),
            "tally": self.tally.dump() | {"x": None},
            "rates": self.rates,
            "steered": self.lineage.gene_rate.rate,
            "installed": installed and installed.optimizer._search.dump(),
            "individuals": self.individuals(),
        }

    def load(self, saved: State) -> None:
        if (groups := saved.get("individuals")) is None:
            groups = load_individuals(
                saved["format 1 individuals"], self.population[0], self.storage
            )
        self.population[:], self.pending = groups["population"], groups["pending"]
        _order_sets(self.population + (self.pending or []))
        self.tally.load(saved["tally"] | {"x": groups["best"]})
        if self.halloffame is not None:
            self.halloffame.clear()
            for famous in reversed(groups["halloffame"]):  # a later equal goes in front
                self.halloffame.insert(famous)
        # A toolbox may hold methods of what `state` began with, so those are refilled in place.
        state = groups["state"]
        for key in groups["originals"]:
            if key in self.state and become(self.state[key], state[key]):
                state[key] = self.state[key]
        self.state.clear()
        self.state.update(state)
        self._originals = {key: state[key] for key in groups["originals"]}
        self.rates, self.rng, self.functions = saved["rates"], saved["rng"], saved.get("functions")
        if (steered := saved.get("steered", self.rates.get("indpb"))) is not None:
            self.lineage.gene_rate.steer(self.toolbox.mutate.keywords, steered)
            self.lineage.gene_rate.withdraw()
        self.lineage.history.load(saved["history"])
        if saved.get("installed") and self.bridge.installed:
            self.bridge.installed.optimizer._search.load(saved["installed"])
        with self.loan.turn():
            set_global_state(saved["global_rng"])

    def _waiting(self) -> list[Any]:
        waiting = {id(one): one for one in self.pending or () if not one.fitness.wvalues}
        if not any(hasattr(one.fitness, "constraint_violation") for one in waiting.values()):
            return list(waiting.values())
        return [one for one in waiting.values() if not is_evaluated(one)]

    def _close(self, generation: list[Any], newcomers: list[Any]) -> None:
        self.population[:], self.pending = generation, None
        if self.halloffame is not None and newcomers:
            # DEAP's default, ==, has no single truth value on arrays.
            if getattr(self.halloffame, "similar", None) is operator.eq:  # noqa: SIM102
                if isinstance(newcomers[0], np.ndarray):
                    self.halloffame.similar = np.array_equal
            self.halloffame.update(list(filter(_is_sound, newcomers)))
        valid = self.stats and [member for member in generation if member.fitness.valid]
        self.tally.close_generation(self.stats.compile(valid) if valid else {}, self.log_columns())
        if self.verbose:
            print(self.tally.logbook.stream)


def _is_sound(individual: Any) -> bool:
    """DEAP takes NaN to be better than anything, and knows nothing of our constraints."""
    values = individual.fitness.wvalues
    return bool(values) and not any(map(math.isnan, values)) and not violation_of(individual)


def _order_sets(individuals: Sequence[Any]) -> None:
    """A set's order depends on its past, which a checkpoint cannot keep, so it is made anew."""
    if individuals and isinstance(individuals[0], set):
        for individual in individuals:
            overwrite(individual, in_order(individual))
