"""The search for a front: a growing population, bred in whichever ways succeed."""

from dataclasses import dataclass, field

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population
from deap_ext_auto.knobs import K
from deap_ext_auto.moves import Credit, Move, fitting_moves, moved, mutation
from deap_ext_auto.stage import MOST_GENES, first_points, numeric_genes, random_points

_WAYS = ("mix", "difference", "line", "gaussian", "shaped")


@dataclass(eq=False)
class Breeding:
    moves: list[Move]
    credit: Credit
    sigmas: Array  # each member's step size, as a share of the box
    shape: Array
    ways: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    parents: Indices = field(default_factory=lambda: np.empty(0, np.intp))


class FrontSearch(deap_ext.Algorithm):
    """For several objectives: it starts small, grows, and keeps what adds most hypervolume."""

    remembers = fills_batch = True

    size: int = Field(default=K("size", 200), ge=4, description="The population at its largest.")
    moves: tuple[str, ...] = Field(default=(), description="More mutations to try, by name.")

    def check(self, context: Context) -> None:
        context.check_size(self.size)
        if self.moves:
            fitting_moves(self.moves, context)

    def ask(self, context: Context) -> Array:
        if (members := context.population) is None:
            first = first_points(context)
            missing = max(0, self._size(context) - len(first))
            return np.concatenate([first, random_points(missing + -missing % context.batch, context)])
        state: Breeding = context.state["breeding"]
        rng, n = context.rng, max(K("nmin", 4), len(members) // K("nd", 4))
        n += -n % context.batch
        chances = state.credit.chances(K("floor", 0.15), K("pw", 1.0))
        numeric = numeric_genes(context)
        if not numeric.any():
            chances[1 : len(_WAYS)] = 0
        state.ways = rng.choice(len(chances), n, p=chances / chances.sum())
        pairs = rng.integers(len(members), size=(2, n))
        ranks = members.fronts
        state.parents = np.where(ranks[pairs[0]] <= ranks[pairs[1]], *pairs)
        mates = _mates(members, state.parents, context)
        x, children = members.x, members.x[state.parents]
        for way in np.unique(state.ways).tolist():
            rows = np.flatnonzero(state.ways == way)
            own, a, b = children[rows], x[mates[0, rows]], x[mates[1, rows]]
            k = len(rows)
            if way >= len(_WAYS):
                children[rows] = moved(state.moves[way - len(_WAYS)], own, context)
                continue
            if _WAYS[way] == "mix":
                taken = rng.random(own.shape) < 0.5
                for genes in context.orderings:
                    taken[:, genes] = taken[:, genes.start, None]
                u = rng.random(own.shape)
                beta = np.where(u < 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / (1 + K("eta", 15)))
                side = np.where(rng.random(own.shape) < 0.5, 1, -1)
                spread = (own + a) / 2 + side * beta * (a - own) / 2
                own = np.where(taken, np.where(numeric, spread, a), own)
                hit = numeric & (rng.random(own.shape) < K("pm", 1) / own.shape[1])
                u = rng.random(own.shape) - 0.5
                children[rows] = own + hit * context.width * np.copysign(1 - np.abs(2 * u) ** (1 / 21), u)
                continue
            if _WAYS[way] == "difference":
                steps = (a - b) * rng.uniform(0.3, 1, (k, 1)) * (rng.random(own.shape) < rng.choice([K("cr", 0.2), 1.0], (k, 1)))
            elif _WAYS[way] == "line":
                steps = (a - own) * rng.uniform(-0.75, 0.75, (k, 1)) + (b - own) * rng.uniform(-0.3, 0.3, (k, 1))
            else:
                z = rng.standard_normal(own.shape)
                if _WAYS[way] == "shaped":
                    z = z @ np.linalg.cholesky(state.shape + 1e-12 * np.eye(len(state.shape))).T
                steps = z * state.sigmas[state.parents[rows], None] * context.width
            children[rows] = own + steps * numeric
        return children

    def tell(self, batch: Population, context: Context) -> Population:
        if (members := context.population) is None:
            moves = fitting_moves(self.moves, context)
            sigmas = np.full(len(batch), K("s0", 0.15))
            context.state["breeding"] = Breeding(moves, Credit.of(len(_WAYS) + len(moves)), sigmas, np.eye(batch.x.shape[1]))
            return batch
        state: Breeding = context.state["breeding"]
        pool, n = members + batch, len(members)
        kept = pool.by_hypervolume(self._size(context))
        stays = np.zeros(len(pool), bool)
        stays[kept] = True
        is_new = (batch.objectives != members.objectives[state.parents]).any(axis=1)
        ranks = pool.fronts
        won = stays[n:] & is_new & (ranks[n:] <= ranks[state.parents])
        reward = won * 1.0
        if K("rew", 1):
            f, g = members.objectives[ranks[:n] <= ranks[:n].min()], batch.objectives
            span = np.ptp(f, axis=0) + 1e-300 if len(f) > 1 else np.ptp(members.objectives, axis=0) + 1e-300
            lead = ((f[None] - g[:, None]) / span).max(axis=2).min(axis=1).clip(0)
            reward = won * (lead / (lead.max() + 1e-300)) ** K("rp", 1)
        state.credit.fade(K("fade", 0.97))
        state.credit.tries += np.bincount(state.ways, minlength=len(state.credit.tries))
        state.credit.successes += np.bincount(state.ways, reward, minlength=len(state.credit.tries))
        is_step = (state.ways == 3) | (state.ways == 4)
        steps = (batch.x - members.x[state.parents]) / context.width
        if (good := is_step & won).any():
            y = steps[good] / state.sigmas[state.parents[good], None]
            c = min(0.5, K("cc", 2) * good.sum() / (y.shape[1] ** 2 + 6))
            state.shape = (1 - c) * state.shape + c * y.T @ y / len(y)
            state.shape *= len(state.shape) / state.shape.trace()
        factors = np.where(is_step, np.where(won, K("su", 1.5), K("su", 1.5) ** -K("sd", 0.25)), 1.0)
        state.sigmas[state.parents] = (state.sigmas[state.parents] * factors).clip(1e-12, 0.5)
        state.sigmas = np.concatenate([state.sigmas, state.sigmas[state.parents]])[kept]
        return pool[kept]

    def _size(self, context: Context) -> int:
        first = K("first", 8) * context.objectives
        return int(min(self.size, first + context.evaluations / K("grow", 100)))


def _mates(members: Population, parents: Indices, context: Context) -> Indices:
    """Return two mates for each parent, mostly from its neighbours on the front."""
    rng, n = context.rng, len(members)
    values = np.nan_to_num(members.objectives, nan=np.inf)
    places = values.argsort(axis=0).argsort(axis=0)
    apart = ((places[parents, None] - places) ** 2).sum(axis=2)
    nearest = apart.argsort(axis=1)[:, min(1, n - 1) : 1 + max(K("nbmin", 4), n // K("nb", 10))]
    first = rng.integers(nearest.shape[1], size=len(parents))
    second = (first + rng.integers(1, max(2, nearest.shape[1]), size=len(parents))) % nearest.shape[1]
    mates = nearest[np.arange(len(parents)), np.array([first, second])]
    return np.where(rng.random(len(parents)) < K("near", 0.8), mates, rng.integers(n, size=mates.shape))
