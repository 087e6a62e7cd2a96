"""How a run over a toolbox evaluates individuals: for itself, an operator or the user's step."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.objective import is_ruled_out
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.store import Store
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.space.arrays import Array, as_floats, taken
from deap_ext.space.data import OUTPUTS, as_objects, outputs_of, set_outputs
from deap_ext.space.members import margins_of, signed_values
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import clone, copy_into
from deap_ext.toolbox.fitness import individuals_of, set_margins, set_values, weighted
from deap_ext.toolbox.runs.scope import ToolboxScope
from deap_ext.toolbox.runs.side_effects import generators_now, is_watched, watching
from deap_ext.toolbox.runs.store_keys import StoreKeys
from deap_ext.toolbox.runs.user_calls import UserCalls, evaluate_of, evaluating, is_same_objective


class _Answer(NamedTuple):
    """What the objective gave for one point."""

    value: Any
    outputs: Any


class FitnessEvaluator:
    """Gives individuals their fitness, through the run's one evaluator.

    With `intercepts`, even a single call of `toolbox.evaluate` by the user goes through it.
    """

    def __init__(
        self,
        scope: ToolboxScope,
        evaluator: Evaluator,
        status: RunStatus,
        intercepts: bool,
        is_vectorized: bool,
    ) -> None:
        self.scope = scope
        self.evaluator = evaluator
        self.status = status
        self._members = scope.lineage.members
        self._user_calls = UserCalls(
            scope.toolbox, self._values_for_user, self._count_call, intercepts, is_vectorized
        )
        scope.user_calls = self._user_calls
        scope.lineage.evaluate = self.for_operator
        self._sent: list[Any] = []
        self._has_sent_all = False  # of those in the batch that need an evaluation
        self._unchanged: list[Any] = []  # copies of those, which `evaluate` cannot write into
        self.keys = StoreKeys()
        self._objective_draws: bool | None = None  # from the global generators; None if unknown
        self.uses_store = True  # False if the evaluator's store is keyed by an algorithm's rows

    @property
    def _store(self) -> Store | None:
        return self.evaluator.store if self.uses_store else None

    # A generation's batch

    def begin(self, batch: list[Any]) -> None:
        """Start on a batch, and give it the values that operators have just paid for."""
        self.keys.of_waiting = {}
        if self.uses_store and (recent := self.evaluator.generation_cache) is not None:
            self._recall(recent, _waiting(batch))
            self.evaluator.generation_cache = None

    @property
    def users_map(self) -> Any:
        """The toolbox's `map`, unless it is Python's."""
        return self._user_calls.users_map

    def unknown(self, batch: list[Any]) -> list[Any]:
        """Return those that need an evaluation, once the store has given what it knows."""
        waiting = _waiting(batch)
        store = self._store
        return waiting if store is None else self._recall(store, waiting)

    def send(self, batch: list[Any], most: int | None) -> None:
        """Evaluate at most this many of those that lack a fitness."""
        self.renew_objective()
        evaluator = self.evaluator
        unknown = self.unknown(batch)
        self._sent = sent = unknown[:most]
        self._has_sent_all = len(sent) == len(unknown)
        if not sent:
            return
        self._unchanged = list(map(clone, sent)) if evaluator.awaits_first_point else []
        request = Request(sent, _objectives(sent))
        users_map = self.users_map
        is_here = users_map is None and evaluator.dispatcher is None
        if evaluator.dispatcher is None and is_watched(evaluator):
            is_single = is_here and not evaluator.objective.vectorized  # the evaluator then pauses
            watched = sent[:1] if is_single else sent
            with self.scope.global_random(interruptible=True), watching(evaluator, watched):
                evaluator.run(request, users_map)
            return
        # Other threads' runs need to wait only if the objective draws from the global generators.
        if not is_here or self._objective_draws is False:
            evaluator.run(request, users_map)
            return
        with self.scope.global_random(interruptible=True):
            if self._objective_draws:
                evaluator.run(request)
                return
            before = generators_now()
            evaluator.run(request)
            self._objective_draws = before != generators_now()

    def collect(self, batch: list[Any]) -> bool:
        """Assign the values that have come, and return True if nobody is left waiting."""
        evaluated = self.evaluator.collect()
        if evaluated is not None:
            self.take(self._sent, self._unchanged, evaluated, self.keys.of_waiting)
        if (store := self._store) is not None:
            self._recall(store, _waiting(batch))
        elif evaluated is not None and self._has_sent_all:
            values = evaluated.values
            if len(values) == len(self._sent) and all(values):
                return True  # the usual case, which needs no look at the batch
        return not _waiting(batch)

    def take(
        self, sent: list[Any], unchanged: list[Any], evaluated: Evaluated, keys: dict[int, bytes]
    ) -> None:
        """Give those that were sent their values. `keys` are the store's, by their ids."""
        done = assign(sent, evaluated)
        if evaluated.changed and is_watched(self.evaluator):
            self.evaluator.has_side_effects = True
        store = self._store
        if self.evaluator.awaits_first_point:
            self._note_first(unchanged, evaluated)
        if store is not None:
            # If `evaluate` has repaired an individual, the next one like it needs that repair too.
            valid = filter(weighted, done)
            intact = [new for new in valid if self.keys.after_evaluation(new) == keys[id(new)]]
            self.remember(store, intact, [keys[id(individual)] for individual in intact])

    # Other evaluations

    def check_constraints(self, individuals: Sequence[Any]) -> None:
        """Hold individuals that came with a fitness to this run's constraints."""
        objective = self.evaluator.objective
        for name in filter(None, (c.output for c in objective.constraints)):
            for individual in individuals:
                if name not in getattr(individual, OUTPUTS, ()):
                    del individual.fitness.values  # only the objective can supply that output
        if valid := list(filter(weighted, individuals)):
            with self.scope.global_random() if objective.constraints else nullcontext():
                set_margins(valid, objective.margins(valid, list(map(outputs_of, valid))))

    def measure(self, points: Any, counted: bool = True, toolbox: Any = None) -> Population:
        """Evaluate copies of these individuals, outside any generation and past any store."""
        copies = list(map(clone, points))
        for individual in copies:
            del individual.fitness.values
        self.renew_objective(toolbox, keeps_store=not counted)
        request = Request(copies, _objectives(copies))
        generators = self.scope.global_random(interruptible=True) if counted else nullcontext()
        with generators, evaluating():
            with watching(self.evaluator, copies):
                evaluated = self.evaluator.evaluate_immediately(request, self.users_map, counted)
            assign(copies, evaluated)
        return self._members(copies)

    def for_operator(self, trials: list[Any]) -> Population:
        """Evaluate an operator's trial individuals now, except those whose values are known."""

        def add_members(store: Store) -> None:
            self.remember(store, list(filter(weighted, self.scope.population)))

        def evaluate(individuals: list[Any]) -> Evaluated:
            members = self.measure(individuals)
            self.status.consider(members)
            return Evaluated(_values(members), margins_of(members), None, {}, _outputs(members))

        m = _objectives(trials)
        keys = list(map(self.keys.of, trials))
        found = self.evaluator.for_operator(trials, keys, m, add_members, evaluate)
        assign(trials, Evaluated(_tuples(found.values), found.margins, None, {}, found.outputs))
        return self._members(trials)

    def renew_objective(self, toolbox: Any = None, keeps_store: bool = False) -> None:
        """Follow a step or a callback that has registered another `evaluate`."""
        evaluator = self.evaluator
        known = evaluator.objective.fun
        if (fun := evaluate_of(toolbox or self.scope.toolbox, known)) is not known:
            if evaluator.store and not keeps_store and not is_same_objective(fun, known):
                evaluator.store.clear()
            evaluator.objective = replace(evaluator.objective, fun=fun)

    # The user's calls of `toolbox.evaluate`

    def _values_for_user(self, items: list[Any]) -> list[Any]:
        """Return what `toolbox.evaluate` gives for each item, which may be any sequence."""
        self.renew_objective()
        if not items:
            return []
        m = self._objectives_of(items)
        if (store := self.evaluator.store) is None:
            evaluated = self._evaluate_for_user(items, m)
            answers = _answers(evaluated.values, evaluated.outputs)
        else:
            answers = self._cached_answers(store, items, m)
        for item, answer in zip(items, answers, strict=True):
            if hasattr(item, "fitness"):
                set_outputs(item, answer.outputs)
        return [answer.value for answer in answers]

    def _cached_answers(self, store: Store, items: list[Any], m: int) -> list[_Answer]:
        """Look the items up in the store, and evaluate and store each new item once."""
        keys = list(map(self.keys.of, items))
        lookup = store.look_up(keys, m)
        known = _answers(_tuples(lookup.values), lookup.outputs)
        answers = dict(zip(lookup.known, known, strict=True))
        if lookup.new:
            evaluated = self._evaluate_for_user(taken(items, lookup.new), m)
            answers |= zip(lookup.new, _answers(evaluated.values, evaluated.outputs), strict=True)
            numbers = as_floats(evaluated.values)
            are_fitnesses = numbers is not None and numbers.size == m * len(lookup.new)
            if are_fitnesses and not self.evaluator.objective.constraints:
                table = np.reshape(evaluated.values, (-1, m))
                store.add(taken(keys, lookup.new), table, None, evaluated.outputs)
        if lookup.repeats:
            answers |= {copy: answers[first] for copy, first in zip(*lookup.repeats, strict=True)}
        return [answers[i] for i in range(len(items))]

    def _evaluate_for_user(self, items: list[Any], m: int) -> Evaluated:
        """Evaluate the items without constraints, and leave the values as they were returned."""
        copies = self._first_point_candidates(items)
        with evaluating(), watching(self.evaluator, items):
            evaluated = self.evaluator.evaluate_immediately(
                Request(items, m, is_raw=True), self.users_map
            )
        self._record_first_point(copies, evaluated)
        for i, changed in evaluated.changed.items():
            copy_into(items[i], changed)
        return evaluated

    def _count_call(self, call: Callable[[], Any], item: Any, is_usual: bool) -> Any:
        """Make and count a single call. It `is_usual` if `item` is its only argument."""
        copies = self._first_point_candidates([item]) if is_usual else []
        request = Request([item], self._objectives_of([item]), is_raw=True)
        if (scores := self.evaluator.recorded_scores(request)) is None:
            start = time.perf_counter()
            with evaluating(), watching(self.evaluator, [item]):
                returned = call()
            scores = Scores([], [], outputs={}, seconds=[time.perf_counter() - start])
            scores.values.append(self.evaluator.objective.read(returned, item, request, scores))
        self._record_first_point(copies, self.evaluator.count_external(request, scores))
        if (scores.outputs or hasattr(item, OUTPUTS)) and hasattr(item, "fitness"):
            set_outputs(item, scores.outputs_by_point()[0])
        return scores.values[0]

    def _objectives_of(self, items: list[Any]) -> int:
        known = items if items and hasattr(items[0], "fitness") else self.scope.population
        return _objectives(known) if known else 1

    # The run's first point, by which a resume checks that the objective is the same

    def _first_point_candidates(self, items: list[Any]) -> list[Any]:
        is_wanted = self.evaluator.awaits_first_point and hasattr(items[0], "fitness")
        return list(map(clone, items)) if is_wanted else []

    def _record_first_point(self, copies: list[Any], evaluated: Evaluated) -> None:
        table = as_floats(evaluated.values) if copies else None
        if table is not None and table.size == len(copies) * _objectives(copies):
            margins = self.evaluator.objective.margins(
                copies, [] if evaluated.outputs is None else list(evaluated.outputs)
            )
            values = _tuples(table.reshape(len(copies), -1))
            self._note_first(copies, Evaluated(values, margins, None))

    def _note_first(self, copies: list[Any], evaluated: Evaluated) -> None:
        if valid := list(filter(weighted, assign(copies, evaluated._replace(changed={})))):
            self.evaluator.note_first_point(self._members(valid))

    # The store

    def remember(
        self, store: Store, individuals: list[Any], keys: list[bytes] | None = None
    ) -> None:
        if individuals:
            members, keys = self._members(individuals), keys or list(map(self.keys.of, individuals))
            store.add(keys, _values(members), margins_of(members), _outputs(members))

    def _recall(self, store: Store, waiting: list[Any]) -> list[Any]:
        """Give those that the store knows their fitness, and return the others, without repeats."""
        if not waiting:
            return waiting
        keys = list(map(self.keys.before_evaluation, waiting))
        lookup = store.look_up(keys, _objectives(waiting))
        known = Evaluated(_tuples(lookup.values), lookup.margins, None, {}, lookup.outputs)
        assign(taken(waiting, lookup.known), known)
        new: list[Any] = taken(waiting, lookup.new)
        return new


def assign(individuals: Sequence[Any], evaluated: Evaluated) -> Sequence[Any]:
    """Give individuals their fitness, and return those that got one."""
    values, margins, places, changed, outputs = evaluated
    for i, twin in changed.items():
        copy_into(individuals[i], twin)
    done = individuals[: len(values)] if places is None else taken(individuals, places)
    set_values(done, values)
    if margins is not None:
        set_margins(done, margins)
    if outputs is not None or any(map(hasattr, done, repeat(OUTPUTS))):
        for individual, named in zip(done, _or_nones(outputs), strict=False):
            set_outputs(individual, named)
    return done


def _waiting(batch: list[Any]) -> list[Any]:
    """Return those that still need a fitness, each once."""
    waiting = [individual for individual in batch if not individual.fitness.wvalues]
    if len(set(map(id, waiting))) < len(waiting):
        waiting = list({id(individual): individual for individual in waiting}.values())
    if waiting and hasattr(waiting[0].fitness, "constraint_violation"):
        return [individual for individual in waiting if not is_ruled_out(individual)]
    return waiting


def _objectives(individuals: Sequence[Any]) -> int:
    return len(individuals[0].fitness.weights)


def _values(members: Population) -> Array:
    return signed_values(members, np.greater(individuals_of(members)[0].fitness.weights, 0))


def _outputs(members: Population) -> Any:
    return as_objects(list(map(outputs_of, individuals_of(members))))


def _answers(values: Sequence[Any], outputs: Any) -> list[_Answer]:
    return list(map(_Answer, values, _or_nones(outputs)))


def _or_nones(outputs: Any) -> Any:
    return repeat(None) if outputs is None else outputs


def _tuples(values: Array) -> list[tuple[float, ...]]:
    return list(map(tuple, (values[:, None] if values.ndim == 1 else values).tolist()))
