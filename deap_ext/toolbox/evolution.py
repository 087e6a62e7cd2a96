"""One run of `evolve`, in the steps that the driver takes."""

import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext.engine.objective import attach_point, read_value
from deap_ext.engine.tally import Tally
from deap_ext.errors import show
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.seeding import global_state, set_global_state
from deap_ext.toolbox.breeding import breed, cloner
from deap_ext.toolbox.bridge import Bridge, ours
from deap_ext.toolbox.individuals import Members
from deap_ext.toolbox.operators import Select
from deap_ext.toolbox.steering import Adapt, Inject
from deap_ext.toolbox.storage import Storage


@dataclass
class Evolution:
    population: list[Any]
    toolbox: Any
    rates: dict[str, float]
    elite: int
    noisy: bool
    stats: Any
    halloffame: Any
    verbose: bool
    rng: "np.random.Generator"
    storage: Storage
    tally: Tally
    settings: State
    provenance: State
    # The next generation, then an injector's candidates. None between generations.
    pending: list[Any] | None = None
    _fresh: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._bridge, self._clone = Bridge.of(self.toolbox), cloner(self.toolbox)
        self._inject = ours(self.toolbox, "inject", Inject)
        self._adapt = ours(self.toolbox, "adapt", Adapt)
        if self._adapt and self._adapt[1].steers == "indpb":
            self.rates["indpb"] = self._adapt[0].indpb(self.population)
        rates = list(self.rates) if hasattr(self.toolbox, "adapt") else []
        self.tally.logbook.header = ["gen", "nevals", *getattr(self.stats, "fields", ()), *rates]
        # DEAP's default, ==, has no single truth value on arrays.
        is_array = isinstance(self.population[0], np.ndarray)
        if is_array and getattr(self.halloffame, "similar", None) is operator.eq:
            self.halloffame.similar = np.array_equal

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    def propose(self) -> None:
        population, toolbox, rates = self.population, self.toolbox, self.rates
        if not self.tally.generations:
            self.pending = list(population)
            self._fresh = [member for member in population if member.fitness.valid]
            self._count(spent=False)
            return
        members = Members(population)
        if self._bridge.needs_history:
            self._bridge.lineage.observe(population, members)
        if hasattr(toolbox, "adapt"):
            rates["cxpb"], rates["mutpb"] = toolbox.adapt(population, rates["cxpb"], rates["mutpb"])
            if self._adapt and "indpb" in rates:
                rates["indpb"] = self._adapt[0].indpb(population)
        elites = [self._clone(population[i]) for i in members.order[: self.elite]]
        with _nan_as_worst([] if ours(toolbox, "select", Select) else population, members):
            parents = toolbox.select(population, len(population) - self.elite)
        if len(parents) != len(population) - self.elite:
            raise ValueError(
                f"toolbox.select returned {len(parents)} individuals when asked for "
                f"{len(population) - self.elite}. DEAP's selRoulette does so on values that are "
                "not positive; the component 'roulette' takes any."
            )
        self.pending = elites + breed(toolbox, parents, rates["cxpb"], rates["mutpb"], self.rng)
        if self.noisy:
            for individual in self.pending:
                del individual.fitness.values
        if self._inject:
            self.pending += self._inject[0].offer(self._inject[1], population)

    def evaluate(self, most: int | None) -> None:
        waiting = self._waiting()[:most]
        if not waiting:
            return
        try:
            fitnesses = self.toolbox.map(self.toolbox.evaluate, waiting)
            for individual, returned in zip(waiting, fitnesses, strict=True):
                individual.fitness.values = _read_fitness(returned, individual.fitness.weights)
                self._fresh.append(individual)
        except Exception as error:
            # Only the lazy, built-in map tells which individual failed.
            if getattr(self.toolbox.map, "func", self.toolbox.map) is map:
                attach_point(error, waiting[len(self._fresh)])
            raise

    def absorb(self) -> bool:
        self._count(spent=True)
        return not self._waiting()

    def accept(self) -> None:
        assert self.pending is not None
        n = len(self.population)
        generation, candidates = self.pending[:n], self.pending[n:]
        if self._adapt and self._adapt[0].needs_history:
            self._bridge.lineage.history.review(Members(generation[self.elite :]))
        if self._inject:
            generation = self._inject[0].admit(self._inject[1], generation, candidates)
        elif hasattr(self.toolbox, "inject") and self.tally.generations:
            self.toolbox.inject(generation)
            self._fresh = list(generation)
            self._count(spent=False)
        self._close(generation, generation + candidates)

    def abandon(self) -> None:
        assert self.pending is not None
        n = len(self.population)
        evaluated = [member for member in self.pending if member.fitness.valid]
        if not self.tally.generations:
            self._close(self.population, evaluated)
        else:
            fill = [self.population[i] for i in Members(self.population).order]
            self._close((evaluated + fill)[:n], evaluated)

    def dump(self) -> State:
        tally, dump = self.tally, self.storage.dump
        python_state, numpy_state = global_state()
        return {
            "settings": self.settings,
            "versions": self.provenance["versions"],
            "rng": self.rng.bit_generator.state,
            "global_rng": [python_state, numpy_state],
            "history": vars(self._bridge.lineage.history),
            "tally": tally.dump() | {"x": dump([] if tally.x is None else [tally.x])},
            "rates": self.rates,
            "population": dump(self.population),
            "pending": self.pending and dump(self.pending),
            "halloffame": dump(list(self.halloffame or ())),
        }

    def load(self, saved: State) -> None:
        load = self.storage.load
        self.population[:] = load(saved["population"])
        self.pending = saved["pending"] and load(saved["pending"])
        self.tally.load(saved["tally"] | {"x": next(iter(load(saved["tally"]["x"])), None)})
        if self.halloffame is not None:
            self.halloffame.clear()
            for famous in reversed(load(saved["halloffame"])):  # a later equal goes in front
                self.halloffame.insert(famous)
        self.rates = saved["rates"]
        if self._adapt and "indpb" in self.rates:
            self._adapt[0].set_indpb(self.rates["indpb"])
        self._bridge.lineage.history.load(saved["history"])
        self.rng.bit_generator.state = saved["rng"]
        set_global_state(saved["global_rng"])

    def _waiting(self) -> list[Any]:
        return [member for member in self.pending or () if not member.fitness.wvalues]

    def _count(self, spent: bool) -> None:
        fresh, self._fresh = self._fresh, []
        if fresh:
            self.tally.count(Members(fresh), lambda best: self._clone(fresh[best]), spent)

    def _close(self, generation: list[Any], newcomers: list[Any]) -> None:
        self.population[:], self.pending = generation, None
        if self.halloffame is not None:
            # DEAP takes NaN to be better than anything.
            self.halloffame.update(_where(newcomers, lambda total: not math.isnan(total)))
        columns: State = {}
        if self.stats is not None:
            valid = [member for member in generation if member.fitness.valid]
            columns = self.stats.compile(_where(valid, math.isfinite) or valid)
        self.tally.close_generation(self.rates | columns)
        if self.verbose:
            print(self.tally.logbook.stream)


def _where(individuals: Sequence[Any], holds: Any) -> list[Any]:
    return [member for member in individuals if holds(sum(member.fitness.wvalues))]


def _read_fitness(returned: Any, weights: Sequence[float]) -> Any:
    if len(weights) == 1:
        is_ready = type(returned) is tuple and len(returned) == 1 and type(returned[0]) is float
        return returned if is_ready else (read_value(returned),)
    if np.shape(returned) != (len(weights),):
        raise ValueError(
            f"toolbox.evaluate returned {show(returned)}. "
            f"It must return {len(weights)} numbers, one for each fitness weight."
        )
    return tuple(map(read_value, returned))


@contextmanager
def _nan_as_worst(individuals: Sequence[Any], members: Members) -> Iterator[None]:
    """Show NaN to DEAP's own selections as the worst value, since they cannot compare it."""
    failed = np.flatnonzero(np.isnan(members.values)).tolist() if individuals else ()
    originals = [(individuals[i].fitness, individuals[i].fitness.wvalues) for i in failed]
    for fitness, weighted in originals:
        fitness.wvalues = (-math.inf,) * len(weighted)
    try:
        yield
    finally:
        for fitness, weighted in originals:
            fitness.wvalues = weighted
