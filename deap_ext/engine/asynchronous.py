"""The steps of a search in which a worker that finishes gets a new child at once."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import count
from operator import add

import numpy as np

from deap_ext.components.environment import Child, History, SteadyState
from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.objective import Request
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.errors import not_allowed
from deap_ext.space.population import Population
from deap_ext.workers.pools import MapPool

_FEWEST_PARENTS = 4  # breeding waits for so many of the first population, or for half of it
_MOST_REPEATS = 200  # known children in a row, after which a generation ends short


def refuse_map(name: str, given: object) -> ValueError:
    allowed = "a number of processes, an Executor or a Dask client as `workers`"
    reason = "asynchronous=True needs each result as it comes, and a map waits for all"
    return not_allowed(name, given, f"replaced by {allowed}: {reason}")


class Asynchronous(ABC):
    """Goes before a search's class, and takes its steps a few children at a time.

    The search still breeds, and chooses who stays. Here is only who is under way, and whose child
    each one is. A generation is as many evaluations as the population had members at its start.
    """

    is_asynchronous = True
    batch: int | None = None  # how many are under way; None for as many as there are workers
    status: RunStatus
    evaluator: Evaluator

    @property
    @abstractmethod
    def _history(self) -> History: ...

    @abstractmethod
    def _founders(self) -> tuple[list[Child], int]:
        """Return the starting points, and the population's size."""

    @abstractmethod
    def _breed(self, members: Population) -> list[Child]:
        """Return the search's next children, and then any injected points. Some may be known."""

    @abstractmethod
    def _request(self, child: Child) -> Request: ...

    @abstractmethod
    def _evaluated(self, children: list[Child], evaluated: Evaluated) -> Population:
        """Take in the values of these children, and return them as members."""

    @abstractmethod
    def _survivors(self, members: Population, batch: Population) -> Population: ...

    @abstractmethod
    def _identities(self, members: Population) -> Sequence[Hashable]:
        """Return something for each member by which it is found in a later population."""

    @abstractmethod
    def _end_generation(self, newcomers: list[Child]) -> None:
        """Log the generation, in which these were evaluated."""

    def _further_founders(self, n: int) -> list[Child]:
        """Return more starting points, for workers that would wait for the first parents."""
        return []

    def _settle(self, members: Population) -> None:
        self._history.population = members

    @property
    def _steady(self) -> SteadyState:
        assert self._history.steady is not None
        return self._history.steady

    @property
    def under_way(self) -> bool:
        return self._history.steady is not None and self._steady.length is not None

    def require_pool(self) -> None:
        dispatcher = self.evaluator.dispatcher
        if dispatcher is not None and isinstance(dispatcher.pool, MapPool):
            raise refuse_map("workers", "a map")

    def propose(self) -> None:
        self.breed_for(self._free(self.evaluator.left))

    def breed_for(self, n: int) -> None:
        """Let the evaluated children join, and breed until `n` are ready to be sent."""
        if self._history.steady is None:
            self._begin()
        steady, evaluator = self._steady, self.evaluator
        self._join()
        members = self._history.population
        if steady.length is None:
            steady.length, steady.is_opening, steady.repeats = len(members or ()), True, 0
            evaluator.recent = None
            if evaluator.dispatcher is not None:
                evaluator.dispatcher.update(evaluator.objective)
        lacking = n + len(evaluator.under_way) - len(steady.waiting)
        fewest = min(_FEWEST_PARENTS, (steady.size + 1) // 2) if steady.waiting else 1
        if members is None or (len(members) < fewest and not self.status.generations):
            self._bear(self._further_founders(lacking) if lacking > 0 else [])
            return
        while steady.is_opening or (lacking > 0 and steady.repeats < _MOST_REPEATS):
            # In pairs, so that all can be crossed; and more at once while they are all known.
            wanted = min(max(1, lacking, steady.repeats // 2), len(members))
            lacking -= self._add_children(members, wanted + wanted % 2)

    def unsent(self, n: int) -> list[Child]:
        return [one for one in self._steady.waiting if one not in self.evaluator.under_way][:n]

    def send(self, children: list[Child]) -> None:
        self.evaluator.send({one: self._request(one) for one in children})

    def evaluate(self, most: int | None) -> None:
        if not self._is_complete():
            self.send(self.unsent(self._free(most)))
            self.evaluator.listen()

    def collect_values(self) -> bool:
        steady = self._steady
        room = (steady.length or 0) - self.status.unlogged
        children, evaluated = self.evaluator.collect_sent(room)
        if evaluated is not None:
            members = self._evaluated(children, evaluated)
            self._give_data(children, members)
            for i, child in enumerate(children):
                child.member = members if len(children) == 1 else members[i : i + 1]
                steady.waiting.remove(child)
            steady.arrived += children
            steady.repeats = 0 if self.evaluator.under_way else steady.repeats // 2
        return self._is_complete()

    def finish_generation(self) -> None:
        self._join()
        history, steady = self._history, self._steady
        is_done = np.array([one.member is not None for one in steady.born], bool)
        # A repeat of a point that was under way gets no value, so it has no outcome.
        has_value = is_done & np.array([one.genes is not None for one in steady.born], bool)
        done = [one for one in steady.born if one.member is not None]
        attempts = list(history.attempts)
        if has_value.any() and (attempts or history.outcomes_by_operator):
            history.keep_attempts(np.flatnonzero(has_value), len(is_done))
            history.review(_together([one for one in done if one.genes is not None]))
        history.attempts = attempts
        history.keep_attempts(np.flatnonzero(~is_done), len(is_done))
        history.attempts = [one for one in history.attempts if len(one.rows)]
        steady.born, steady.length = [one for one in steady.born if one.member is None], None
        self._end_generation(done)
        members, history.population = history.population, steady.opening
        assert members is not None
        history.advance(members)
        steady.opening = members

    def log_partial_generation(self) -> None:
        self._join()
        self._end_generation([one for one in self._steady.born if one.member is not None])

    def _free(self, most: int | None) -> int:
        """Return how many more can be sent now."""
        dispatcher = self.evaluator.dispatcher
        places = self.batch or (1 if dispatcher is None else max(1, dispatcher.pool.size()))
        free = max(0, places - len(self.evaluator.under_way))
        return free if most is None else min(free, most)

    def _is_complete(self) -> bool:
        steady = self._steady
        is_dry = steady.repeats >= _MOST_REPEATS and not steady.waiting
        return is_dry or self.status.unlogged >= (steady.length or 0)

    def _begin(self) -> None:
        self._history.steady = steady = SteadyState()
        founders, steady.size = self._founders()
        self._bear(founders)
        steady.arrived = [one for one in founders if one.member is not None]
        steady.length = self.status.unlogged + len(steady.waiting)

    def _bear(self, children: list[Child]) -> None:
        self._steady.born += children
        self._steady.waiting += [one for one in children if one.member is None]

    def _add_children(self, members: Population, n: int) -> int:
        """Breed, and return how many are new. A known child does not join: it would be a twin."""
        history, steady = self._history, self._steady
        earlier, history.attempts, steady.count = history.attempts, [], n
        children = self._breed(members)
        descent = [] if history.descent is None else history.descent.T.tolist()
        for child, (parent, mate) in zip(children, descent, strict=False):
            child.parents = parent, mate
        for child, data in zip(children, history.children_data or (), strict=False):
            child.data = data
        for child in children[n:]:
            child.is_injected = True
        first, before = len(steady.born), len(steady.waiting)
        history.attempts = earlier + [a._replace(rows=a.rows + first) for a in history.attempts]
        history.children_data, steady.is_opening = None, False
        for child in children:
            if child.member is not None:
                self._give_data([child], child.member)
        self._bear(children)
        new = len(steady.waiting) - before
        steady.repeats = 0 if new else steady.repeats + n
        return new

    def _give_data(self, children: list[Child], members: Population) -> None:
        """Add the data that the children were born with to their outputs."""
        if any(child.data is not None for child in children):
            self._history.children_data = [child.data or {} for child in children]
            self._history.give_data(members)

    def _join(self) -> None:
        history, steady, members = self._history, self._steady, self._history.population
        arrived = [one for one in steady.arrived if one.genes is not None]
        if arrived and members is None:
            first = arrived[: steady.size]
            self._settle(members := _together(first))
            arrived = arrived[len(first) :]
        steady.arrived = []
        if not arrived or members is None:
            return
        arrived.sort(key=lambda one: one.is_injected)
        if not self.status.generations and len(members) + len(arrived) <= steady.size:
            self._settle(members + _together(arrived))
            return
        bred = [one.parents for one in arrived if not one.is_injected]
        steady.count, history.descent = len(bred), np.array(bred, np.intp).reshape(-1, 2).T
        following = self._survivors(members, _together(arrived))
        before, places = self._identities(members), dict(zip(self._identities(following), count()))
        for child in steady.waiting:
            parent, mate = (places.get(before[i], -1) if i >= 0 else -1 for i in child.parents)
            child.parents = parent, mate
        self._settle(following)


def _together(children: list[Child]) -> Population:
    members = [one.member for one in children if one.member is not None]
    while len(members) > 2:  # in pairs, or the time would grow with the square of their number
        members = [reduce(add, members[i : i + 2]) for i in range(0, len(members), 2)]
    return reduce(add, members)
