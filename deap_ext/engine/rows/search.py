"""An algorithm's run over rows of numbers, for `minimize`, `pareto` and `Optimizer`."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.context import decode
from deap_ext.components.draws import Seed, read_seed
from deap_ext.components.kinds import Algorithm, Problem
from deap_ext.components.steering import starting_columns
from deap_ext.engine.evaluation.constraints import linear_rows
from deap_ext.engine.evaluation.evaluator import Evaluated, Evaluator
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.pending import Pending
from deap_ext.engine.evaluation.record_rows import column_names
from deap_ext.engine.evaluation.replay import replayed
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.values import read_values
from deap_ext.engine.rows.algorithm_run import AlgorithmRun, environment_for, note_idle_workers
from deap_ext.engine.tracking.final_estimate import estimate_best
from deap_ext.engine.tracking.front import DEFAULT_KEEP, FrontTracker, read_objectives
from deap_ext.engine.tracking.noise import Samples
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import IDLE_GENERATIONS, Limits
from deap_ext.errors import not_allowed
from deap_ext.registry.building import Spec, build, label
from deap_ext.registry.fitting import read_batch
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import options_of, plain
from deap_ext.space.arrays import Array, State
from deap_ext.space.data import as_objects
from deap_ext.space.members import attached_data, signed_values, with_margins
from deap_ext.space.population import Population
from deap_ext.space.space import Space, bounds_completed_by_x0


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
        self.space = space = Space(bounds_completed_by_x0(bounds, x0), integrality)
        self.algorithm: Algorithm = build(algorithm, options, "algorithm")
        self.status = status = RunStatus(bool(maximize), present=space.point)
        self._maximize: Any = bool(maximize)  # or a flag for each objective
        self.seeks_front = objectives is not None
        if self.seeks_front:
            self._track_front(objectives, keep)

        seed = read_seed(seed)
        self.env = env = environment_for(self.algorithm, space, seed)
        env.x0 = None if x0 is None else space.read_start(x0)
        env.sigma0 = None if sigma0 is None else space.read_steps(sigma0, env.x0)
        env.noisy = bool(noisy)
        env.objectives = len(self.directions)
        env.batch = read_batch(batch, space.dim)
        self.f0 = None if f0 is None else _read_f0(f0, env.x0, env.objectives)

        self.evaluator = Evaluator(status)
        self.run = AlgorithmRun(self.algorithm, env, self.evaluator, self._maximize, cache)
        if noisy and not self.seeks_front:
            status.samples = Samples(self.run.space_size)
        columns = column_names(env.objectives, status.front.names if status.front else ())
        self._objective = self.evaluator.objective = Objective(None, space, columns=columns)
        self.outer_progress: float | None = None  # of a run whose step asks and tells this one
        self._start_data: list[State | None] = []  # for those of x0 that have an `f0`
        self._sent = np.empty(0, np.intp)  # places among the pending points
        self._lacks_batch = False
        self._describe(algorithm, seed, sigma0, keep)

    def _track_front(self, objectives: Any, keep: int) -> None:
        names = list(objectives) if isinstance(objectives, Mapping) else None
        directions = read_objectives(objectives)
        self.status.front = FrontTracker(directions, keep, self.space, names)
        if "max" in directions:
            self._maximize = [direction == "max" for direction in directions]

    def _describe(self, algorithm: Spec, seed: int, sigma0: Any, keep: int) -> None:
        """Say what the result reports of the run, and what a resume must match."""
        name = label(algorithm)
        self.status.provenance = {
            "seed": seed,
            "algorithm": name,
            "options": options_of(self.algorithm),
            "versions": versions(self.algorithm, names=(name,)),
        }
        x0 = self.env.x0
        if x0 is not None and self.space.layout is not None:
            x0 = self.space.layout.linear(x0)
        self.settings = {
            "algorithm": label(algorithm, lasting=True),
            **options_of(self.algorithm, "option ", lasting=True),
            **self.space.record(),
            "x0": None if x0 is None else x0.tolist(),
            "f0": None if self.f0 is None else self.f0.tolist(),
            "sigma0": None if sigma0 is None else plain(sigma0),
            "seed": seed,
            "maximize": self.status.maximize,
            "noisy": self.env.noisy,
            "batch": self.env.batch,
            "objectives": list(self.directions) if self.seeks_front else None,
            "keep": int(keep) if self.seeks_front else None,
        }

    @property
    def pending(self) -> Pending | None:
        return self.run.pending

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    @property
    def waiting(self) -> Array:
        """The points of the current generation that have no value yet."""
        return np.empty((0, self.space.dim)) if self.pending is None else self.pending.waiting

    @property
    def directions(self) -> Sequence[str]:
        if self.status.front is not None:
            return self.status.front.objectives
        return ["max" if self._maximize else "min"]

    def set_objective(self, fun: Any, args: Any, vectorized: bool, lacks_batch: bool) -> None:
        """With `lacks_batch`, there are workers, and the user has not said how many."""
        if not callable(fun):
            raise not_allowed("fun", fun, "a function of one point")
        args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
        self.settings["problem"] = _name_of_problem(fun)
        self.env.evaluate = partial(self.run.evaluate_for_operator, self._measure_for_operator)
        self._lacks_batch = lacks_batch
        shared = (*args, *self.space.objects)
        self._objective = replace(
            self._objective, fun=fun, args=args, vectorized=bool(vectorized), shared_objects=shared
        )

    def objective(self) -> Objective:
        return self._objective

    def naming(self) -> None:
        return None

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
        x0, max_evals = self.env.x0, self.evaluator.limits.max_evals
        if max_evals and x0 is not None and self.f0 is None and not self.under_way:
            is_x0_unfinished = self.status.nfev < len(x0)
            if is_x0_unfinished and max_evals < len(x0):
                raise not_allowed("max_evals", max_evals, f"at least the {len(x0)} points of x0")
        if self.f0 is not None and any(c.output for c in self.evaluator.objective.constraints):
            raise not_allowed("f0", self.f0, "left out, since a constraint is one of the outputs")
        if self._lacks_batch and self.algorithm.fills_batch:
            note_idle_workers(self.status.provenance["algorithm"])

    def begin_from(self, x: Array, values: list[Any], data: list[State | None]) -> None:
        """Propose a first generation with the points `x` as well as x0.

        The first of `x` have these `values` and `data`, and go before x0. The others go after it.
        """
        if self.env.x0 is not None:
            x = np.concatenate([x[: len(values)], self.env.x0, x[len(values) :]])
        self.env.x0 = np.array(x)
        f0 = [] if self.f0 is None else list(self.f0)
        self._start_data = data + [None] * len(f0)
        if known := values + f0:
            table = np.array([*map(np.ravel, known)]).reshape(-1, self.env.objectives)
            self.f0 = table if self.seeks_front else table[:, 0]
        self.propose()

    def propose(self) -> None:
        history, progress = self.env.history, self.evaluator.limits.progress(self.status)
        history.progress = self.outer_progress if progress is None else progress
        self.run.ask(self._receive_f0() if history.population is None else None)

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
        self._sent = self.pending.waiting_places
        request = Request(self.waiting[: len(values)], self.env.objectives)
        scores = Scores(values, [] if margins is None else [margins], outputs=outputs)
        self._receive(self.evaluator.count_external(request, scores))
        if not len(self.waiting):
            self.finish_generation()

    def tell_recorded(self) -> bool:
        """For ask and tell: take the record's next row, if it is of the next point."""
        rows = self.evaluator.rows
        if rows is None or not rows.recorded or not len(point := self.next_points()[:1]):
            return False
        if is_recorded := rows.is_recorded_next(point):
            scores = replayed(rows, self.objective(), Request(point, self.env.objectives))
            self.tell(np.array(scores.values), next(iter(scores.margins), None), scores.outputs)
        return is_recorded

    def result_so_far(self) -> Any:
        if self.status.x is None:
            raise RuntimeError("There is no result before the first tell().")
        success, message = self.status.ending or (True, f"{self.status.nfev} evaluations so far.")
        return self.status.result(success, message)

    def evaluate(self, most: int | None) -> None:
        if self.pending is not None and len(points := self.waiting[:most]):
            if self.evaluator.dispatcher is not None or self.pending.early is not None:
                self._sent = self.pending.waiting_places
            self.evaluator.run(Request(points, self.env.objectives, not self.status.generations))

    def collect_values(self) -> bool:
        if (evaluated := self.evaluator.collect()) is not None:
            self._receive(evaluated)
        return self.pending is None or not len(self.pending.points)

    def finish_generation(self) -> None:
        self.env.history.evaluations = self.status.nfev
        population = self.run.tell(has_new_values=self.status.unlogged > 0)
        self.status.exhausted = self.run.has_tried_every_point
        self._update_estimate()
        self._log(population)

    def _update_estimate(self) -> None:
        if (estimate := self.run.recommendation) is None:
            self.status.update_estimate()
        elif self.status.concluded_at != self.status.nfev:
            self.status.replace_best(estimate, decode(self.env, estimate.x)[0])

    def conclude(self) -> None:
        limits = self.evaluator.limits
        is_recommended = self.run.recommendation is not None
        estimate_best(self.status, limits, self.measure, self.run.finalists, is_recommended)

    def update_best(self) -> None:
        if (pending := self.pending) is not None and pending.early is not None:
            self._set_values(pending, *pending.pop_early(flush=True))
        self._update_estimate()

    def log_partial_generation(self) -> None:
        self.update_best()
        members, batch = self.env.history.population, self.run.batch()
        self._log(batch if members is None else members + batch)

    def measure(self, points: Any, counted: bool = True) -> Population:
        request = Request(np.asarray(points), self.env.objectives)
        return self._as_members(
            request.points, self.evaluator.evaluate_immediately(request, counted=counted)
        )

    def _as_members(self, points: Array, evaluated: Evaluated) -> Population:
        return with_margins(
            points, evaluated.values, evaluated.margins, self._maximize, evaluated.outputs
        )

    def _measure_for_operator(self, points: Array) -> Evaluated:
        self._consider(evaluated := self.measure(points))
        values = signed_values(evaluated, self._maximize)
        return Evaluated(values, evaluated.margins, None, outputs=attached_data(evaluated))

    def _receive(self, evaluated: Evaluated) -> None:
        """Take in the values whose turn has come, and hold any that came out of order."""
        pending, places = self.pending, evaluated.places
        assert pending is not None
        values, margins, outputs = evaluated.values, evaluated.margins, evaluated.outputs
        if places is not None or pending.early is not None:
            sent = self._sent[: len(values)] if places is None else self._sent[places]
            pending.put_early(sent, values, margins, outputs)
            values, margins, outputs = pending.pop_early()
        self._set_values(pending, values, margins, outputs)

    def _receive_f0(self) -> Evaluated | None:
        """Let the starting points with given values count for the result, and return those."""
        if self.f0 is None or self.env.x0 is None:
            return None
        points = self.env.x0[: len(self.f0)]
        data = self._start_data or [None] * len(self.f0)
        margins = self.evaluator.objective.margins(points, data)
        outputs = as_objects(data) if any(data) else None
        # None of them becomes the first point that a resume checks, since f0 may be rounded.
        self.status.consider(with_margins(points, self.f0, margins, self._maximize, outputs))
        return Evaluated(self.f0, margins, None, outputs=outputs)

    def _set_values(self, pending: Pending, values: Array, margins: Any, outputs: Any) -> None:
        if len(values):
            if self.run.recommendation is None or math.isfinite(self.run.space_size):
                points = pending.points[: len(values)]
                self._consider(with_margins(points, values, margins, self._maximize, outputs))
            pending.set_next_values(values, margins, outputs)

    def _consider(self, evaluated: Population) -> None:
        if self.evaluator.awaits_first_point:
            self.evaluator.note_first_point(evaluated)
        self.status.consider(evaluated)

    def _log(self, population: Population) -> None:
        status = self.status
        columns = status.summary(population)
        if status.violation > 0 or "violation" in (status.logbook.header or ()):
            columns["violation"] = status.violation
        columns.update(self.env.history.columns())
        if len(columns) + 2 != len(status.logbook.header or ()):
            status.logbook.header = ["gen", "nevals", *columns]
        if status.generations == 1:
            first_row = status.logbook[0]
            first_row.update(starting_columns(columns, self.env.parameters) | first_row)
        status.close_generation(columns)


def _read_f0(f0: Any, x0: Array | None, m: int) -> Array:
    if x0 is None:
        raise not_allowed("f0", f0, "given along with x0, the points that have these values")
    dimensions_of_a_value = 0 if m == 1 else 1
    if len(x0) == 1 and np.ndim(f0) == dimensions_of_a_value:
        f0 = [f0]
    return read_values("f0", f0, len(x0), m)


def _name_of_problem(fun: Any) -> str | None:
    problem = getattr(fun, "__self__", fun)
    if not isinstance(problem, Problem):
        return None
    settings = (f"{key}={value}" for key, value in options_of(problem).items())
    return ",".join([type(problem).__name__, *settings])
