"""How a run over a toolbox evaluates individuals: for itself, an operator or the user's step."""

import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from deap_ext.components.global_random import global_state
from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.objective import is_ruled_out
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.store import Store, keys_of
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.space.arrays import Array, as_floats, taken
from deap_ext.space.content import digest
from deap_ext.space.data import OUTPUTS, as_objects, outputs_of, set_outputs
from deap_ext.space.members import margins_of, signed_values
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import become, clone
from deap_ext.toolbox.fitness import individuals_of, set_margins, set_values, weighted
from deap_ext.toolbox.runs.own_calls import OwnCalls, evaluate_of, evaluating, is_same_objective
from deap_ext.toolbox.runs.scope import ToolboxScope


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
        self.scope, self.evaluator, self.status = scope, evaluator, status
        self._members, scope.lineage.evaluate = scope.lineage.members, self.for_operator
        self._own_calls = OwnCalls(
            scope.toolbox, self._for_user, self._counted, intercepts, is_vectorized
        )
        scope.own_calls = self._own_calls
        self._sent: list[Any] = []
        self._unchanged: list[Any] = []  # copies of those, which `evaluate` cannot write into
        self._keys: dict[int, bytes] = {}  # the store's, by the id of a waiting individual
        self._objective_draws: bool | None = None  # from the global generators
        self.uses_store = True  # False if the evaluator's store is keyed by an algorithm's rows

    @property
    def _store(self) -> Store | None:
        return self.evaluator.store if self.uses_store else None

    # A generation's batch

    def begin(self, batch: list[Any]) -> None:
        self._keys = {}
        if self.uses_store and (recent := self.evaluator.recent) is not None:
            self._recall(recent, _waiting(batch))
            self.evaluator.recent = None

    @property
    def own_map(self) -> Any:
        """The toolbox's `map`, unless it is Python's."""
        return self._own_calls.own_map

    def unknown(self, batch: list[Any]) -> list[Any]:
        """Return those that need an evaluation, once the store has given what it knows."""
        waiting, store = _waiting(batch), self._store
        return waiting if store is None else self._recall(store, waiting)

    def send(self, batch: list[Any], most: int | None) -> None:
        """Evaluate at most this many of those that lack a fitness."""
        self.renew_objective()
        evaluator = self.evaluator
        self._sent = sent = self.unknown(batch)[:most]
        if not sent:
            return
        self._unchanged = list(map(clone, sent)) if evaluator.awaits_first_point else []
        own_map, request = self._own_calls.own_map, Request(sent, _objectives(sent))
        # Other threads' runs need to wait only if the objective draws from the global generators.
        is_here = own_map is None and evaluator.dispatcher is None
        if not is_here or self._objective_draws is False:
            evaluator.run(request, own_map)
            return
        with self.scope.global_random(interruptible=True):
            before = None if self._objective_draws else pickle.dumps(global_state())
            evaluator.run(request)
            self._objective_draws = before is None or before != pickle.dumps(global_state())

    def collect(self, batch: list[Any]) -> bool:
        """Assign the values that have come, and return True if nobody is left waiting."""
        store = self._store
        if (evaluated := self.evaluator.collect()) is not None:
            self.take(self._sent, self._unchanged, evaluated, self._keys)
        if store is not None:
            self._recall(store, _waiting(batch))
        return not _waiting(batch)

    def take(
        self, sent: list[Any], unchanged: list[Any], evaluated: Evaluated, keys: dict[int, bytes]
    ) -> None:
        """Give those that were sent their values. `keys` are the store's, by their ids."""
        done, store = assign(sent, evaluated), self._store
        if self.evaluator.awaits_first_point:
            self._note_first(unchanged, evaluated)
        if store is not None and (valid := list(filter(weighted, done))):
            self._remember(store, valid, [keys[id(one)] for one in valid])

    # Other evaluations

    def check_constraints(self, individuals: Sequence[Any]) -> None:
        """Hold individuals that came with a fitness to this run's constraints."""
        objective = self.evaluator.objective
        for name in filter(None, (c.output for c in objective.constraints)):
            for one in [one for one in individuals if name not in getattr(one, OUTPUTS, ())]:
                del one.fitness.values  # only the objective can tell
        if valid := list(filter(weighted, individuals)):
            with self.scope.global_random() if objective.constraints else nullcontext():
                set_margins(valid, objective.margins(valid, list(map(outputs_of, valid))))

    def measure(self, points: Any, counted: bool = True, toolbox: Any = None) -> Population:
        """Evaluate copies of these individuals, outside any generation and past any store."""
        copies = list(map(clone, points))
        for one in copies:
            del one.fitness.values
        self.renew_objective(toolbox, keeps_store=not counted)
        request, own_map = Request(copies, _objectives(copies)), self._own_calls.own_map
        with self.scope.global_random(interruptible=True) if counted else nullcontext():  # noqa: SIM117
            with evaluating():
                assign(copies, self.evaluator.now(request, own_map, counted))
        return self._members(copies)

    def for_operator(self, trials: list[Any]) -> Population:
        def add_members(store: Store) -> None:
            if known := list(filter(weighted, self.scope.population)):
                self._remember(store, known, keys_of(known))

        def evaluate(individuals: list[Any]) -> Evaluated:
            self.status.consider(members := self.measure(individuals))
            return Evaluated(_values(members), margins_of(members), None, {}, _outputs(members))

        m = _objectives(trials)
        found = self.evaluator.for_operator(trials, keys_of(trials), m, add_members, evaluate)
        assign(trials, Evaluated(_tuples(found.values), found.margins, None, {}, found.outputs))
        return self._members(trials)

    def renew_objective(self, toolbox: Any = None, keeps_store: bool = False) -> None:
        """Follow a step or a callback that has registered another `evaluate`."""
        evaluator, known = self.evaluator, self.evaluator.objective.fun
        if (fun := evaluate_of(toolbox or self.scope.toolbox, known)) is not known:
            if evaluator.store and not keeps_store and not is_same_objective(fun, known):
                evaluator.store.clear()
            evaluator.objective = replace(evaluator.objective, fun=fun)

    def _for_user(self, items: list[Any]) -> list[Any]:
        """Return what `toolbox.evaluate` gives for each item, which may be any sequence."""
        self.renew_objective()
        store, m = self.evaluator.store, self._objectives_of(items)
        found: dict[int, tuple[Any, Any]] = {}  # each one's value and outputs, by its place
        new: Sequence[int] = range(len(items))
        if store is not None:
            lookup = store.look_up(keys := keys_of(items), m)
            pairs = zip(_tuples(lookup.values), _each(lookup.outputs), strict=False)
            found, new = dict(zip(lookup.known, pairs, strict=True)), lookup.new
        if new:
            request = Request(taken(items, new), m, is_raw=True)
            before = self._copies_to_note(request.points)
            with evaluating():
                evaluated = self.evaluator.now(request, self._own_calls.own_map)
            self._note_raw(before, evaluated)
            for i, changed in evaluated.changed.items():
                become(request.points[i], changed)
            found |= zip(new, zip(evaluated.values, _each(evaluated.outputs)), strict=True)  # noqa: B905
            table = None if store is None else as_floats(evaluated.values)
            is_whole = table is not None and table.size == m * len(new)
            if store and is_whole and not self.evaluator.objective.constraints:
                table = np.reshape(evaluated.values, (-1, m))
                store.add(taken(keys, new), table, None, evaluated.outputs)
        if store is not None and lookup.repeats:
            found |= {copy: found[first] for copy, first in zip(*lookup.repeats, strict=True)}
        for i, (_, outputs) in found.items():
            if hasattr(items[i], "fitness"):
                set_outputs(items[i], outputs)
        return [found[i][0] for i in range(len(items))]

    def _counted(self, call: Callable[[], Any], item: Any, is_usual: bool) -> Any:
        """Make and count a call of the user's own. It `is_usual` if it has no other argument."""
        before, start = self._copies_to_note([item] if is_usual else [None]), time.perf_counter()
        with evaluating():
            returned = call()
        request = Request([item], self._objectives_of([item]), is_raw=True)
        scores = Scores([], [], outputs={}, seconds=[time.perf_counter() - start])
        scores.values.append(
            value := self.evaluator.objective.read(returned, item, request, scores)
        )
        self._note_raw(before, self.evaluator.count(request, scores))
        if (scores.outputs or hasattr(item, OUTPUTS)) and hasattr(item, "fitness"):
            set_outputs(item, scores.outputs.get(0))
        return value

    def _objectives_of(self, items: list[Any]) -> int:
        known = items if items and hasattr(items[0], "fitness") else self.scope.population
        return _objectives(known) if known else 1

    def _copies_to_note(self, items: list[Any]) -> list[Any]:
        is_wanted = self.evaluator.awaits_first_point and hasattr(items[0], "fitness")
        return list(map(clone, items)) if is_wanted else []

    def _note_raw(self, copies: list[Any], evaluated: Evaluated) -> None:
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

    def _remember(self, store: Store, individuals: list[Any], keys: list[bytes]) -> None:
        members = self._members(individuals)
        store.add(keys, _values(members), margins_of(members), _outputs(members))

    def _recall(self, store: Store, waiting: list[Any]) -> list[Any]:
        """Give those that the store knows their fitness, and return one of each of the others."""
        if not waiting:
            return waiting
        keys = [
            self._keys.get(id(one)) or self._keys.setdefault(id(one), digest(one))
            for one in waiting
        ]
        lookup = store.look_up(keys, _objectives(waiting))
        known = Evaluated(_tuples(lookup.values), lookup.margins, None, {}, lookup.outputs)
        assign(taken(waiting, lookup.known), known)
        new: list[Any] = taken(waiting, lookup.new)
        return new


def assign(individuals: Sequence[Any], evaluated: Evaluated) -> Sequence[Any]:
    """Give individuals their fitness, and return those that got one."""
    values, margins, places, changed, outputs = evaluated
    for i, twin in changed.items():
        become(individuals[i], twin)
    done = individuals[: len(values)] if places is None else taken(individuals, places)
    set_values(done, values)
    if margins is not None:
        set_margins(done, margins)
    if outputs is not None or any(map(hasattr, done, repeat(OUTPUTS))):
        for one, own in zip(done, _each(outputs), strict=False):
            set_outputs(one, own)
    return done


def _waiting(batch: list[Any]) -> list[Any]:
    waiting = [*{id(one): one for one in batch if not one.fitness.wvalues}.values()]
    if waiting and hasattr(waiting[0].fitness, "constraint_violation"):
        return [one for one in waiting if not is_ruled_out(one)]
    return waiting


def _objectives(individuals: Sequence[Any]) -> int:
    return len(individuals[0].fitness.weights)


def _values(members: Population) -> Array:
    return signed_values(members, np.greater(individuals_of(members)[0].fitness.weights, 0))


def _outputs(members: Population) -> Any:
    return as_objects(list(map(outputs_of, individuals_of(members))))


def _each(outputs: Any) -> Any:
    return repeat(None) if outputs is None else outputs


def _tuples(values: Array) -> list[tuple[float, ...]]:
    return list(map(tuple, (values[:, None] if values.ndim == 1 else values).tolist()))
