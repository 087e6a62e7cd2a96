"""One run over a toolbox, in the steps that the driver takes. A subclass makes the generations."""

import copy
import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, Encoder, unbundled
from deap_ext.components.draws import Seed, read_seed
from deap_ext.components.generation import Rates
from deap_ext.components.global_random import (
    GlobalRandom,
    global_state,
    seed_from_random,
    seed_globals,
    set_global_state,
)
from deap_ext.components.steering import starting_columns
from deap_ext.engine.front_tally import DEFAULT_KEEP
from deap_ext.engine.launcher import resume
from deap_ext.engine.noise import Samples
from deap_ext.engine.objective import Objective, Request, is_ruled_out
from deap_ext.engine.search import margins_of
from deap_ext.engine.status import Tally
from deap_ext.engine.stopping import Limits
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.inspection.functions import decorated_by
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import is_default
from deap_ext.results.archive import Archive
from deap_ext.results.result import Front
from deap_ext.space.arrays import State
from deap_ext.space.content import in_order
from deap_ext.space.population import Population
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.cloning import become, clone, overwrite
from deap_ext.toolbox.fitness import (
    individuals_of,
    is_evaluated,
    members_of,
    weighted,
)
from deap_ext.toolbox.lineage import Lineage, Scope, scope
from deap_ext.toolbox.operators import undecorated
from deap_ext.toolbox.rows import rows_of
from deap_ext.toolbox.runs.description import DECORATED, describe_toolbox
from deap_ext.toolbox.runs.evaluating import Evaluating, assign
from deap_ext.toolbox.runs.hall_of_fame import refill_hall, update_hall
from deap_ext.toolbox.runs.operator_state import OperatorState, warn_of_lost
from deap_ext.toolbox.runs.own_calls import OwnCalls, evaluate_of
from deap_ext.toolbox.runs.storage import Storage, load_format_1
from deap_ext.toolbox.steering import Adapt, genes_in


class Evolution(Evaluating):
    """`pending` is the generation that is being evaluated; None between generations."""

    name: ClassVar[str]
    step: Any = None

    def __init__(
        self, population: list[Any], toolbox: Any, given: State, storage: Storage, seed: Seed
    ) -> None:
        self.population, self.toolbox, self.bridge = population, toolbox, Bridge.of(toolbox)
        self.stats = given["stats"]
        self.halloffame = given["halloffame"]
        self.verbose = given["verbose"]
        self.storage, self.noisy, self._given = storage, bool(given["noisy"]), given
        self.state: dict[Any, Any] = {} if given["state"] is None else given["state"]
        self._originals = dict(self.state)
        self.lineage = lineage = Lineage(toolbox, self.bridge.lineage.family, driven=True)
        self.bridge.describe_operators_to(lineage)
        lineage.evaluate, lineage.parents = self._for_operator, population
        self.weights = population[0].fitness.weights if population else ()
        self.seeks_front = lineage.ranking == "fronts" and len(self.weights) != 1
        self.dim = max(1, genes_in(population) or 1)
        self.tally = Tally(
            bool(population and population[0].fitness.weights[0] > 0),
            trace=[],
            copy_of=clone,
            present=clone,
        )
        self.tally.logbook.header = ["gen", "nevals", *getattr(self.stats, "fields", ())]
        self.samples = Samples() if self.noisy and not self.seeks_front else None
        self.front: Archive | None = None
        self.pending: list[Any] | None = None
        self.is_first = True  # whether the next generation is the population as it stands
        self.rates: Rates = {}
        self.operator_state: OperatorState | None = None
        self._sent: list[Any] = []
        self._keys = {}
        self._objective_draws: bool | None = None  # from the global generators
        self.seed = read_seed(seed_from_random() if seed is None else seed)
        self.rng = np.random.default_rng(self.seed).spawn(1)[0]  # not the stream of extend(seed=)
        weights = bool(population) and [float(weight) for weight in self.weights]
        self.settings = {
            "written by": self.name,
            "seed": self.seed,
            "weights": weights,
            "noisy": self.noisy,
        }
        self.provenance = {"seed": self.seed, "algorithm": self.name, "options": {}, "versions": {}}

    def breed(self, members: Any) -> list[Any]:
        """Return the individuals to evaluate, among any that have a fitness already."""
        return list(self.population)

    def replace(self, batch: Population) -> list[Any]:
        """Return the next population, once those are evaluated."""
        return individuals_of(batch)

    # Setting up

    def objective(self, given: State) -> Objective:
        objective = Objective(evaluate_of(self.toolbox))
        if (coder := self.bridge.coder) is not None:
            objective = replace(objective, decode=coder.decoded, shared_objects=coder.objects)
        if given["workers"] != 1 or given["timeout"] is not None:
            from deap_ext.workers.pickling import creator_classes

            objective = replace(objective, classes=creator_classes())
        return objective

    def adjusted(self, limits: Limits) -> Limits:
        for key in ("target", "stall") if self.seeks_front and self.weights else ():
            if (value := getattr(limits, key)) is not None:
                raise not_allowed(key, value, "left out for a front: it needs a single objective")
        return super().adjusted(limits)

    @contextmanager
    def session(self) -> Iterator[None]:
        given = self._given
        intercepts = given["cache"] or given["on_error"] == "skip" or given["timeout"] is not None
        self.own_calls = OwnCalls(self.toolbox, self.tally, self._for_user, intercepts)
        with GlobalRandom() as self.loan:
            with self.loan.turn():
                seed_globals(self.rng)
                if self.bridge.operators:
                    self.bridge.reset()
                self.record_settings()
                if given["checkpoint"] is not None:
                    self._require_storable()
                    self.operator_state = self.watch()
            yield

    def record_settings(self) -> None:
        components = (operator.component for operator in self.bridge.operators.values())
        self.provenance["versions"] = versions(*components)
        self.provenance["options"] |= self.describe()
        self.settings |= self.provenance["options"]

    def describe(self) -> State:
        return describe_toolbox(self.toolbox)

    def watch(self, toolboxes: Mapping[str, Any] | None = None) -> OperatorState:
        saved = [self.state, *self.state.values(), self.population, self.halloffame, self.stats]
        return OperatorState(toolboxes or {"toolbox": self.toolbox}, self.step, saved)

    def is_optional(self, setting: str, is_older: bool) -> bool:
        alias, _, key = setting.partition(".")
        ours = self.bridge.operators.get(alias)
        if ours is not None and key.partition(".")[0] in type(ours.component).model_fields:
            return is_default(ours.component, key)  # a parameter that is newer than the file
        is_newer = setting == "the meaning of the genes" or (setting == "noisy" and not self.noisy)
        return setting.endswith(DECORATED) or (is_older and is_newer)

    def prepare(self) -> None:
        entry = getattr(self.toolbox, "adapt", None)
        ours = undecorated(self.toolbox, "adapt", Adapt)
        hidden: list[tuple[Adapt, State]] = [
            (one, {}) for one in decorated_by(entry) if isinstance(one, Adapt)
        ]
        for adapt, keywords in [ours] if ours else hidden[:1]:
            with self.turn():
                adapt.prepared(self.population, keywords)

    # The steps

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Give the toolbox this run's generators, history and steered values."""
        lineage = self.lineage
        with self.loan.turn(), self.own_calls:
            token = scope.set(Scope(lineage, self.rng))
            if lineage.history.steered:
                lineage.keywords.find(self.toolbox, genes_in(self.population))
                lineage.keywords.apply(lineage.history.steered)
            try:
                yield
            finally:
                lineage.keywords.withdraw(lineage.history.steered)
                scope.reset(token)

    def propose(self) -> None:
        if self.is_first:
            self.pending = list(self.population)
            self.check_constraints(self.pending)
        else:
            with self.turn():
                members = self.lineage.members(self.population) if self.population else None
                self.lineage.advance(self.population, members)
                self.pending = self.breed(members)
        order_sets(self.pending)
        self._keys = {}
        if self.recent is not None:
            self._recall(self.recent, self._waiting())
            self.recent = None

    def evaluate(self, most: int | None) -> None:
        self._renew_objective()
        waiting = self._waiting()
        self._sent = (waiting if self.store is None else self._recall(self.store, waiting))[:most]
        if not self._sent:
            return
        own_map, request = self.own_calls.own_map, Request(self._sent, self._objectives(self._sent))
        # Other threads' runs need to wait only if the objective draws from the global generators.
        is_here = own_map is None and self.evaluator.dispatcher is None
        if not is_here or self._objective_draws is False:
            self.evaluator.run(request, own_map)
            return
        with self.loan.turn(interruptible=True):
            before = None if self._objective_draws else pickle.dumps(global_state())
            self.evaluator.run(request)
            self._objective_draws = before is None or before != pickle.dumps(global_state())

    def absorb(self) -> bool:
        sent, self._sent = self._sent, []
        if (evaluated := self.evaluator.collect()) is not None:
            done = assign(sent, evaluated)
            if self.store is not None and (valid := list(filter(weighted, done))):
                keys, members = [self._keys[id(one)] for one in valid], self.lineage.members(valid)
                self.store.add(keys, self.values_of(members), margins_of(members))
        if self.store is not None:
            self._recall(self.store, self._waiting())
        return not self._waiting()

    def accept(self) -> None:
        pending = self.pending
        assert pending is not None
        batch = self.lineage.members(pending) if pending else None
        self._take_in(batch)
        following = self.population if self.is_first else pending
        if batch is not None and not self.is_first:
            following = self.replace(batch)
        self.is_first = False
        self._close(following, pending)

    def settle(self) -> None:
        evaluated = list(filter(weighted, self.pending or ()))
        self._take_in(self.lineage.members(evaluated) if evaluated else None)

    def abandon(self) -> None:
        self.settle()
        evaluated = list(filter(is_evaluated, self.pending or ()))
        following = self.population
        if not self.is_first and following:
            following = self.salvage(evaluated)[: len(following)]
        self._close(following, evaluated)

    def salvage(self, evaluated: list[Any]) -> list[Any]:
        """Return the members of a generation that was cut short, in order of precedence."""
        old = self.lineage.members(self.population)
        new = {id(one): one for one in (*evaluated, *individuals_of(old[old.order]))}
        return list(filter(is_evaluated, new.values()))

    def log_columns(self) -> State:
        installed = self.bridge.installed
        inner = {} if installed is None else installed.search.env.history.columns()
        return inner | self.lineage.history.columns()

    def archive(self) -> Archive | None:
        return self.front

    def result(self, success: bool, message: str) -> Any:
        self.tally.note_progress()
        if self.front is None:
            result = super().result(success, message)
        else:
            directions = tuple("max" if weight > 0 else "min" for weight in self.weights)
            accounts = self.tally.accounts(success, message) | self.provenance
            result = Front(
                objectives=directions, _archive=copy.copy(self.front), _space=None, **accounts
            )
        self.tally.logbook.result = result
        return result

    def _take_in(self, batch: Population | None) -> None:
        """Let the best individual, and any front, take in an evaluated batch."""
        if batch is None:
            return
        self.weights = individuals_of(batch)[0].fitness.weights
        if batch._by_fronts:
            self._extend_front(batch)
            batch = members_of(individuals_of(batch))  # a callback's best goes by the first value
        if not weighted(individuals_of(batch)[batch.best]):  # ruled out, as they then all may be
            batch = batch[np.array([bool(weighted(one)) for one in individuals_of(batch)])]
        if len(batch):
            self.consider(batch)
            self.update_estimate()
            self.note_witnesses(batch)

    def _extend_front(self, batch: Population) -> None:
        self.front = front = self.front or Archive.empty(DEFAULT_KEEP, 1, len(self.weights))
        sound = batch[~batch._failed() & (batch._violations == 0)]
        newcomers = np.fromiter(individuals_of(sound), object, len(sound))[:, None]
        front.add(newcomers, sound.objectives)
        front.merge()
        ids = set(map(id, individuals_of(sound)))  # only those that joined are worth a copy
        kept = (clone(one) if id(one) in ids else one for one in front.x[:, 0])
        front.x = np.fromiter(kept, object, len(front.x))[:, None]

    def _close(self, generation: list[Any], newcomers: list[Any]) -> None:
        self.population[:], self.pending, logbook = generation, None, self.tally.logbook
        valid = self.stats and [member for member in generation if member.fitness.valid]
        columns = self.log_columns()
        logbook.header += [name for name in columns if name not in logbook.header]
        if columns and self.tally.generations == 1 and logbook:
            logbook[0].update(
                starting_columns(columns, self.lineage.keywords.registered) | logbook[0]
            )
        with self.loan.turn() if valid or self.halloffame is not None else nullcontext():
            if self.halloffame is not None and newcomers:
                update_hall(self.halloffame, newcomers, self.lineage.ranking == "total")
            self.tally.close_generation(self.stats.compile(valid) if valid else {}, columns)
        if self.verbose:
            print(logbook.stream)

    def best(self) -> Population | None:
        return None if self.tally.x is None else members_of([self.tally.x])

    def _waiting(self) -> list[Any]:
        waiting = [
            *{id(one): one for one in self.pending or () if not one.fitness.wvalues}.values()
        ]
        if waiting and hasattr(waiting[0].fitness, "constraint_violation"):
            return [one for one in waiting if not is_ruled_out(one)]
        return waiting

    # Saving

    def dump(self, is_last: bool = True) -> State:
        with self.loan.turn():
            global_generators = list(global_state())
        installed, saved = self.bridge.installed, super().dump(is_last)
        return saved | {
            "rng": self.rng,
            "global_rng": global_generators,
            # A copy: early Python 3.13 empties what an object's own dict holds once it is gone.
            "history": dict(vars(self.lineage.history)),
            "tally": saved["tally"] | {"x": None},
            "rates": self.rates,
            "is first": self.is_first,
            "installed": installed and installed.search.dump(),
            "individuals": self._individuals(),
            "front": self.front and Bundle(dict(vars(self.front))),
            "operators": self.operator_state and self.operator_state.dump(self.storage),
        }

    def load(self, saved: State) -> None:
        if (groups := unbundled(saved.get("individuals"))) is None:
            groups = load_format_1(saved["format 1 individuals"], self.population[0], self.storage)
        super().load(saved | {"tally": saved["tally"] | {"x": groups["best"]}})
        self.population[:], self.pending = groups["population"], groups["pending"]
        order_sets(self.population + (self.pending or []))
        self.is_first = saved.get("is first", not self.tally.generations)
        if self.halloffame is not None:
            refill_hall(self.halloffame, groups["halloffame"], self.lineage.ranking == "total")
        self._refill_state(groups)
        self.rates, self.rng = {key: saved["rates"][key] for key in self.rates}, saved["rng"]
        history = self.lineage.history
        vars(history).update(saved["history"])
        for members in filter(None, (history.population, history.previous)):
            members._read_rows = partial(rows_of, self.lineage.has_orderings, self.lineage.items)
        self.front = saved.get("front") and Archive(**unbundled(saved["front"]))
        if saved.get("installed") and (installed := self.bridge.installed):
            installed.search.settings["seed"] = saved["installed"]["settings"]["seed"]
            installed.search.settings["written by"] = saved["installed"]["settings"].get(
                "written by"
            )
            resume(installed.search, self._given["checkpoint"], saved["installed"])
        if saved.get("operators") and self.operator_state is not None:
            lost = self.operator_state.load(saved["operators"])
            warn_of_lost(lost, "which the checkpoint does not hold")
        if "is older" in saved and not self.noisy:  # it has no front, and ranked cases otherwise
            known = list(
                filter(weighted, [groups["best"], *groups["halloffame"], *self.population])
            )
            self.tally.standing, improved_in = None, self.tally.improved_in
            self._take_in(self.lineage.members(known) if known else None)
            self.tally.improved_in, self.witnesses = improved_in, None
        if self.population:
            self.weights = self.population[0].fitness.weights
        with self.loan.turn():
            set_global_state(saved["global_rng"])

    def restart(self) -> None:
        front: Any = [] if self.front is None else self.front.x[:, 0]
        bests = [one for one in (self.tally.x, *(self.halloffame or ()), *front) if one is not None]
        super().restart()
        self.pending, self.front, self.is_first = [*self.population, *map(clone, bests)], None, True
        for one in self.pending:
            del one.fitness.values
        if self.halloffame is not None:
            self.halloffame.clear()
        history = self.lineage.history
        history.population, history.previous, history.attempts = None, None, []

    def _individuals(self) -> Bundle:
        originals = [key for key, value in self._originals.items() if self.state.get(key) is value]
        groups = {"population": self.population, "pending": self.pending, "best": self.tally.x}
        groups |= {"halloffame": list(self.halloffame or ()), "state": dict(self.state)}
        return Bundle(groups | {"originals": originals})

    def _require_storable(self) -> None:
        for key, value in self.state.items():
            try:
                Encoder(self.storage).encode(Bundle(value))
            except CheckpointError as error:
                raise CheckpointError(f"state[{key!r}] cannot be saved. {error}") from None
        Encoder(self.storage).encode(self._individuals())

    def _refill_state(self, groups: State) -> None:
        """A toolbox may hold methods of what `state` began with, so those are refilled in place."""
        state = groups["state"]
        for key in groups["originals"]:
            if key in self.state and become(self.state[key], state[key]):
                state[key] = self.state[key]
        self.state.clear()
        self.state.update(state)
        self._originals = {key: state[key] for key in groups["originals"]}


def order_sets(individuals: Sequence[Any]) -> None:
    """A set's order depends on its past, which a checkpoint cannot keep, so it is made anew."""
    if individuals and isinstance(individuals[0], set):
        for individual in individuals:
            overwrite(individual, in_order(individual))
