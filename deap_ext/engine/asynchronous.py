"""The steps of a search in which a worker that finishes gets a new child at once."""

from collections.abc import Hashable, Sequence
from functools import reduce
from operator import add
from typing import Protocol

import numpy as np

from deap_ext.components.environment import Child, History, SteadyState
from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.scores import Request
from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.errors import not_allowed
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.workers.pools import MapPool

_FEWEST_PARENTS = 4  # breeding waits for so many of the first population, or for half of it
_MOST_REPEATS = 200  # known children in a row, after which a generation ends short


class Breeder(Protocol):
    """What a `Scheduler` asks of its search: to make children, and to choose who survives."""

    @property
    def history(self) -> History: ...

    def first_population(self) -> tuple[list[Child], int]:
        """Return the starting points, and the population's size."""

    def extra_starts(self, n: int) -> list[Child]:
        """Return up to `n` more of them, for workers that would wait for the first parents."""

    def breed(self, members: Population) -> list[Child]:
        """Return the next children, and then any injected points. Some may have values already."""

    def request_for(self, child: Child) -> Request: ...

    def child_of(self, row: State) -> Child | None:
        """Return a record's row as a child that has no value yet; None if it cannot be one."""

    def take_values(self, children: list[Child], evaluated: Evaluated) -> Population:
        """Give these children their values, and return them as members."""

    def survivors(self, members: Population, newcomers: Population) -> Population: ...

    def set_population(self, members: Population) -> None: ...

    def log_generation(self, newcomers: list[Child]) -> None: ...


class Scheduler:
    """Takes a `Search`'s steps for it, a few children at a time.

    It keeps track of which children are being evaluated, and of their parents. All of that is in
    the history, so it is saved. A generation is as many evaluations as the population had members
    at its start.

    Attributes:
        batch: How many children are evaluated at once; None for one on each worker.
    """

    def __init__(
        self, breeder: Breeder, status: RunStatus, evaluator: Evaluator, batch: int | None
    ) -> None:
        self._breeder = breeder
        self._status = status
        self._evaluator = evaluator
        self.batch = batch

    @property
    def state(self) -> SteadyState:
        steady = self._breeder.history.steady
        assert steady is not None
        return steady

    @property
    def under_way(self) -> bool:
        steady = self._breeder.history.steady
        return steady is not None and steady.length is not None

    @property
    def is_generation_complete(self) -> bool:
        state = self.state
        has_nothing_new = state.repeats >= _MOST_REPEATS and not state.waiting
        return has_nothing_new or self._status.unlogged >= (state.length or 0)

    def require_pool(self) -> None:
        dispatcher = self._evaluator.dispatcher
        if dispatcher is not None and isinstance(dispatcher.pool, MapPool):
            raise refuse_map("workers", "a map")

    def propose(self) -> None:
        self.breed_for(self._free_places(self._evaluator.left))

    def breed_for(self, n: int) -> None:
        """Offer the evaluated children to the population, and breed until `n` can be sent."""
        history = self._breeder.history
        if history.steady is None:
            self._begin_run()
        self._admit_arrivals()
        state, members = self.state, history.population
        if state.length is None:
            self._begin_generation()
        lacking = n + len(self._evaluator.under_way) - len(state.waiting)
        fewest = min(_FEWEST_PARENTS, (state.size + 1) // 2) if state.waiting else 1
        if members is None or (len(members) < fewest and not self._status.generations):
            if lacking > 0:
                self._add_starts(self._breeder.extra_starts(lacking))
            return
        while state.is_opening or (lacking > 0 and state.repeats < _MOST_REPEATS):
            # In pairs, so that all can be crossed; and more at once while they are all known.
            wanted = min(max(1, lacking, state.repeats // 2), len(members))
            lacking -= self._add_children(members, wanted + wanted % 2)

    def unsent(self, n: int) -> list[Child]:
        return [child for child in self.state.waiting if child not in self._evaluator.under_way][:n]

    def send(self, children: list[Child]) -> None:
        self._evaluator.send({child: self._breeder.request_for(child) for child in children})

    def evaluate(self, most: int | None) -> None:
        if not self.is_generation_complete and not self.receive_recorded():
            self.send(self.unsent(self._free_places(most)))
            self._evaluator.listen()

    def receive_recorded(self) -> bool:
        """Let the next row that a killed run left in its record arrive, if there is one."""
        rows = self._evaluator.rows
        if rows is None or (row := rows.next_recorded) is None:
            return False
        requests = ((child, self._breeder.request_for(child)) for child in self.state.waiting)
        child = next((c for c, request in requests if rows.is_recorded_next(request.points)), None)
        if child is None:  # it was bred after the save, when the results came in another order
            if (child := self._breeder.child_of(row)) is None:
                rows.recorded = {}
                return False
            self._add_starts([child])
        self._evaluator.receive_recorded(child, self._breeder.request_for(child))
        return True

    def collect_values(self) -> bool:
        state = self.state
        room = (state.length or 0) - self._status.unlogged
        children, evaluated = self._evaluator.collect_sent(room)
        if evaluated is not None:
            members = self._breeder.take_values(children, evaluated)
            self._give_data(children, members)
            for i, child in enumerate(children):
                child.member = members if len(children) == 1 else members[i : i + 1]
                state.waiting.remove(child)
            state.arrived += children
            state.repeats = 0 if self._evaluator.under_way else state.repeats // 2
        return self.is_generation_complete

    def finish_generation(self) -> None:
        self._admit_arrivals()
        history, state = self._breeder.history, self.state
        newcomers = _newcomers(state.born)
        self._review_attempts(newcomers)
        state.born = list(state.waiting)
        state.length = None
        self._breeder.log_generation(newcomers)
        members = history.population
        assert members is not None
        history.population = state.opening  # which `advance` keeps as the previous generation
        history.advance(members)
        state.opening = members

    def log_partial_generation(self) -> None:
        self._admit_arrivals()
        self._breeder.log_generation(_newcomers(self.state.born))

    def _free_places(self, most: int | None) -> int:
        """Return how many more children can be sent now."""
        dispatcher = self._evaluator.dispatcher
        places = self.batch or (1 if dispatcher is None else max(1, dispatcher.pool.size()))
        free = max(0, places - len(self._evaluator.under_way))
        return free if most is None else min(free, most)

    def _begin_run(self) -> None:
        self._breeder.history.steady = state = SteadyState()
        starts, state.size = self._breeder.first_population()
        self._add_starts(starts)
        state.arrived = _newcomers(starts)
        state.length = self._status.unlogged + len(state.waiting)

    def _begin_generation(self) -> None:
        state, evaluator = self.state, self._evaluator
        state.length = len(self._breeder.history.population or ())
        state.is_opening = True
        state.repeats = 0
        evaluator.generation_cache = None
        if evaluator.dispatcher is not None:
            evaluator.dispatcher.update(evaluator.objective)

    def _add_starts(self, starts: list[Child]) -> None:
        self.state.born += starts
        self.state.waiting += [child for child in starts if child.member is None]

    def _add_children(self, members: Population, n: int) -> int:
        """Breed `n` children, and return how many of them need an evaluation.

        The others never enter the population, where they would only be duplicates.
        """
        history, state = self._breeder.history, self.state
        earlier_attempts, history.attempts = history.attempts, []
        state.count = n
        children = self._breeder.breed(members)
        state.is_opening = False
        history.attempts = earlier_attempts + [
            attempt._replace(rows=attempt.rows + len(state.born)) for attempt in history.attempts
        ]
        self._note_origins(children, n)

        new = [child for child in children if child.member is None]
        if self._evaluator.store is not None:  # a point that is waiting is not evaluated twice
            waiting_keys = {child.key for child in state.waiting}
            new = [child for child in new if child.key not in waiting_keys]
        state.born += children
        state.waiting += new
        state.repeats = 0 if new else state.repeats + n
        return len(new)

    def _note_origins(self, children: list[Child], n_bred: int) -> None:
        """Move each child's parents and data out of the history, before more are bred."""
        history = self._breeder.history
        if history.descent is not None:
            for child, (parent, mate) in zip(children, history.descent.T.tolist(), strict=False):
                child.parents = parent, mate
        for child, data in zip(children, history.children_data or (), strict=False):
            child.data = data
        history.children_data = None
        for child in children[n_bred:]:
            child.is_injected = True
        for child in children:
            if child.member is not None:
                self._give_data([child], child.member)

    def _give_data(self, children: list[Child], members: Population) -> None:
        """Add the data that the children were born with to their outputs."""
        if any(child.data is not None for child in children):
            history = self._breeder.history
            history.children_data = [child.data or {} for child in children]
            history.give_data(members)

    def _admit_arrivals(self) -> None:
        """Let the evaluated children fill the first population, or compete with its members."""
        breeder, state = self._breeder, self.state
        arrived, state.arrived = _newcomers(state.arrived), []
        if not arrived:
            return
        members = breeder.history.population
        if members is None:
            members, arrived = _as_population(arrived[: state.size]), arrived[state.size :]
            breeder.set_population(members)
            if not arrived:
                return
        arrived.sort(key=lambda child: child.is_injected)
        if not self._status.generations and len(members) + len(arrived) <= state.size:
            breeder.set_population(members + _as_population(arrived))
            return
        parents = [child.parents for child in arrived if not child.is_injected]
        state.count = len(parents)
        breeder.history.descent = np.array(parents, np.intp).reshape(-1, 2).T
        survivors = breeder.survivors(members, _as_population(arrived))
        _renumber_parents(state.waiting, members, survivors)
        breeder.set_population(survivors)

    def _review_attempts(self, newcomers: list[Child]) -> None:
        """Tell the operators how these children fared, and keep the attempts that still wait."""
        history, state = self._breeder.history, self.state
        rows = {child: row for row, child in enumerate(state.born)}
        attempts = list(history.attempts)
        if newcomers and (attempts or history.outcomes_by_operator):
            history.keep_attempts(np.array([rows[child] for child in newcomers]), len(rows))
            history.review(_as_population(newcomers))
        history.attempts = attempts
        history.keep_attempts(np.array([rows[c] for c in state.waiting], np.intp), len(rows))
        history.attempts = [attempt for attempt in history.attempts if len(attempt.rows)]


def refuse_map(name: str, given: object) -> ValueError:
    allowed = "a number of processes, an Executor or a Dask client as `workers`"
    reason = "asynchronous=True needs each result as it comes, and a map waits for all"
    return not_allowed(name, given, f"replaced by {allowed}: {reason}")


def _newcomers(children: list[Child]) -> list[Child]:
    """Return those that have a value, and may become members."""
    return [child for child in children if child.member is not None and child.can_join]


def _as_population(children: list[Child]) -> Population:
    members = [child.member for child in children if child.member is not None]
    while len(members) > 2:  # in pairs, or the time would grow with the square of their number
        members = [reduce(add, members[i : i + 2]) for i in range(0, len(members), 2)]
    return reduce(add, members)


def _renumber_parents(children: list[Child], before: Population, after: Population) -> None:
    """Give each child its parents' places in the new population, or -1 for a parent that left."""
    identities = _identities(before)
    places = {identity: place for place, identity in enumerate(_identities(after))}
    for child in children:
        parent, mate = (places.get(identities[i], -1) if i >= 0 else -1 for i in child.parents)
        child.parents = parent, mate


def _identities(members: Population) -> Sequence[Hashable]:
    if members.individuals is None:
        return keys_of(members.x)
    return list(map(id, members.individuals))
