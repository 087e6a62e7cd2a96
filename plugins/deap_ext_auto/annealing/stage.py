"""Simulated annealing over any sort of variable."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_ext import Array, Context, Field, Population, saved_as
from deap_ext_auto.annealing.feasibility import Levelling, levelling_from
from deap_ext_auto.common.moves import Credit, Move, fitting_moves, moved
from deap_ext_auto.common.restarts import NUMBERS, Restarts, Score, Stage, random_points

# A batch holds about one move that passes. More would be wasted, and fewer cost more overhead.
_SMALLEST_BATCH, _LARGEST_BATCH = 6, 24
# Coolings' lengths, in neighbourhoods. Short ones come first, since the budget is not known.
_FIRST_SWEEPS, _LENGTHENING, _MOST_SWEEPS = 2, 1.5, 200
# Worse moves accepted per variable and sweep, at first: in turn, to refine and to leave the basin.
_HEATS = (0.4, 1.2)
_HOTTER = 0.35  # the power of its length by which a cooling may start hotter
# No heat leaves the deepest basins, so hot coolings start anywhere once they are long enough.
_SWEEPS_FROM_ANYWHERE, _EVALUATIONS_FROM_ANYWHERE = 6, 1000
_RISES_KEPT, _TRIES_KEPT = 1000, 3000
_EVEN_SHARE, _PREFERENCE = 0.15, 1.5  # of the moves' chances; the power of their success rates
_HUGE = 1e100  # stands in for an infinite cost, and can still be added to
_PENALTY_STEP = 0.01  # up while the walk is infeasible and down while it is not
# So far from the feasible points, a walk does better to get there itself: it picks genes by value.
_MOST_GENES_WALKED = 50


@saved_as("auto.cooling")
@dataclass(eq=False)
class Cooling:
    """A walk whose temperature holds a falling share of worse moves accepted."""

    current: Population
    length: int
    first_share: float
    needs_start: bool = False  # a random point is to take the place of `current`
    spent: int = 0
    move: int = 0
    merged: Array | None = None  # the moves that passed, all at once; evaluated with the next batch
    levelling: Levelling | None = None  # comes before the walk, if `current` is infeasible


@saved_as("auto.annealing")
@dataclass(eq=False)
class Experience(Restarts):
    moves: list[Move] = field(default_factory=list)
    credit: Credit = field(default_factory=lambda: Credit.of(0))
    rises: Array = field(default_factory=lambda: np.empty(0))  # of the latest worse moves
    temperature: float = 0.0
    passing: float = 0.5  # the recent share of moves that passed
    penalty: float | None = None  # the cost of a unit of violation


class Annealing(Stage):
    """Simulated annealing, for orderings, bits, choices and any mix of them with numbers.

    It picks among its moves by their recent success, and tries several at a time. Each cooling
    lasts longer than the one before. They start from the best point and from random ones in turn.
    While no point is feasible, a cooling opens with moves that set many genes to one level.
    """

    reference = "Kirkpatrick, Gelatt and Vecchi, 1983"
    sorts = (*NUMBERS, "choice", "permutation")
    remembers = fills_batch = True

    moves: tuple[str, ...] = Field(default=(), description="More mutations to try, by name.")
    merge: bool = Field(
        default=True, description="Take good moves together if they do not overlap."
    )

    def check(self, context: Context) -> None:
        if self.moves:
            fitting_moves(self.moves, context)

    def _new_restarts(self) -> Experience:
        return Experience()

    def _start(self, restarts: Experience, best: Population, context: Context) -> Cooling | None:
        if not restarts.count:
            restarts.moves = fitting_moves(self.moves, context)
            restarts.credit = Credit.of(len(restarts.moves))
        if not restarts.moves:
            return None
        neighbours = _neighbours(context)
        sweeps = min(_FIRST_SWEEPS * _LENGTHENING ** min(restarts.count, 50), _MOST_SWEEPS)
        size = min(len(context.low), math.sqrt(2 * neighbours))
        is_hot = restarts.count % 2 == 1
        share = min(0.3, _HEATS[is_hot] * size * (sweeps / 10) ** _HOTTER / neighbours)
        length = int(sweeps * neighbours)
        is_long = sweeps >= _SWEEPS_FROM_ANYWHERE and length >= _EVALUATIONS_FROM_ANYWHERE
        if is_hot and is_long:
            return Cooling(best, length, share, needs_start=True)
        return Cooling(best, length, share, levelling=levelling_from(best, context))

    def _ask(self, search: Cooling, context: Context) -> Array:
        if search.needs_start:
            return random_points(_LARGEST_BATCH if context.batch == 1 else context.batch, context)
        if search.levelling is not None:
            n = _SMALLEST_BATCH if context.batch == 1 else context.batch
            return search.levelling.ask(n, context)
        known: Experience = self.restarts(context)
        chances = known.credit.chances(_EVEN_SHARE, _PREFERENCE)
        search.move = min(
            int(chances.cumsum().searchsorted(context.rng.random())), len(chances) - 1
        )
        n = int(min(max(1 / (known.passing + 1e-9), _SMALLEST_BATCH), _LARGEST_BATCH))
        n = n if context.batch == 1 else context.batch
        base = search.current.x if search.merged is None else search.merged[None]
        points = moved(known.moves[search.move], base.repeat(n, axis=0), context)
        return points if search.merged is None else np.concatenate([base, points[1:]])

    def _tell(
        self, restarts: Experience, batch: Population, record: Score, context: Context
    ) -> bool:
        search: Cooling = restarts.search
        if search.needs_start:
            search.current, search.needs_start = batch[batch.best : batch.best + 1], False
            # As hot as the landscape is rough, so that its largest features settle first.
            if len(costs := batch.costs[np.abs(batch.costs) < _HUGE]) > 1:
                restarts.temperature = max(restarts.temperature, float(costs.std()))
            return False
        if search.levelling is not None:
            if search.levelling.tell(batch):
                reached, search.levelling = search.levelling.current, None
                if np.count_nonzero(reached.x != search.current.x) > _MOST_GENES_WALKED:
                    search.current = reached
            return False
        costs, here = self._costs(restarts, batch), self._costs(restarts, search.current).item()
        base, base_cost, first = search.current.x[0], here, 0
        if search.merged is not None:
            base, base_cost, first = batch.x[0], costs.item(0), 1
        with np.errstate(invalid="ignore"):
            rises = np.where(costs == base_cost, 0.0, costs - base_cost)[first:]
        changed = batch.x[first:] != base
        is_move = changed.any(axis=1)
        # Metropolis's rule: a rise passes with probability exp(-rise / temperature).
        leeway = restarts.temperature * context.rng.standard_exponential(len(rises))
        passed = np.flatnonzero(is_move & (rises <= leeway))
        passed = passed[rises[passed].argsort(kind="stable")]

        # The best move that passed is taken. A merged point that proved much worse is dropped.
        chosen = first + passed[0] if len(passed) else 0 if first else None
        search.merged = None
        if chosen is not None and (not first or costs[chosen] <= here + 2 * restarts.temperature):
            search.current = batch[chosen : chosen + 1]
            if self.merge and len(passed) > 1:
                search.merged = _merged(batch.x[first + passed], changed[passed])

        credit, n = restarts.credit, len(rises)
        credit.fade(1 - min(n / _TRIES_KEPT, 0.5))
        credit.tries[search.move] += n
        credit.successes[search.move] += np.count_nonzero(rises[passed] < 0)
        restarts.passing += (len(passed) / n - restarts.passing) * 0.1
        search.spent += len(batch)
        self._cool(restarts, search, rises)
        return search.spent >= search.length

    def _cool(self, restarts: Experience, search: Cooling, rises: Array) -> None:
        """Move the temperature toward that at which the wanted share of worse moves would pass."""
        worse = rises[(rises > 0) & (rises < np.inf)]
        restarts.rises = recent = np.concatenate([restarts.rises[-_RISES_KEPT:], worse])
        if not len(recent) or search.spent // len(rises) % 4:
            return
        wanted = search.first_share * max(1 - search.spent / search.length, 1e-3) ** 3
        temperature = restarts.temperature or float(recent.min())
        share = float(np.exp(-np.minimum(recent / temperature, 500)).mean())
        restarts.temperature = temperature * min(max((wanted / share) ** 0.2, 0.8), 1.25)

    def _costs(self, restarts: Experience, points: Population) -> Array:
        """Return costs with a penalty that keeps the walk near the constraints' edge."""
        costs, violations = points.costs, points.violations
        if violations is not None:
            is_current = points is restarts.search.current
            if restarts.penalty is None and not is_current:
                usable = np.isfinite(costs) & np.isfinite(violations)
                if usable.any() and (spread := float(np.ptp(violations[usable]))):
                    restarts.penalty = (float(np.ptp(costs[usable])) or 1.0) / spread
            elif restarts.penalty is not None and is_current:
                step = _PENALTY_STEP if violations.item() else -_PENALTY_STEP
                restarts.penalty = min(max(restarts.penalty * math.exp(step), 1 / _HUGE), _HUGE)
            with np.errstate(all="ignore"):
                costs = np.where(
                    np.isfinite(costs) | (violations == 0), costs, _HUGE * (1 + violations)
                )
                costs = costs + (restarts.penalty or 1.0) * violations
        return np.where(np.isnan(costs), np.inf, costs)


def _merged(points: Array, changed: Any) -> Array | None:
    """Return the first point with the changes of those others that touch other genes."""
    merged, touched, count = points[0].copy(), changed[0].copy(), 1
    for point, own in zip(points[1:], changed[1:], strict=True):
        if not (touched & own).any():
            merged[own], touched[own], count = point[own], True, count + 1
    return merged if count > 1 else None


def _neighbours(context: Context) -> float:
    """Return about how many points are one move away."""
    is_free = context.sorts != "permutation"
    levels = np.where(context.integrality, np.minimum(context.width - 1, 10), 10)[is_free]
    bits = np.count_nonzero(levels == 1)
    pairs = sum((own.stop - own.start) ** 2 / 2 for own in context.orderings)
    return max(float(levels.sum() + 0.1 * bits**2 + pairs), 10.0)
