"""An asynchronous run of `ga` over rows, for `minimize`, `pareto` and `Optimizer`."""

from typing import Any

import numpy as np

from deap_ext.components.context import decode, encode
from deap_ext.components.environment import Child, History
from deap_ext.components.returns import as_population
from deap_ext.engine.asynchronous import Scheduler
from deap_ext.engine.evaluation.evaluator import Evaluated
from deap_ext.engine.evaluation.record_rows import point_reader
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.store import keys_of
from deap_ext.engine.rows.search import RowSearch
from deap_ext.errors import show, true_or_false
from deap_ext.registry.fitting import read_batch, require_steady
from deap_ext.space.arrays import Array, State
from deap_ext.space.members import with_genes, with_margins
from deap_ext.space.population import Population
from deap_ext.workers.shipment import Answer


class AsynchronousRows(RowSearch):
    """A `RowSearch` whose steps a `Scheduler` takes, and that scheduler's `Breeder`."""

    is_asynchronous = True

    def __init__(self, bounds: Any, *, batch: int | None = None, **settings: Any) -> None:
        super().__init__(bounds, **settings)
        require_steady(self.algorithm)
        batch = None if batch is None else read_batch(batch, self.space.dim)
        self.scheduler = Scheduler(self, self.status, self.evaluator, batch)
        self.settings["asynchronous"] = True

    # The steps

    def prepare(self) -> None:
        super().prepare()
        self.scheduler.require_pool()

    @property
    def under_way(self) -> bool:
        return self.scheduler.under_way

    def propose(self) -> None:
        self.scheduler.propose()

    def evaluate(self, most: int | None) -> None:
        self.scheduler.evaluate(most)

    def collect_values(self) -> bool:
        return self.scheduler.collect_values()

    def finish_generation(self) -> None:
        self.scheduler.finish_generation()

    def log_partial_generation(self) -> None:
        self.scheduler.log_partial_generation()

    # Ask and tell

    def hand_out(self, n: int) -> Array:
        """Return `n` points, or fewer if there is nothing new."""
        scheduler = self.scheduler
        scheduler.breed_for(n)
        while scheduler.is_generation_complete and not self.is_over:
            scheduler.finish_generation()
            scheduler.breed_for(n)
        scheduler.send(children := scheduler.unsent(n))
        return self.points_of(children)

    def points_of(self, children: list[Child]) -> Array:
        return np.array([child.point for child in children]).reshape(-1, self.space.dim)

    def outstanding(self, points: Any) -> list[Child]:
        """Return the waiting children that have these points; for None, all that are handed out."""
        waiting = [] if self.history.steady is None else list(self.history.steady.waiting)
        if points is None:
            return [child for child in waiting if child in self.evaluator.under_way]
        if not len(points):
            return []
        found = []
        tolerance = 1e-12 * self.space.width  # a logarithm may not come back exactly
        for row in self.space.read_start(points):
            distances = abs(self.points_of(waiting) - row)
            matches = np.flatnonzero((distances <= tolerance).all(axis=1))
            if not len(matches):
                raise ValueError(
                    f"`points` has {show(self.space.point(row))}, which is not waiting for a "
                    "value. Tell each point that ask() gave once, and as it was given."
                )
            nearest = matches[distances[matches].sum(axis=1).argmin()]
            found.append(waiting.pop(nearest))
        return found

    def tell_child(self, child: Child, scores: Scores) -> None:
        self.scheduler.breed_for(0)
        if child not in self.evaluator.under_way:  # it was handed out before a save
            self.scheduler.send([child])
        self.evaluator.receive(child, Answer([scores]))
        if self.collect_values():
            self.finish_generation()

    def tell_recorded(self) -> bool:
        rows = self.evaluator.rows
        if rows is None or not rows.recorded:
            return False
        self.scheduler.breed_for(1)
        if (has_arrived := self.scheduler.receive_recorded()) and self.collect_values():
            self.finish_generation()
        return has_arrived

    # What the scheduler asks

    @property
    def history(self) -> History:
        return self.env.history

    def first_population(self) -> tuple[list[Child], int]:
        super().propose()
        assert self.pending is not None
        size = len(self.pending.genes) - self.pending.spare
        return self._batch_as_children(), size

    def extra_starts(self, n: int) -> list[Child]:
        genes = self.run.context.repair(self.algorithm.spare_points(n, self.run.context))
        return list(map(self._new_child, decode(self.env, genes), genes))

    def breed(self, members: Population) -> list[Child]:
        self.history.evaluations = self.status.nfev
        super().propose()
        return self._batch_as_children()

    def request_for(self, child: Child) -> Request:
        return Request(child.point[None], self.env.objectives)

    def child_of(self, row: State) -> Child | None:
        try:
            x = self.space.read_start([point_reader(self.space)(row)])
        except ValueError:  # a row has only the name of an option that is an object
            return None
        self.env.rng.random()  # or the children that are bred next could be those of the record
        return self._new_child(x[0], encode(self.env, x)[0])

    def take_values(self, children: list[Child], evaluated: Evaluated) -> Population:
        self._consider(members := self._as_members(self.points_of(children), evaluated))
        no_genes = np.full(self.run.genes.dim, np.nan)
        genes = np.array([no_genes if child.genes is None else child.genes for child in children])
        if (store := self.evaluator.store) is not None:
            store.add(keys_of(genes), evaluated.values, evaluated.margins, evaluated.outputs)
            self.status.exhausted = store.holds_every_point
        return with_genes(members, genes)

    def survivors(self, members: Population, newcomers: Population) -> Population:
        return as_population(self.algorithm.tell(newcomers, self.run.context), self.algorithm)

    def set_population(self, members: Population) -> None:
        self.history.population = members

    def log_generation(self, newcomers: list[Child]) -> None:
        self._update_estimate()
        self._log(self.history.population or self._placeholder())

    def _new_child(self, point: Array, genes: Array | None) -> Child:
        key = b"" if self.evaluator.store is None else point.tobytes()
        return Child(point, genes, key=key, can_join=genes is not None)

    def _batch_as_children(self) -> list[Child]:
        """Take the proposed batch out of the algorithm's run."""
        pending, batch = self.pending, self.run.batch()
        assert pending is not None
        self.run.drop_batch()
        waiting = list(zip(pending.rows.tolist(), pending.points, strict=True))
        children = [self._new_child(point, None) for row, point in waiting if row < 0]
        points_by_row = dict(waiting)
        copies, _ = pending.repeats or ([], [])
        repeats = set(copies)
        for row, genes in enumerate(pending.genes):
            if row in points_by_row:
                children.append(self._new_child(points_by_row[row], genes))
            else:
                member = batch[row : row + 1]
                children.append(Child(None, genes, member, can_join=row not in repeats))
        return children

    def _placeholder(self) -> Population:
        """Return a member without a value, to log a run that ends before it has a population."""
        m = self.env.objectives
        values = np.full(1 if m == 1 else (1, m), np.nan)
        return with_margins(self.run.genes.low[None], values, None, self._maximize)


def search_class(asynchronous: bool) -> type[RowSearch]:
    return AsynchronousRows if true_or_false("asynchronous", asynchronous) else RowSearch
