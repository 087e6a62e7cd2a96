"""An algorithm's run over rows of numbers, for `minimize`, `pareto` and `Optimizer`."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.component import walk
from deap_ext.components.context import decode, root_context
from deap_ext.components.draws import Seed, read_seed
from deap_ext.components.kinds import Algorithm, Problem
from deap_ext.components.returns import as_population, as_rows
from deap_ext.components.steering import starting_columns
from deap_ext.engine.constraints import linear_rows
from deap_ext.engine.evaluation_rows import column_names
from deap_ext.engine.evaluator import Evaluated, Evaluator
from deap_ext.engine.final_estimate import estimate_best
from deap_ext.engine.front import DEFAULT_KEEP, FrontTracker, read_objectives
from deap_ext.engine.noise import Samples, is_small
from deap_ext.engine.objective import Objective, Request, Scores
from deap_ext.engine.pending import Pending, with_outputs, with_rows
from deap_ext.engine.status import RunStatus
from deap_ext.engine.stopping import IDLE_GENERATIONS, Limits
from deap_ext.engine.store import Store, TwinFinder, keys_of
from deap_ext.engine.values import read_values
from deap_ext.errors import not_allowed
from deap_ext.registry.building import Spec, build, label
from deap_ext.registry.fitting import check_fit, make_environment, read_batch
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import options_of, plain
from deap_ext.space.arrays import Array, Indices, State, keep_memory_for, taken
from deap_ext.space.data import as_objects
from deap_ext.space.population import (
    Population,
    best_of,
    margins_of,
    signed_values,
    with_margins,
)
from deap_ext.space.space import Space, around_start

_TRIES_TO_TOP_UP = (2, 20, 400)  # spare points drawn for each one that a batch lacks


class RowSearch:
    """The `Search` of an algorithm. Ask and tell steps it by hand, with no objective."""

    is_asynchronous = False

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: Spec,
        options: Any,
        x0: Any,
        f0: Any = None,
        sigma0: Any = None,
        seed: Seed,
        integrality: Any,
        maximize: bool,
        noisy: bool = False,
        batch: int | None = None,
        objectives: Any = None,
        keep: int = DEFAULT_KEEP,
        cache: bool = False,
    ) -> None:
        self.space = space = Space(around_start(bounds, x0), integrality)
        self.seeks_front = objectives is not None
        self.algorithm: Algorithm = build(algorithm, options, "algorithm")
        self.status = status = RunStatus(bool(maximize), present=space.point)
        self._maximize: Any = bool(maximize)
        if objectives is not None:
            names = list(objectives) if isinstance(objectives, Mapping) else None
            status.front = FrontTracker(
                objectives := read_objectives(objectives), keep, space, names
            )
            self._maximize = "max" in objectives and [one == "max" for one in objectives]

        seed = read_seed(seed)
        repair = getattr(self.algorithm, "repair", "clip")
        self.env = env = make_environment(
            space, repair, getattr(self.algorithm, "encoding", None), seed
        )
        env.x0 = None if x0 is None else space.read_start(x0)
        env.sigma0 = None if sigma0 is None else space.read_steps(sigma0, env.x0)
        env.noisy, env.objectives = bool(noisy), len(objectives or [None])
        env.batch = read_batch(batch, space.dim)
        self.f0 = None if f0 is None else _read_f0(f0, env.x0, env.objectives)
        check_fit(env, self.algorithm)

        self._genes = env.genes or space
        self._size = self._genes.size if env.encoding is None else math.inf
        self.evaluator = Evaluator(status, Store() if cache else None)
        if self.algorithm.remembers and not noisy:
            self.evaluator.store = Store(self._size if cache else self._genes.size, cache)
        self._twins = None if noisy else TwinFinder(self._genes)
        status.samples = Samples(self._size) if noisy and not self.seeks_front else None
        self._has_survival = any(part.kind == "survival" for part in walk(self.algorithm))
        self._context = root_context(env, self.algorithm)
        self.pending: Pending | None = None
        self._keys: list[bytes] | None = None  # the store's, of the pending genes
        columns = column_names(env.objectives, status.front.names if status.front else ())
        self._objective = self.evaluator.objective = Objective(None, space, columns=columns)
        self._start_data: list[State | None] = []  # for those of x0 that have an `f0`
        self._sent = np.empty(0, np.intp)  # places among the pending points
        self._lacks_batch = False
        self._largest = 0  # genes in any batch so far

        name, resolved = label(algorithm), options_of(self.algorithm)
        status.provenance = {
            "seed": seed,
            "algorithm": name,
            "options": resolved,
            "versions": versions(self.algorithm, names=(name,)),
        }
        start = env.x0 if env.x0 is None or space.layout is None else space.layout.linear(env.x0)
        self.settings = {
            "algorithm": label(algorithm, lasting=True),
            **options_of(self.algorithm, "option ", lasting=True),
            **space.record(),
            "x0": None if start is None else start.tolist(),
            "f0": None if self.f0 is None else self.f0.tolist(),
            "sigma0": None if sigma0 is None else plain(sigma0),
            "seed": seed,
            "maximize": bool(maximize),
            "noisy": bool(noisy),
            "batch": env.batch,
            "objectives": objectives and list(objectives),
            "keep": objectives and int(keep),
        }

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    @property
    def waiting(self) -> Array:
        """The points of the current generation that have no value yet."""
        return np.empty((0, self.space.dim)) if self.pending is None else self.pending.waiting

    @property
    def directions(self) -> Sequence[str]:
        usual = ["max" if self._maximize is True else "min"]
        return usual if self.status.front is None else self.status.front.objectives

    def set_objective(self, fun: Any, args: Any, vectorized: bool, lacks_batch: bool) -> None:
        """With `lacks_batch`, there are workers, and the user has not said how many."""
        if not callable(fun):
            raise not_allowed("fun", fun, "a function of one point")
        args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
        self.settings["problem"], self.env.evaluate = _name_of_problem(fun), self._for_operator
        shared, self._lacks_batch = (*args, *self.space.objects), lacks_batch
        self._objective = replace(
            self._objective, fun=fun, args=args, vectorized=bool(vectorized), shared_objects=shared
        )

    def objective(self) -> Objective:
        return self._objective

    def adjusted(self, limits: Limits) -> Limits:
        if self.status.front is not None:
            self.status.front.watches_stall = limits.stall is not None
        return limits.completed(self.space.dim, self.status.samples)

    def session(self) -> AbstractContextManager[None]:
        return nullcontext()

    def members(self) -> Population | None:
        return self.env.history.population

    def prepare(self) -> None:
        self.env.linear = linear_rows(self.evaluator.objective.constraints, self.space)
        starts = (
            0 if self.env.x0 is None or self.f0 is not None or self.under_way else len(self.env.x0)
        )
        if (most := self.evaluator.limits.max_evals) and self.status.nfev < starts > most:
            raise not_allowed("max_evals", most, f"at least the {starts} points of x0")
        if self.f0 is not None and any(c.output for c in self.evaluator.objective.constraints):
            raise not_allowed("f0", self.f0, "left out, since a constraint is one of the outputs")
        if self._lacks_batch and self.algorithm.fills_batch:
            name = self.status.provenance["algorithm"]
            # Not a warning, which would stop the programs that treat those as errors.
            print(
                f"Note: {name} asks for few points at a time, so workers "
                "will be idle. Set batch to the number of evaluations that can run at once, or to "
                "1 to silence this.",
                file=sys.stderr,
            )

    def begin_from(self, x: Array, values: list[Any], data: list[State | None]) -> None:
        """Propose a first generation with these points before x0. The first have these values."""
        own, known = self.env.x0, [] if self.f0 is None else list(self.f0)
        parts = [x] if own is None else [x[: len(values)], own, x[len(values) :]]
        self.env.x0, self._start_data = np.concatenate(parts), data + [None] * len(known)
        table = np.array([*map(np.ravel, values + known)]).reshape(-1, self.env.objectives)
        self.f0 = None if not len(table) else table if self.seeks_front else table[:, 0]
        self.propose()

    def propose(self) -> None:
        env, context, members = self.env, self._context, self.env.history.population
        env.history.progress = self.evaluator.limits.progress(self.status)
        asked = self.algorithm.ask(context)
        genes = context.repair(as_rows(asked, None, self._genes.dim, self.algorithm))
        starts = None
        if members is None and env.x0 is not None and env.encoding is None:
            genes, starts = _with_all_starts(genes, env.x0)
        if genes.size > self._largest:
            self._largest = genes.size
            keep_memory_for(genes)
        evaluator = self.evaluator
        store, evaluator.recent = evaluator.store or evaluator.recent, None
        self._keys = None if store is None else keys_of(genes)
        lookup = (
            store.look_up(self._keys, env.objectives) if store and self._keys is not None else None
        )
        self.pending = pending = Pending.of(genes, env.objectives, lookup)
        if store is None and self._twins is not None and members is not None and len(members):
            self._copy_from_twins(pending, members, *self._twins(genes, members.x))
        pending.points = decode(env, pending.points)
        if members is None and env.x0 is not None:
            self._begin_with(env.x0, starts, pending)
            pending.spare = len(genes) - len(asked)
            pending.starts = starts if pending.spare else None
        if len(pending.points) % env.batch and self.algorithm.fills_batch:
            self._top_up(pending)

    def next_points(self) -> Array:
        """For ask and tell: return the waiting points, once there are any or never will be."""
        while not len(self.waiting) and not self.is_over:
            if self.under_way:
                self.finish_generation()
            else:
                self.propose()
        return self.waiting

    @property
    def is_over(self) -> bool:
        return self.status.exhausted or self.status.idle >= IDLE_GENERATIONS

    def tell(self, values: Array, margins: Array | None = None, outputs: Any = ()) -> None:
        """For ask and tell: take the values of the first waiting points."""
        assert self.pending is not None
        self._sent, request = (
            self.pending.waiting_places,
            Request(self.waiting, self.env.objectives),
        )
        scores = Scores(values, [] if margins is None else [margins], outputs=outputs)
        self._supply(
            self.evaluator.count(request._replace(points=self.waiting[: len(values)]), scores)
        )
        if not len(self.waiting):
            self.finish_generation()

    def result_so_far(self) -> Any:
        if self.status.x is None:
            raise RuntimeError("There is no result before the first tell().")
        return self.status.result(
            *self.status.ending or (True, f"{self.status.nfev} evaluations so far.")
        )

    def evaluate(self, most: int | None) -> None:
        if self.pending is not None and len(points := self.waiting[:most]):
            if self.evaluator.dispatcher is not None or self.pending.early is not None:
                self._sent = self.pending.waiting_places
            self.evaluator.run(Request(points, self.env.objectives, not self.status.generations))

    def collect_values(self) -> bool:
        if (evaluated := self.evaluator.collect()) is not None:
            self._supply(evaluated)
        return self.pending is None or not len(self.pending.points)

    def finish_generation(self) -> None:
        history, status, pending = self.env.history, self.status, self.pending
        assert pending is not None
        if self.evaluator.store is not None and (status.unlogged or history.population is None):
            self.evaluator.store.add(
                self._keys or keys_of(pending.genes),
                pending.values,
                pending.margins,
                pending.outputs,
            )
            status.exhausted = self.evaluator.store.holds_every_point
        history.evaluations, batch = status.nfev, self._batch()
        if pending.starts is not None:
            batch = _with_best_starts(batch, pending.starts, len(batch) - pending.spare)
        if pending.spare:
            batch = batch[: -pending.spare]
        if self._has_survival:
            batch._children = np.ones(len(batch), bool)
        population = as_population(self.algorithm.tell(batch, self._context), self.algorithm)
        self.pending = self._keys = None
        history.advance(population)
        self._update_estimate()
        self._log(population)

    def _update_estimate(self) -> None:
        if not self._has_recommendation():
            self.status.update_estimate()
        elif (
            estimate := self.env.history.estimate
        ) and self.status.concluded_at != self.status.nfev:
            self.status.replace_best(estimate, decode(self.env, estimate.x)[0])

    def _has_recommendation(self) -> bool:
        return self.env.noisy and self.env.history.estimate is not None

    def conclude(self) -> None:
        limits, is_recommended = self.evaluator.limits, self._has_recommendation()
        estimate_best(self.status, limits, self.measure, self._rivals, is_recommended)

    def _rivals(self, budget: int) -> list[Any] | None:
        if is_small(self._size, budget):
            # So many draws miss no point, and need no code for each sort of variable.
            draws = self.env.rng.random((40 * int(self._size), self.space.dim)) * self.space.width
            return list(np.unique(self._context.repair(self.space.outer_low + draws), axis=0))
        starts = [] if self.env.x0 is None else [self.env.x0[0]]  # a good one must not be lost
        return [self.status.x, *starts] if self._has_recommendation() else None

    def update_best(self) -> None:
        if (pending := self.pending) is not None and pending.early is not None:
            self._take_in(pending, *pending.pop_early(flush=True))
        self._update_estimate()

    def log_partial_generation(self) -> None:
        self.update_best()
        members, batch = self.env.history.population, self._batch()
        self._log(batch if members is None else members + batch)

    def measure(self, points: Any, counted: bool = True) -> Population:
        request = Request(np.asarray(points), self.env.objectives)
        values, margins, _, _, outputs = self.evaluator.now(request, counted=counted)
        return with_margins(request.points, values, margins, self._maximize, outputs)

    def evaluate_everything(self) -> None:
        """Hand out whole batches, with the points whose values are known."""
        self._twins = self.evaluator.store = None

    def draw_from(self, rng: "np.random.Generator") -> None:
        self.env.rng = rng
        self._context = root_context(self.env, self.algorithm)

    def _for_operator(self, genes: Array) -> Population:
        def add_members(store: Store) -> None:
            if (members := self.env.history.population) is not None:
                store.add(
                    keys_of(members.x),
                    signed_values(members, self._maximize),
                    margins_of(members),
                    members._data,
                )

        def evaluate(points: Array) -> Evaluated:
            self._consider(evaluated := self.measure(points))
            values = signed_values(evaluated, self._maximize)
            return Evaluated(values, evaluated.margins, None, outputs=evaluated._data)

        points, m = decode(self.env, genes), self.env.objectives
        found = self.evaluator.for_operator(points, keys_of(genes), m, add_members, evaluate)
        return with_margins(genes, found.values, found.margins, self._maximize, found.outputs)

    def _supply(self, evaluated: Evaluated) -> None:
        (values, margins, places, _, outputs), pending = evaluated, self.pending
        assert pending is not None
        if places is not None or pending.early is not None:
            sent = self._sent[: len(values)] if places is None else self._sent[places]
            pending.put_early(sent, values, margins, outputs)
            values, margins, outputs = pending.pop_early()
        self._take_in(pending, values, margins, outputs)

    def _copy_from_twins(
        self, pending: Pending, members: Population, known: Indices, twins: Indices
    ) -> None:
        if not len(known):
            return
        pending.values[known] = signed_values(members, self._maximize)[twins]
        if (margins := margins_of(members)) is not None:
            pending.margins = with_rows(None, len(pending.genes), known, margins[twins])
        if members._data is not None:
            pending.outputs = with_outputs(None, len(pending.genes), known, members._data[twins])
        pending.rows[known] = -1
        pending.rows = (pending.rows >= 0).nonzero()[0]
        pending.points = pending.genes.take(pending.rows, 0)

    def _begin_with(self, x0: Array, starts: Indices | None, pending: Pending) -> None:
        """Put the starting points first, and give them their values if those are known.

        `starts` has their rows in the batch. Under an encoding they are evaluated apart from it.
        """
        if starts is None:
            firsts = np.arange(len(x0))
            pending.points = np.concatenate([x0, pending.points])
            pending.rows = np.concatenate([np.full(len(x0), -1), pending.rows])
        else:
            firsts = np.flatnonzero(np.isin(starts, pending.rows))  # the others are repeats
            pending.rows = np.concatenate(
                [starts[firsts], pending.rows[~np.isin(pending.rows, starts)]]
            )
            pending.points = pending.genes[pending.rows]
        if self.f0 is not None and len(known := firsts[firsts < len(self.f0)]):
            data = taken(self._start_data or [None] * len(self.f0), known)
            margins = self.evaluator.objective.margins(x0[known], data)
            outputs = as_objects(data) if any(data) else None
            self._take_in(pending, self.f0[known], margins, outputs, are_given=True)

    def _top_up(self, pending: Pending) -> None:
        """Add new points until no worker is left without one, if the space has enough."""
        missing, m = -len(pending.points) % self.env.batch, self.env.objectives
        # A branch of the run's generator, so that topping up does not divert the search.
        branch = np.random.Generator(self.env.rng.bit_generator.jumped())  # type: ignore[attr-defined]
        context = root_context(replace(self.env, rng=branch), self.algorithm)
        for factor in _TRIES_TO_TOP_UP:
            made = self.algorithm.spare_points(factor * missing, context)
            spare = self._context.repair(as_rows(made, None, self._genes.dim, self.algorithm))
            if self.evaluator.store is not None:
                new = np.array(
                    self.evaluator.store.look_up(keys_of(np.vstack([pending.genes, spare])), m).new,
                    np.intp,
                )
                spare = spare[new[new >= len(pending.genes)] - len(pending.genes)]
            if len(spare) >= missing:
                break
        extra, n = Pending.of(spare[:missing], m), len(pending.genes)
        pending.genes = np.vstack([pending.genes, extra.genes])
        pending.spare += len(extra.genes)
        pending.outputs = with_outputs(None, len(pending.genes), slice(n), pending.outputs)
        pending.values = np.concatenate([pending.values, extra.values])
        pending.margins = with_rows(None, len(pending.genes), slice(n), pending.margins)
        pending.points = np.vstack([pending.points, decode(self.env, extra.genes)])
        pending.rows, self._keys = np.concatenate([pending.rows, n + extra.rows]), None

    def _take_in(
        self,
        pending: Pending,
        values: Array,
        margins: Array | None,
        outputs: Any,
        are_given: bool = False,
    ) -> None:
        if len(values):
            if not self._has_recommendation() or math.isfinite(self._size):
                points = pending.points[: len(values)]
                self._consider(
                    with_margins(points, values, margins, self._maximize, outputs), are_given
                )
            pending.take_in(values, margins, outputs)

    def _consider(self, evaluated: Population, are_given: bool = False) -> None:
        """Values that `are_given`, as `f0`, may be rounded, so a resume does not go by them."""
        if self.evaluator.awaits_first_point and not are_given:
            self.evaluator.note_first_point(evaluated)
        self.status.consider(evaluated)

    def _batch(self) -> Population:
        pending = self.pending
        assert pending is not None
        return with_margins(
            pending.genes, pending.values, pending.margins, self._maximize, pending.outputs
        )

    def _log(self, population: Population) -> None:
        status = self.status
        columns = status.summary(population)
        if status.violation > 0 or "violation" in (status.logbook.header or ()):
            columns["violation"] = status.violation
        columns.update(self.env.history.columns())
        if len(columns) + 2 != len(status.logbook.header or ()):
            status.logbook.header = ["gen", "nevals", *columns]
        if status.generations == 1:
            status.logbook[0].update(
                starting_columns(columns, self.env.parameters) | status.logbook[0]
            )
        status.close_generation(columns)


def _with_all_starts(asked: Array, x0: Array) -> tuple[Array, Indices]:
    """Add the starting points that the algorithm has not asked for. Return the rows of all."""
    n = min(len(asked), len(x0))
    taken_up = int(np.append((asked[:n] == x0[:n]).all(axis=1), False).argmin())
    rows = np.append(np.arange(taken_up), len(asked) + np.arange(len(x0) - taken_up))
    return np.concatenate([asked, x0[taken_up:]]), rows


def _with_best_starts(batch: Population, starts: Indices, n: int) -> Population:
    """Put the best of the starting points in the places of those that are among the first `n`."""
    rows, places = np.arange(len(batch)), starts[starts < n]
    rows[places] = starts[best_of(batch[starts], len(places))] if len(places) else places
    return batch[rows]


def _read_f0(f0: Any, x0: Array | None, m: int) -> Array:
    if x0 is None:
        raise not_allowed("f0", f0, "given along with x0, the points that have these values")
    is_one = len(x0) == 1 and np.ndim(f0) == (m > 1)
    return read_values("f0", [f0] if is_one else f0, len(x0), m)


def _name_of_problem(fun: Any) -> str | None:
    problem = getattr(fun, "__self__", fun)
    if not isinstance(problem, Problem):
        return None
    settings = (f"{key}={value}" for key, value in options_of(problem).items())
    return ",".join([type(problem).__name__, *settings])
