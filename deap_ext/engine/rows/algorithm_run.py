"""An algorithm over rows, batch by batch. `minimize`, `Optimizer` and `evolve` all step it."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.component import walk
from deap_ext.components.context import decode, root_context
from deap_ext.components.environment import Environment, History
from deap_ext.components.kinds import Algorithm
from deap_ext.components.returns import as_population, as_rows
from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.pending import Pending
from deap_ext.engine.evaluation.store import Store, TwinFinder, keys_of
from deap_ext.engine.tracking.noise import is_small
from deap_ext.registry.fitting import check_fit, make_environment
from deap_ext.space.arrays import Array, Indices, State, keep_memory_for
from deap_ext.space.members import (
    attached_data,
    best_of,
    margins_of,
    mark_children,
    signed_values,
    with_margins,
)
from deap_ext.space.population import Population
from deap_ext.space.space import Space

_DRAWS_PER_MISSING_POINT = (2, 20, 400)  # in each try at filling a batch with new points


def environment_for(algorithm: Algorithm, space: Space, seed: Any) -> Environment:
    """Return a new environment, with the algorithm's `repair` and `encoding` if it has them."""
    repair = getattr(algorithm, "repair", "clip")
    encoding = getattr(algorithm, "encoding", None)
    return make_environment(space, repair, encoding, seed)


def note_idle_workers(algorithm_name: str) -> None:
    # Not a warning, which would stop the programs that treat those as errors.
    print(
        f"Note: {algorithm_name} asks for few points at a time, so workers will be idle. Set batch "
        "to the number of evaluations that can run at once, or to 1 to silence this.",
        file=sys.stderr,
    )


class AlgorithmRun:
    """Asks an algorithm for a batch, fills in the values that are known, and tells it the rest.

    Its owner evaluates the points that wait in `pending`, counts them and keeps the best.

    Args:
        evaluator: The owner's. It is given a store if the algorithm `remembers`, or with `cache`.
        maximize: One flag, or one for each objective.

    Attributes:
        genes: The space that the algorithm searches. Without an encoding it is the variables'.
        space_size: The number of different points, which may be infinite.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        env: Environment,
        evaluator: Evaluator,
        maximize: Any,
        cache: bool,
    ) -> None:
        assert env.genes is not None
        self.algorithm, self.env, self.maximize = algorithm, env, maximize
        self._evaluator = evaluator
        self.genes = env.genes
        self.space_size = self.genes.size if env.encoding is None else math.inf
        check_fit(env, algorithm)
        evaluator.store = Store() if cache else None
        if algorithm.remembers and not env.noisy:
            evaluator.store = Store(self.space_size if cache else self.genes.size, cache)
        env.seen = evaluator.seen
        self.context = root_context(env, algorithm)
        self.pending: Pending | None = None
        self._keys: list[bytes] | None = None  # the store's, of the pending genes
        self._twins = None if env.noisy else TwinFinder(self.genes)
        self._has_survival = any(part.kind == "survival" for part in walk(algorithm))
        self._largest_batch = 0  # in genes

    # The steps

    def ask(self, start_values: Evaluated | None = None) -> Pending:
        """Make the next batch. The first one includes `x0`, of which these values are known."""
        env, evaluator, members = self.env, self._evaluator, self.env.history.population
        asked = self.algorithm.ask(self.context)
        genes = self.context.repair(as_rows(asked, None, self.genes.dim, self.algorithm))
        starts = None
        if members is None and env.x0 is not None and env.encoding is None:
            genes, starts = _with_all_starts(genes, env.x0)
        if genes.size > self._largest_batch:
            self._largest_batch = genes.size
            keep_memory_for(genes)

        store = evaluator.store or evaluator.generation_cache
        evaluator.generation_cache = None
        if store is not None:
            self._keys = keys_of(genes)
            pending = Pending.of(genes, env.objectives, store.look_up(self._keys, env.objectives))
        else:
            self._keys = None
            pending = Pending.of(genes, env.objectives)
            if self._twins is not None and members is not None and len(members):
                self._copy_from_twins(pending, members, *self._twins(genes, members.x))
        pending.points = decode(env, pending.points)
        self.pending = pending

        if members is None and env.x0 is not None:
            _put_starts_first(pending, env.x0, starts, start_values)
            pending.spare = len(genes) - len(asked)
            pending.starts = starts if pending.spare else None
        if len(pending.points) % env.batch and self.algorithm.fills_batch:
            self._top_up(pending)
        return pending

    def tell(self, has_new_values: bool = True) -> Population:
        """Give the algorithm its evaluated batch, and return the population that it keeps."""
        history, pending, store = self.env.history, self.pending, self._evaluator.store
        assert pending is not None
        if store is not None and (has_new_values or history.population is None):
            keys = self._keys or keys_of(pending.genes)
            store.add(keys, pending.values, pending.margins, pending.outputs)
        batch = self.batch()
        if pending.starts is not None:
            batch = _with_best_starts(batch, pending.starts, len(batch) - pending.spare)
        if pending.spare:
            batch = batch[: -pending.spare]
        if self._has_survival:
            mark_children(batch, np.ones(len(batch), bool))
        population = as_population(self.algorithm.tell(batch, self.context), self.algorithm)
        self.drop_batch()
        history.advance(population)
        return population

    def batch(self) -> Population:
        """Return the pending batch. Its points that are still waiting have NaN values."""
        pending = self.pending
        assert pending is not None
        return with_margins(
            pending.genes, pending.values, pending.margins, self.maximize, pending.outputs
        )

    def drop_batch(self) -> None:
        self.pending = self._keys = None

    @property
    def has_tried_every_point(self) -> bool:
        return self._evaluator.store is not None and self._evaluator.store.holds_every_point

    def evaluate_for_operator(
        self, measure: Callable[[Array], Evaluated], genes: Array
    ) -> Population:
        """Serve `context.evaluate`. `measure` evaluates the points whose values are not known."""

        def add_members(store: Store) -> None:
            if (members := self.env.history.population) is not None:
                values = signed_values(members, self.maximize)
                store.add(keys_of(members.x), values, margins_of(members), attached_data(members))

        points, m = decode(self.env, genes), self.env.objectives
        found = self._evaluator.for_operator(points, keys_of(genes), m, add_members, measure)
        return with_margins(genes, found.values, found.margins, self.maximize, found.outputs)

    # Under noise

    @property
    def recommendation(self) -> Population | None:
        """The algorithm's own estimate of the best point, as genes, if it has named one."""
        return self.env.history.estimate if self.env.noisy else None

    def finalists(self, budget: int) -> list[Array] | None:
        """Return the points among which a noisy run's last evaluations choose.

        None leaves that to the samples so far.
        """
        env, space = self.env, self.genes
        if is_small(self.space_size, budget):
            # So many draws miss no point, and need no code for each sort of variable.
            draws = env.rng.random((40 * int(self.space_size), space.dim)) * space.width
            return list(np.unique(self.context.repair(space.outer_low + draws), axis=0))
        if self.recommendation is None:
            return None
        starts = [] if env.x0 is None else [env.x0[0]]  # a good one must not be lost
        return [decode(env, self.recommendation.x)[0], *starts]

    # Settings and state

    def stop_caching(self) -> None:
        """From now on, let even the points whose values are known wait for an evaluation."""
        self._twins = self._evaluator.store = None

    def draw_from(self, rng: "np.random.Generator") -> None:
        self.env.rng = rng
        self.context = root_context(self.env, self.algorithm)

    def restart(self) -> None:
        """Forget all that the algorithm has learnt, and its starting points."""
        self.env.history = History()
        self.env.x0 = None
        self.drop_batch()
        self.draw_from(self.env.rng)

    def dump(self) -> State:
        pending = None if self.pending is None else self.pending.dump()
        return {"history": vars(self.env.history), "pending": pending, "x0": self.env.x0}

    def load(self, saved: State, rng: "np.random.Generator") -> None:
        vars(self.env.history).update(saved["history"])
        self.pending = Pending.load(saved["pending"]) if saved["pending"] else None
        self._keys = None
        self.env.x0 = saved.get("x0", self.env.x0)  # `start_from` adds to it
        self.draw_from(rng)

    def _copy_from_twins(
        self, pending: Pending, members: Population, known: Indices, twins: Indices
    ) -> None:
        """Give the `known` rows the values of the members that they equal."""
        if not len(known):
            return
        margins, outputs = margins_of(members), attached_data(members)
        pending.set_values(
            known,
            signed_values(members, self.maximize)[twins],
            None if margins is None else margins[twins],
            None if outputs is None else outputs[twins],
        )
        pending.rows[known] = -1
        pending.rows = (pending.rows >= 0).nonzero()[0]
        pending.points = pending.genes.take(pending.rows, 0)

    def _top_up(self, pending: Pending) -> None:
        """Add new points until no worker is left without one, if the space has enough."""
        missing = -len(pending.points) % self.env.batch
        # A branch of the run's generator, so that topping up does not divert the search.
        branch = np.random.Generator(self.env.rng.bit_generator.jumped())  # type: ignore[attr-defined]
        context = root_context(replace(self.env, rng=branch), self.algorithm)
        for factor in _DRAWS_PER_MISSING_POINT:
            made = self.algorithm.spare_points(factor * missing, context)
            spare = self.context.repair(as_rows(made, None, self.genes.dim, self.algorithm))
            is_seen = self._evaluator.seen(np.vstack([pending.genes, spare]))
            spare = spare[~is_seen[len(pending.genes) :]]
            if len(spare) >= missing:
                break
        pending.add_spare(spare[:missing], decode(self.env, spare[:missing]))
        self._keys = None


def _with_all_starts(asked: Array, x0: Array) -> tuple[Array, Indices]:
    """Add the starting points that the algorithm has not asked for. Return the rows of all."""
    n = min(len(asked), len(x0))
    is_start = (asked[:n] == x0[:n]).all(axis=1)
    n_asked = n if is_start.all() else int(is_start.argmin())
    rows = np.append(np.arange(n_asked), len(asked) + np.arange(len(x0) - n_asked))
    return np.concatenate([asked, x0[n_asked:]]), rows


def _put_starts_first(
    pending: Pending, x0: Array, starts: Indices | None, known: Evaluated | None
) -> None:
    """Let the starting points wait first, and give the first of them their `known` values.

    `starts` has their rows in the batch. Under an encoding it is None: they are evaluated apart.
    """
    if starts is None:
        waiting = np.arange(len(x0))
        pending.points = np.concatenate([x0, pending.points])
        pending.rows = np.concatenate([np.full(len(x0), -1), pending.rows])
    else:
        waiting = np.flatnonzero(np.isin(starts, pending.rows))  # the others are repeats
        others = pending.rows[~np.isin(pending.rows, starts)]
        pending.rows = np.concatenate([starts[waiting], others])
        pending.points = pending.genes[pending.rows]
    if known is not None and len(rows := waiting[waiting < len(known.values)]):
        margins = None if known.margins is None else known.margins[rows]
        outputs = None if known.outputs is None else known.outputs[rows]
        pending.set_next_values(known.values[rows], margins, outputs)


def _with_best_starts(batch: Population, starts: Indices, n: int) -> Population:
    """Give the starting points' places among the first `n` rows to the best starting points."""
    rows, places = np.arange(len(batch)), starts[starts < n]
    if len(places):
        rows[places] = starts[best_of(batch[starts], len(places))]
    return batch[rows]
