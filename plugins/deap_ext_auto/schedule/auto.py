"""Choosing the stages for a problem, and sharing the evaluations among them by their progress."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

import deap_ext
from deap_ext import Algorithm, Array, Context, Field, Population, part, saved_as
from deap_ext_auto.cma_es.stage import MOST_MODELLED, width_in_batch
from deap_ext_auto.common.restarts import (
    NUMBERS,
    best_then,
    first_points,
    numeric_genes,
    points_near_start,
    random_points,
    score,
    with_walls,
)
from deap_ext_auto.schedule import sweep
from deap_ext_auto.schedule.lanes import Lane, joined
from deap_ext_auto.schedule.polytope import Polytope
from deap_ext_auto.schedule.reach import Reach

# Each stage's share of the evaluations, in the order of their first turns.
_SHARES = {
    "reals": {"cma": 0.56, "local": 0.2, "de": 0.24},
    "many reals": {"local": 0.2, "cma": 0.56, "de": 0.24},
    "constrained": {"local": 0.5, "de": 0.28, "cma": 0.22},
    "integers": {"cma": 0.5, "annealing": 0.1, "local": 0.05, "de": 0.35},
    "choices": {"annealing": 0.5, "local": 0.15, "de": 0.3, "cma": 0.05},
    "combinations": {"annealing": 1.0},
}
_EXTRA_SHARE = 0.3
_NOISY_GA_SIZE = 50  # on variables that CMA-ES cannot search, a population averages the noise
# In evaluations per variable. Choices change hands sooner, and the first turn is longer.
_TURN, _SHORT_TURN, _OPENING_TURN = 50, 25, 200
_OPENING = 120  # points that the opening stage chooses, before the others take turns
# With more variables, that many points say too little to a model. Without a log scale to show that
# they are settings, many integers or choices are more likely a combinatorial problem.
_MOST_WITH_LOG_SCALE, _MOST_WITHOUT = 20, 8
_MANY_INTEGERS = 20
_LEAST_NEW_SHARE = 0.2  # with fewer new points in a turn, a small space is swept


@saved_as("auto.schedule")
@dataclass(eq=False)
class Schedule:
    lanes: list[Lane] = field(default_factory=list)
    current: int | None = None  # whose turn it is, with no batch to fill
    sent: list[tuple[int, int]] | None = None  # each lane's points in this batch
    reach: Reach | None = None
    polytope: Polytope | None = None
    small_space: list[int] | None = None
    swept: int = 0
    asked: int = 0  # points since `evaluated` was noted
    evaluated: int = 0
    opening: int = 0  # points that the opening stage has yet to choose


class Auto(Algorithm):
    """The default, for any variables and objectives. Several searches take turns.

    The next turn goes to the search that has used the least of its share. Any algorithm can take
    the place of a stage, or join them as `extra`.
    """

    remembers = fills_batch = True

    local: Algorithm | None = part("quasi_newton", "Fast on smooth functions; polishes the best.")
    cma: Algorithm | None = part("cma_es", "For rugged and ill-conditioned functions.")
    de: Algorithm | None = part("elite_de", "For separable, deceptive and discrete functions.")
    annealing: Algorithm | None = part("auto:annealing", "For orderings, bits and choices.")
    opening: Algorithm | None = part(
        "auto:bayesian", "Chooses the first 120 points, with choices, integers or log scales."
    )
    extra: Algorithm | None = Field(default=None, description="One more stage, such as a plugin's.")
    noise: Algorithm | None = part("auto:noisy_cma", "Runs alone, on numbers with noisy=True.")
    front: Algorithm = part("auto:front_search", "Runs alone, with several objectives.")
    steady: Algorithm = part("auto:steady", "Runs alone, in a toolbox that has no variables.")
    reward: float = Field(
        default=4.0, ge=1, description="How many times cheaper a turn is that improves the best."
    )

    @model_validator(mode="after")
    def _has_a_stage(self) -> Self:
        if not (self.local or self.cma or self.de or self.extra):
            raise ValueError("local, cma and de must not all be none")
        for name, stage in self:
            if getattr(stage, "encoding", None) is not None:
                raise ValueError(f"{name} must be an algorithm without an encoding")
            is_on_individuals = getattr(stage, "acts_on", None) == "individuals"
            if is_on_individuals != (name == "steady"):
                sort = "rows of variables" if is_on_individuals else "individuals"
                raise ValueError(f"{name} must be an algorithm that acts on {sort}")
        return self

    def without_variables(self) -> Algorithm:
        return self.steady

    def check(self, context: Context) -> None:
        if context.objectives > 1 and not self.front.several_objectives:
            raise ValueError("front must be an algorithm for several objectives.")
        if context.objectives == 1 and not self._shares(context, False):
            raise ValueError("annealing must not be none for these variables.")

    def ask(self, context: Context) -> Array:
        schedule = _schedule(context)
        inner = context if schedule.reach is None else schedule.reach.narrowed(context)
        if (is_first := context.population is None) and self._opens(schedule, context):
            schedule.opening = _OPENING
        if schedule.opening > 0:
            context.log["stage"] = "opening"
            return _kept_linear(context.ask(self.opening, "opening"), schedule, context)
        if is_first and context.objectives == 1:
            context.log["stage"] = next(iter(self._shares(context, False)))
        if is_first and context.x0 is not None:
            others = points_near_start(-len(context.x0) % context.batch, inner)
            return np.concatenate([context.x0, _kept_linear(others, schedule, context)])
        if context.objectives > 1:
            points = self.front.ask(inner.of(self.front, "front"))
        elif is_first:
            points = first_points(inner)
        else:
            points = self._next_points(schedule, context, inner)
        return _kept_linear(points, schedule, context)

    def tell(self, batch: Population, context: Context) -> Population:
        schedule = _schedule(context)
        inner = context if schedule.reach is None else schedule.reach.narrowed(context)
        if context.objectives > 1:
            return self.front.tell(batch, inner.of(self.front, "front"))
        before, batch = context.population, with_walls(batch)
        population = best_then(batch, before)
        if schedule.opening > 0:
            context.tell(self.opening, "opening", batch)
            schedule.opening -= len(batch)
            if schedule.opening > 0:
                return population
            del context.state["opening"]
        if before is None or not schedule.lanes:
            self._set_out(schedule, batch, context)
            if schedule.reach is not None:
                schedule.reach.centre_on(population.x[0], True, context)
            return population
        record, start = score(before, 0), 0
        if schedule.sent is None:  # the batch that was under way in 1.0.0's checkpoint
            schedule.sent = [(schedule.current or 0, len(batch))]
        for i, n in schedule.sent:
            lane, own = schedule.lanes[i], batch if n == len(batch) else batch[start : start + n]
            records, start = (record, min(record, score(own, own.best))), start + n
            if lane.give(own, self._stage(lane.name), records, inner):
                if schedule.reach is not None:
                    schedule.reach.centre_on(population.x[0], lane.improved, context)
                lane.end_turn(self.reward)
                schedule.current = None
            record = records[1]
        return population

    def spare_points(self, n: int, context: Context) -> Array:
        schedule = _schedule(context)
        inner = context if schedule.reach is None else schedule.reach.narrowed(context)
        points = random_points(n, inner)
        if context.population is not None:  # a few genes away from the best point
            is_kept = context.rng.random(points.shape) > context.rng.random((n, 1)) ** 2
            points = np.where(is_kept, context.population.x[0], points)
        return _kept_linear(points, schedule, context)

    def _opens(self, schedule: Schedule, context: Context) -> bool:
        """Say whether the variables look like a model's settings, which have wide plateaus."""
        if self.opening is None or context.noisy or context.objectives > 1 or schedule.reach:
            return False
        sorts = set(context.sorts.tolist())
        if not sorts <= {*self.opening.sorts} or context.sigma0 is not None:
            return False
        if context.logarithmic.any():
            return len(context.low) <= _MOST_WITH_LOG_SCALE
        return bool(sorts & {"choice", "integer"}) and len(context.low) <= _MOST_WITHOUT

    def _stage(self, name: str) -> Any:
        return _noisy_ga() if name == "ga" else getattr(self, name)

    def _shares(self, context: Context, constrained: bool) -> dict[str, float]:
        sorts = set(context.sorts.tolist())
        levels = context.width[numeric_genes(context)]
        has_numbers = ((levels > 2) | ~context.integrality[numeric_genes(context)]).any()
        has_reals = (context.width[~context.integrality] > 0).any()
        if context.noisy and self.noise is not None:
            shares = {"noise" if has_numbers and sorts <= {*self.noise.sorts} else "ga": 1.0}
        elif not has_numbers:
            shares = dict(_SHARES["combinations"]) if self.annealing else {"cma": 0.5, "de": 0.5}
        elif not sorts <= {*NUMBERS}:
            shares = dict(_SHARES["choices"])
        elif context.integrality.any():
            shares = dict(_SHARES["integers"])
        elif constrained:
            shares = dict(_SHARES["constrained"])
        else:
            shares = dict(_SHARES["reals" if len(levels) <= MOST_MODELLED else "many reals"])
        if not has_reals and any(self._stage(name) for name in shares if name != "local"):
            shares.pop("local", None)
        if context.orderings:
            shares.pop("de", None)
        shares = {name: share for name, share in shares.items() if self._stage(name)}
        if not shares and not context.orderings:
            shares = {name: 1.0 for name in ("local", "cma", "de") if getattr(self, name)}
        return shares | ({"extra": _EXTRA_SHARE} if self.extra else {})

    def _set_out(self, schedule: Schedule, first: Population, context: Context) -> None:
        is_numeric = {*context.sorts.tolist()} <= {*NUMBERS}
        shares = self._shares(context, first.violations is not None)
        is_infeasible = first.violations is not None and first.violations.min() > 0
        if is_infeasible and "annealing" in shares and context.integrality.sum() > _MANY_INTEGERS:
            # It meets a limit on a count in a few moves, so it goes first, and turns are short.
            shares, is_numeric = {"annealing": shares["annealing"]} | shares, False
        for name, share in shares.items():
            turn = (_TURN if is_numeric else _SHORT_TURN) * len(context.low)
            lane = Lane(name, name, share, turn)
            if is_numeric and not schedule.lanes:
                lane.spare = (_OPENING_TURN - _TURN) * len(context.low)
            schedule.lanes.append(lane)

    def _next_points(self, schedule: Schedule, context: Context, inner: Context) -> Array:
        if (swept := _swept_points(schedule, context)) is not None:
            context.log["stage"], schedule.sent = "sweep", []
            return swept
        lanes = schedule.lanes
        if context.batch > 1:
            parts = self._side_by_side(schedule, context, inner)
        else:
            if schedule.current is None:
                schedule.current = min(range(len(lanes)), key=lambda i: lanes[i].charge)
            lane = lanes[schedule.current]
            parts = [(schedule.current, lane.take(None, self._stage(lane.name), inner))]
        schedule.sent = [(i, len(points)) for i, points in parts]
        schedule.asked += sum(n for _, n in schedule.sent)
        context.log["stage"] = "+".join(dict.fromkeys(lanes[i].name for i, _ in parts))
        return joined([points for _, points in parts])

    def _side_by_side(
        self, schedule: Schedule, context: Context, inner: Context
    ) -> list[tuple[int, Array]]:
        """Fill the batch: CMA-ES's part of it, then the others by their charge, then new copies."""
        lanes, room = schedule.lanes, context.batch
        parts: dict[int, list[Array]] = {}

        def fill(i: int, most: int) -> None:
            nonlocal room
            if most and len(points := lanes[i].take(most, self._stage(lanes[i].name), inner)):
                parts.setdefault(i, []).append(points)
                room -= len(points)

        order = sorted(
            range(len(lanes)), key=lambda i: (lanes[i].key != lanes[i].name, lanes[i].charge)
        )
        main = [i for i in order if lanes[i].key == "cma"]
        for i in main:
            fill(i, width_in_batch(room))
        originals = [i for i in order if lanes[i].key == lanes[i].name and i not in main]
        for i in (*originals, *main, *order[len(originals) + len(main) :]):
            fill(i, room)
        while room:
            # A second descent would only follow the first from the same best point.
            models = [lane for lane in lanes if lane.key == lane.name != "local"] or lanes[:1]
            model = models[len(lanes) % len(models)]
            lanes.append(Lane(model.name, f"{model.name} {len(lanes)}", model.share, model.turn))
            fill(len(lanes) - 1, room)
        return [(i, joined(own)) for i, own in parts.items()]


@cache
def _noisy_ga() -> Any:
    return deap_ext.create("ga", size=_NOISY_GA_SIZE)


def _schedule(context: Context) -> Schedule:
    state = context.state
    if (schedule := state.get("schedule")) is None:
        schedule = state["schedule"] = Schedule(polytope=Polytope.of(context))
        schedule.small_space = None if context.noisy else sweep.levels(context)
        if "charges" in state and context.population is not None:
            _upgrade(schedule, state.pop("charges"), state.pop("turn"), context)
        else:
            schedule.reach = Reach.of(context)
    return schedule


def _upgrade(schedule: Schedule, charges: dict[str, float], turn: Any, context: Context) -> None:
    """Take over the bare dicts that 1.0.0 saved. Such a run keeps its three stages."""
    for name, charge in charges.items():
        lane = Lane(name, name, _SHARES["reals"][name], _TURN * len(context.low), charge)
        if turn is not None and turn["stage"] == name:
            schedule.current, lane.spent = len(schedule.lanes), turn["spent"]
        schedule.lanes.append(lane)


def _kept_linear(points: Array, schedule: Schedule, context: Context) -> Array:
    if schedule.polytope is None or not len(points):
        return points
    return schedule.polytope.nearest(points, context)


def _swept_points(schedule: Schedule, context: Context) -> Array | None:
    """Return the next points of a small space, if the stages have found little that is new."""
    if schedule.small_space is None or schedule.asked < _TURN * len(context.low):
        return None
    asked, new = schedule.asked, context.evaluations - schedule.evaluated
    schedule.asked, schedule.evaluated = 0, context.evaluations
    if new >= _LEAST_NEW_SHARE * asked:
        return None
    schedule.swept += asked
    return sweep.points(schedule.swept - asked, asked, schedule.small_space, context)
