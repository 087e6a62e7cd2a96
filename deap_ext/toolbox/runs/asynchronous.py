"""An asynchronous run of `evolve`."""

from contextlib import nullcontext
from typing import Any

from deap_ext.components.environment import Child, History
from deap_ext.engine.asynchronous import Asynchronous, refuse_map
from deap_ext.engine.evaluation.evaluator import Evaluated
from deap_ext.engine.evaluation.objective import Request
from deap_ext.errors import whole_number
from deap_ext.registry.fitting import require_steady
from deap_ext.space.content import digest
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, weighted
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.search import order_sets


class AsynchronousEvolution(Asynchronous, Evolution):
    """A child's `genes` are here its key in the cache, and None if it is never to join."""

    reproduction: Breeding

    def __init__(self, *arguments: Any, batch: int | None) -> None:
        super().__init__(*arguments)
        self.batch = None if batch is None else whole_number("batch", batch, 1)
        self._unchanged: dict[Child, Any] = {}  # copies, which `evaluate` cannot write into

    @property
    def _history(self) -> History:
        return self.lineage.history

    def prepare(self) -> None:
        self.require_pool()
        if self.evaluator.dispatcher is None and self.fitness.own_map is not None:
            raise refuse_map("toolbox.map", self.fitness.own_map)
        for operator in self.scope.bridge.operators.values():
            require_steady(operator.component)
        super().prepare()
        if (members := self._history.population) is not None and self._history.steady is not None:
            # A checkpoint has each individual twice, and identity tells who a parent is.
            self._history.population = self.lineage.members(self.population[: len(members)])

    def evaluate(self, most: int | None) -> None:
        is_here = self.evaluator.dispatcher is None
        with self.scope.global_random(interruptible=True) if is_here else nullcontext():
            super().evaluate(most)

    def conclude(self) -> None:
        self.evaluator.abandon()
        super().conclude()

    def _founders(self) -> tuple[list[Child], int]:
        if self.pending is None:
            self.begin_from([])
        founders = list({id(one): one for one in self.pending or ()}.values())
        self.pending, self.is_first = None, False
        self.consider(list(filter(weighted, founders)))
        return self._as_children(founders), len(self.population)

    def _breed(self, members: Population) -> list[Child]:
        self.fitness.renew_objective()
        self._history.evaluations = self.status.nfev
        self._history.progress = self.budget.progress(self.status)
        with self.scope.entered():
            children = self.reproduction.breed(members)
        order_sets(children)
        return self._as_children(children)

    def _as_children(self, individuals: list[Any]) -> list[Child]:
        self.fitness.begin(individuals)
        new = set(map(id, self.fitness.unknown(individuals)))
        if self.evaluator.store is not None:  # a point that is under way is not sent twice
            sent = {one.genes for one in self._steady.waiting}
            new -= {id(one) for one in individuals if digest(one) in sent}
        return [
            Child(one, self._key(one))
            if id(one) in new
            else Child(one, b"" if is_evaluated(one) else None, self.lineage.members([one]))
            for one in individuals
        ]

    def _key(self, individual: Any) -> bytes:
        return b"" if self.evaluator.store is None else digest(individual)

    def _request(self, child: Child) -> Request:
        if self.evaluator.awaits_first_point:
            self._unchanged[child] = clone(child.point)
        return Request([child.point], len(child.point.fitness.weights))

    def _evaluated(self, children: list[Child], evaluated: Evaluated) -> Population:
        individuals = [one.point for one in children]
        copies = [self._unchanged.pop(one, None) for one in children]
        keys = {id(one.point): one.genes for one in children}
        self.fitness.take(individuals, copies, evaluated, keys)
        self.consider(individuals, members := self.lineage.members(individuals))
        return members

    def _survivors(self, members: Population, batch: Population) -> Population:
        with self.scope.entered():
            return self.reproduction.join(members, batch)

    def _identities(self, members: Population) -> list[int]:
        return list(map(id, individuals_of(members)))

    def _settle(self, members: Population) -> None:
        """Until the first population is evaluated, the user's list keeps those that still wait."""
        super()._settle(members)
        room = 0 if self.status.generations else max(0, self._steady.size - len(members))
        waiting = [one.point for one in self._steady.waiting[:room]]
        self.population[:] = individuals_of(members) + waiting

    def _end_generation(self, newcomers: list[Child]) -> None:
        evaluated = [one.point for one in newcomers if one.genes is not None]
        if self.status.generations and not self.under_way:
            with self.scope.entered():
                self.consider(injected := self.reproduction.inject(self.population))
            evaluated += injected
            self._settle(self.lineage.members(list(self.population)))
        self.lineage.advance([])  # which lets go of the children that it has followed
        self._close(list(self.population), evaluated)
