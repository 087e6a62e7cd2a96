"""An asynchronous run of `ga` over rows, for `minimize`, `pareto` and `Optimizer`."""

from typing import Any

import numpy as np

from deap_ext.components.context import decode
from deap_ext.components.environment import Child, History
from deap_ext.components.returns import as_population
from deap_ext.engine.asynchronous import Asynchronous
from deap_ext.engine.evaluation.evaluator import Evaluated
from deap_ext.engine.evaluation.objective import Request, Scores
from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.rows.search import RowSearch
from deap_ext.errors import show, true_or_false
from deap_ext.registry.fitting import read_batch, require_steady
from deap_ext.space.arrays import Array
from deap_ext.space.members import with_genes, with_margins
from deap_ext.space.population import Population
from deap_ext.workers.shipment import Answer


class AsynchronousRows(Asynchronous, RowSearch):
    def __init__(self, bounds: Any, *, batch: int | None = None, **settings: Any) -> None:
        super().__init__(bounds, **settings)
        require_steady(self.algorithm)
        self.batch = None if batch is None else read_batch(batch, self.space.dim)
        self.settings["asynchronous"] = True

    @property
    def _history(self) -> History:
        return self.env.history

    def prepare(self) -> None:
        super().prepare()
        self.require_pool()

    def conclude(self) -> None:
        self.evaluator.abandon()
        super().conclude()

    def hand_out(self, n: int) -> Array:
        """For ask and tell: return `n` points, or fewer if there is nothing new."""
        self.breed_for(n)
        while self._is_complete() and not self.is_over:
            self.finish_generation()
            self.breed_for(n)
        self.send(children := self.unsent(n))
        return np.array([one.point for one in children]).reshape(-1, self.space.dim)

    def outstanding(self, points: Any) -> list[Child]:
        """For ask and tell: find the children that these points are; for None, all handed out."""
        waiting = [] if self._history.steady is None else list(self._steady.waiting)
        if points is None:
            return [one for one in waiting if one in self.evaluator.under_way]
        found, slack = [], 1e-12 * self.space.width  # a logarithm may not come back exactly
        for row in self.space.read_start(points) if len(points) else ():
            table = np.array([one.point for one in waiting]).reshape(-1, len(row))
            if not len(places := np.flatnonzero((abs(table - row) <= slack).all(axis=1))):
                raise ValueError(
                    f"`points` has {show(self.space.point(row))}, which is not waiting for a "
                    "value. Tell each point that ask() gave once, and as it was given."
                )
            found.append(waiting.pop(places[abs(table[places] - row).sum(axis=1).argmin()]))
        return found

    def take(self, child: Child, scores: Scores) -> None:
        """For ask and tell: take one child's value."""
        self.breed_for(0)
        if child not in self.evaluator.under_way:  # it was handed out before a save
            self.send([child])
        self.evaluator.receive(child, Answer([scores]))
        if self.collect_values():
            self.finish_generation()

    def _founders(self) -> tuple[list[Child], int]:
        RowSearch.propose(self)
        assert self.pending is not None
        size = len(self.pending.genes) - self.pending.spare
        return self._unpacked(), size

    def _further_founders(self, n: int) -> list[Child]:
        genes = self.run.context.repair(self.algorithm.spare_points(n, self.run.context))
        return list(map(Child, decode(self.env, genes), genes))

    def _breed(self, members: Population) -> list[Child]:
        self._history.evaluations = self.status.nfev
        RowSearch.propose(self)
        return self._unpacked()

    def _unpacked(self) -> list[Child]:
        """Turn the proposed batch into children."""
        pending, known = self.pending, self.run.batch()
        assert pending is not None
        children: dict[int, Child] = {}
        for i, (row, point) in enumerate(zip(pending.rows.tolist(), pending.points, strict=True)):
            genes = None if row < 0 else pending.genes[row]
            children[row if row >= 0 else -1 - i] = Child(point, genes)
        repeats = set(pending.repeats[0] if pending.repeats else ())
        if self.evaluator.store is not None:  # a point that is under way is not sent twice
            sent = {one.point.tobytes() for one in self._steady.waiting}
            repeats |= {row for row, child in children.items() if child.point.tobytes() in sent}
            children = {row: child for row, child in children.items() if row not in repeats}
        apart = [one for row, one in children.items() if row < 0]
        self.run.drop_batch()
        return apart + [
            children.get(i) or Child(None, None if i in repeats else genes, known[i : i + 1])
            for i, genes in enumerate(pending.genes)
        ]

    def _request(self, child: Child) -> Request:
        return Request(child.point[None], self.env.objectives)

    def _evaluated(self, children: list[Child], evaluated: Evaluated) -> Population:
        values, margins, _, _, outputs = evaluated
        points = np.array([one.point for one in children])
        self._consider(members := with_margins(points, values, margins, self._maximize, outputs))
        unknown = np.full(self.run.genes.dim, np.nan)
        genes = np.array([unknown if one.genes is None else one.genes for one in children])
        if (store := self.evaluator.store) is not None:
            store.add(keys_of(genes), values, margins, outputs)
            self.status.exhausted = store.holds_every_point
        return with_genes(members, genes)

    def _survivors(self, members: Population, batch: Population) -> Population:
        return as_population(self.algorithm.tell(batch, self.run.context), self.algorithm)

    def _identities(self, members: Population) -> list[bytes]:
        return keys_of(members.x)

    def _end_generation(self, newcomers: list[Child]) -> None:
        self._update_estimate()
        self._log(self._history.population or self._failed_start())

    def _failed_start(self) -> Population:
        """Return a member without a value, for a run that ends before any has joined."""
        m = self.env.objectives
        values = np.full(1 if m == 1 else (1, m), np.nan)
        return with_margins(self.run.genes.low[None], values, None, self._maximize)


def search_class(asynchronous: bool) -> type[RowSearch]:
    return AsynchronousRows if true_or_false("asynchronous", asynchronous) else RowSearch
