"""The search for a front: a growing population, bred in whichever ways succeed."""

from dataclasses import dataclass, field

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population, saved_as
from deap_ext_auto.common.moves import Credit, Move, fitting_moves, moved
from deap_ext_auto.common.restarts import first_points, numeric_genes, random_points
from deap_ext_auto.front_search.scout import Scout
from deap_ext_auto.front_search.variation import WAYS, Parents, gaussian

_FIRST_PER_OBJECTIVE, _CHILDREN_PER_MEMBER = 6, 150  # few members approach the front soonest
_GROWTH_WHILE_FAST = 0.3
_FOUND = 0.002  # of the front's range: the lead by which a scout has found something
# SBX and the first move change genes one by one. That pays seldom, but then it leaves a basin.
_MORE_FOR_CROSSING, _MORE_FOR_FIRST_MOVE = 0.15, 0.25
_MEMBERS_PER_CHILD = 4  # in one generation
_NEIGHBOURS, _FROM_NEIGHBOURS = 0.1, 0.8  # the share of members that are, and of mates drawn there
_EVEN_SHARE, _CREDIT_KEPT = 0.15, 0.97  # so that no way is forgotten, and old successes are
_FIRST_SIGMA, _WIDER = 0.15, 1.5  # a step size holds where one step in five succeeds
_SCOUTING = 0.4  # the scouts' share; half of it while the latest one has found nothing
_REVIEW = 100  # evaluations per variable between looks at the front's speed
_FAST = 0.01  # of its range; a front that advances more than this in a review needs no scout


@saved_as("auto.front_search")
@dataclass(eq=False)
class Breeding:
    moves: list[Move]
    credit: Credit
    sigmas: Array  # each member's step size
    reviewed: Array  # the front's objectives at the last review
    ways: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # of the children under way
    parents: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    bred: int = 0
    grown: float = 0.0  # the children that count toward the population's size
    scout: Scout | None = None
    scouts: int = 0
    scouts_share: float = _SCOUTING
    scouts_due: float = 0.0  # evaluations that they are owed
    is_scouting: bool = False
    is_fast: bool = True


class FrontSearch(deap_ext.Algorithm):
    """For several objectives: it starts small, grows, and keeps what adds most hypervolume.

    Children come from neighbours on the front, in several ways that are picked by their recent
    success. Once the front slows down, runs of CMA-ES on weighted sums look for better basins.
    """

    remembers = fills_batch = True

    size: int = Field(default=200, ge=4, le=2000, description="The population at its largest.")
    moves: tuple[str, ...] = Field(default=(), description="More mutations to try, by name.")
    scouts: bool = Field(default=True, description="Send out runs of CMA-ES.")

    def check(self, context: Context) -> None:
        if self.moves:
            fitting_moves(self.moves, context)

    def ask(self, context: Context) -> Array:
        if (members := context.population) is None:
            first = first_points(context)
            missing = max(0, self._size(0, context) - len(first))
            return np.concatenate(
                [first, random_points(missing + -missing % context.batch, context)]
            )
        state: Breeding = context.state["breeding"]
        if state.scouts_due > 0 and state.scout is None:
            state.scout = Scout.number(state.scouts, members[members.fronts == 0], context)
            state.scouts += 1
        state.is_scouting = state.scouts_due > 0 and state.scout is not None
        if state.is_scouting and state.scout is not None:
            return state.scout.ask(context)
        return _children(state, members, context)

    def tell(self, batch: Population, context: Context) -> Population:
        if (members := context.population) is None:
            moves, sigmas = fitting_moves(self.moves, context), np.full(len(batch), _FIRST_SIGMA)
            credit = Credit.of(len(WAYS) + len(moves))
            context.state["breeding"] = Breeding(moves, credit, sigmas, _first_front(batch))
            return batch
        state: Breeding = context.state["breeding"]
        pool, n = members + batch, len(members)
        kept = pool.by_hypervolume(self._size(int(state.grown), context))
        stays = np.bincount(kept, minlength=len(pool))[n:] > 0
        if state.is_scouting and (scout := state.scout) is not None:
            state.scouts_due -= len(batch)
            sigmas = np.full(len(batch), scout.strategy.deviations.mean())
            scout.has_found |= bool(
                (stays * _leads(batch.objectives, _first_front(members))).max() > _FOUND
            )
            if scout.tell(batch, members):
                share = _SCOUTING if scout.has_found else _SCOUTING / 2
                state.scout, state.scouts_share = None, share
        else:
            is_new = (batch.objectives != members.objectives[state.parents]).any(axis=1)
            won = stays & is_new & (pool.fronts[n:] <= pool.fronts[state.parents])
            sigmas = _learn(state, won, _leads(batch.objectives, _first_front(members)))
            self._review(state, members, len(batch), context)
        state.sigmas = np.concatenate([state.sigmas, sigmas])[kept]
        return pool[kept]

    def _size(self, bred: int, context: Context) -> int:
        return min(
            self.size, _FIRST_PER_OBJECTIVE * context.objectives + bred // _CHILDREN_PER_MEMBER
        )

    def _review(self, state: Breeding, members: Population, bred: int, context: Context) -> None:
        period, state.bred = _REVIEW * len(context.low), state.bred + bred
        state.grown += bred * (_GROWTH_WHILE_FAST if state.is_fast else 1)
        if state.bred % period < bred:
            front = _first_front(members)
            state.is_fast = (
                float(np.median(_leads(front, state.reviewed, front))) > _FAST
                or state.bred < 2 * period
            )
            state.reviewed = front
        if self.scouts and not state.is_fast:
            state.scouts_due += bred * state.scouts_share / (1 - state.scouts_share)


def _children(state: Breeding, members: Population, context: Context) -> Array:
    rng, n = context.rng, max(4, len(members) // _MEMBERS_PER_CHILD)
    n += -n % context.batch
    chances, numeric = state.credit.chances(_EVEN_SHARE), numeric_genes(context)
    chances[0] += _MORE_FOR_CROSSING
    chances[len(WAYS) : len(WAYS) + 1] += _MORE_FOR_FIRST_MOVE
    if not numeric.any():
        chances[1 : len(WAYS)] = 0
    state.ways = rng.choice(len(chances), n, p=chances / chances.sum())
    (first, second), ranks = rng.integers(len(members), size=(2, n)), members.fronts
    state.parents = np.where(ranks[first] <= ranks[second], first, second)
    mates, x = _mates(members, state.parents, context), members.x
    children: Array = x[state.parents]
    for way in np.unique(state.ways).tolist():
        rows = np.flatnonzero(state.ways == way)
        if way < len(WAYS):
            sigmas = state.sigmas[state.parents[rows], None]
            parents = Parents(children[rows], x[mates[0, rows]], x[mates[1, rows]], sigmas)
            children[rows] = WAYS[way](parents, numeric, context)
        else:
            children[rows] = moved(state.moves[way - len(WAYS)], children[rows], context)
    return children


def _mates(members: Population, parents: Indices, context: Context) -> Indices:
    """Return two rows of mates for the parents, mostly from their neighbours on the front."""
    rng, n, k = context.rng, len(members), len(parents)
    places = members.objectives.argsort(axis=0).argsort(axis=0)
    apart = sum((column[parents, None] - column) ** 2 for column in places.T)
    nearest = np.argsort(apart, axis=1)[:, min(1, n - 1) : 1 + max(4, int(_NEIGHBOURS * n))]
    first = rng.integers(count := nearest.shape[1], size=k)
    second = (first + rng.integers(1, max(2, count), size=k)) % count
    mates = nearest[np.arange(k), np.array([first, second])]
    return np.where(rng.random(k) < _FROM_NEIGHBOURS, mates, rng.integers(n, size=(2, k)))


def _learn(state: Breeding, won: Array, leads: Array) -> Array:
    """Credit each way with how far its children lead the front. Return their step sizes."""
    credit, ways = state.credit, len(state.credit.tries)
    credit.fade(_CREDIT_KEPT)
    credit.tries += np.bincount(state.ways, minlength=ways)
    credit.successes += np.bincount(state.ways, won * leads / (leads.max() or 1), minlength=ways)
    factors = np.where(won, _WIDER, _WIDER**-0.25) ** (state.ways == WAYS.index(gaussian))
    state.sigmas[state.parents] = (state.sigmas[state.parents] * factors).clip(1e-12, 0.5)
    return np.asarray(state.sigmas[state.parents])


def _first_front(members: Population) -> Array:
    return members.objectives.compress(members.fronts == 0, axis=0)


def _leads(points: Array, front: Array, measure: Array | None = None) -> Array:
    """Return how far each point is from being dominated by the front, in ranges of `measure`."""
    with np.errstate(all="ignore"):
        ranges = np.ptp(front if measure is None else measure, axis=0)
        ranges = np.where(ranges > 0, ranges, np.abs(front[0]) + 1e-100)
        leads = np.zeros((len(points), len(front)))
        for own, theirs, span in zip(points.T, front.T, ranges, strict=True):
            np.fmax(leads, (theirs - own[:, None]) / span, out=leads)
    return leads.min(axis=1).clip(max=1e100)  # type: ignore[no-any-return]
