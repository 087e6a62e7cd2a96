"""One generation of a genetic algorithm. `evolve`, `ga` and the presets are settings of it."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, Protocol, get_args

import numpy as np

from deap_ext.components.draws import pick
from deap_ext.components.environment import History
from deap_ext.components.steering import SIZE
from deap_ext.errors import not_allowed, one_of, whole_number
from deap_ext.space.arrays import MAX_GENES, Indices
from deap_ext.space.members import mark_children, mark_descent
from deap_ext.space.population import Population

Scheme = Literal["simple", "plus", "comma"]
Rates = dict[str, float]
_LOG_OF_ONE_IN_A_MILLION = -13.8
_ONE = np.array(1, np.intp)  # NumPy adds this faster than a Python int


def breed(
    population: Population, rates: Rates, plan: "Plan", operators: "Operators"
) -> Iterator[Any]:
    """Yield the groups to evaluate: the elites, the children, and any injected candidates."""
    rng = operators.rng
    history = operators.history
    m = operators.n_parents
    cxpb, mutpb = rates["cxpb"], rates["mutpb"]
    plan.follow(history)
    if plan.elite and history.steady is None:
        yield operators.brood(population, plan.elites(population)).children()
    if plan.scheme != "simple":
        brood, made = var_or(rng, population, operators.brood, plan.lambda_, cxpb, mutpb, m)
    elif m == 2 and cxpb and len(population) > 1 and plan.needs_spare_mate:
        # Some selections cannot pick more than there are members, so the first pick serves again.
        brood = operators.select(population, max(2, plan.lambda_), plan.lambda_ + 1)
        made = var_and(rng, brood, cxpb, mutpb, has_spare_mate=True)
    else:
        picks = plan.lambda_ * (1 if m == 2 else m)
        brood = operators.select(population, picks, picks)
        made = var_and(rng, brood, cxpb, mutpb, m)
    if plan.survives:
        history.descent = made.descent(brood.indices)
    yield brood.children(made.rows)
    if history.opens_generation and len(candidates := operators.offer(population)):
        yield candidates


def next_population(
    population: Population, batch: Population, plan: "Plan", operators: "Operators"
) -> Population:
    """Return who stays, given all that `breed` yielded as one evaluated batch."""
    plan.follow(operators.history)
    if operators.history.steady is not None and plan.elite:
        if len(population) <= plan.elite:
            return population + batch
        batch = population[plan.elites(population)] + batch
    bred = plan.elite + plan.lambda_
    following = batch if len(batch) == bred else batch[:bred]
    if plan.survives:
        pool = pool_of(population, following[plan.elite :] if plan.elite else following, plan)
        mark_descent(pool, _descent_in_pool(operators.history.descent, population, pool, plan))
        survivors = operators.survive(pool, min(plan.mu - plan.elite, len(pool)))
        following = batch[: plan.elite] + survivors if plan.elite else survivors
    return operators.admit(following, batch[bred:]) if len(batch) > bred else following


def pool_of(population: Population, children: Population, plan: "Plan") -> Population:
    """Return those who compete to stay: the children, after any parents."""
    pool = children if plan.scheme == "comma" else plan.without_elites(population) + children
    mark_children(pool, np.arange(len(pool)) >= len(pool) - len(children))
    return pool


def _descent_in_pool(
    descent: Indices | None, population: Population, pool: Population, plan: "Plan"
) -> Any:
    """Turn the children's parents and mates from places in the population to places in the pool."""
    places = np.full(len(population) + 1, -1)  # the last is for a mate of -1, which means none
    table = np.full((2, len(pool)), -1)
    if plan.scheme != "comma":
        staying = np.arange(len(population))
        if plan.elite:
            staying = np.delete(staying, plan.elites(population))
        places[staying] = np.arange(len(pool) - plan.lambda_)
    if descent is not None:  # an older checkpoint's children have none
        table[:, len(pool) - plan.lambda_ :] = places[descent]
    return table


class Variation(NamedTuple):
    """What became of a brood: the rows that are children (None: all), and the crossed ones."""

    rows: Indices | None
    groups: tuple[Indices, ...]

    def descent(self, parents: Indices) -> Indices:
        """Return a row of the children's parents and one of their mates, given the brood's."""
        table = np.full((2, len(parents)), -1)
        table[0] = parents
        for group, mates in zip(self.groups, self.groups[1:] + self.groups[:1], strict=True):
            table[1, group] = parents[mates]
        return table if self.rows is None else table[:, self.rows]


def var_and(
    rng: "np.random.Generator",
    brood: "Brood",
    cxpb: float,
    mutpb: float,
    m: int = 2,
    has_spare_mate: bool = False,
) -> Variation:
    """Cross neighbours and then mutate, as DEAP's `varAnd` does.

    With `m` parents other than two, the brood has `m` blocks, and each row of a block has a child.
    With `has_spare_mate`, the last of the brood only completes a pair, and is no child.
    """
    rows = None
    if m == 2:
        n = len(brood)
        pairs = pick(rng, n // 2, cxpb)
        left = pairs + pairs
        groups: tuple[Indices, ...] = left, left + _ONE
        if len(left):
            brood.cross(groups)
        if has_spare_mate:
            n -= 1
            rows = np.arange(n)
    else:
        n = len(brood) // m
        rows = np.arange(n)
        crossed = pick(rng, n, cxpb)
        groups = tuple(crossed + i * n for i in range(m))
        rows[crossed] += n * _cross_and_keep_one(rng, brood, groups)
    if len(mutants := pick(rng, n, mutpb)):
        brood.mutate(mutants if rows is None else rows[mutants])
    return Variation(rows, groups)


def var_or(
    rng: "np.random.Generator",
    population: Population,
    brood_of: Callable[[Population, Indices], "Brood"],
    k: int,
    cxpb: float,
    mutpb: float,
    m: int = 2,
) -> tuple["Brood", Variation]:
    """Make `k` children, each by crossover, by mutation or by copying, as DEAP's `varOr` does."""
    n = len(population)
    draws = rng.random(k)
    crossed = (draws < cxpb) & (n > 1)
    count = int(np.count_nonzero(crossed))
    end = m * count
    # The brood holds the groups to cross first, and then the parents of the other children.
    chosen = rng.integers(n, size=k - count + end)
    groups = tuple(np.arange(i, end, m) for i in range(m))
    if count:
        for mates in groups[1:]:
            chosen[mates] = (chosen[groups[0]] + rng.integers(1, n, size=count)) % n
    brood = brood_of(population, chosen)
    rows = np.empty(k, np.intp)
    rows[crossed] = groups[0] + _cross_and_keep_one(rng, brood, groups)
    rows[~crossed] = np.arange(end, len(chosen))
    if len(mutants := rows[(draws >= cxpb) & (draws < cxpb + mutpb)]):
        brood.mutate(mutants)
    return brood, Variation(rows, groups)


def _cross_and_keep_one(
    rng: "np.random.Generator", brood: "Brood", groups: tuple[Indices, ...]
) -> Any:
    """Cross the groups, and return which child of each mating is kept.

    A pair keeps its first child. Larger families keep the first, the second and so on in turn.
    """
    made = brood.cross(groups) if len(groups[0]) else 1
    return 0 if len(groups) == 2 else (rng.integers(made) + np.arange(len(groups[0]))) % made


class Brood(Protocol):
    """Children being varied, as rows or as individuals. Each starts as a copy of its parent."""

    def __len__(self) -> int: ...

    @property
    def indices(self) -> Indices:
        """Each one's parent, as a place in the population."""

    def cross(self, groups: tuple[Indices, ...]) -> int:
        """Cross these children, row by row. Return how many of the first groups have changed."""

    def mutate(self, rows: Indices) -> None:
        """Mutate these children."""

    def children(self, rows: Indices | None = None) -> Any:
        """Return the finished children, or some of them."""


class Operators(Protocol):
    """What a generation calls, as `eaSimple` calls a toolbox."""

    @property
    def rng(self) -> "np.random.Generator": ...

    @property
    def history(self) -> History: ...

    @property
    def n_parents(self) -> int: ...

    def select(self, population: Population, k: int, size: int) -> Brood:
        """Choose `k` parents, and start `size` children from them in turn."""

    def brood(self, population: Population, parents: Indices) -> Brood:
        """Start a child from each of these members."""

    def survive(self, pool: Population, k: int) -> Population: ...

    def offer(self, population: Population) -> Any: ...

    def admit(self, population: Population, candidates: Population) -> Population: ...


class Plan:
    """A generation's scheme and sizes: `mu` members have `lambda_` children."""

    def __init__(
        self,
        scheme: str,
        mu: int,
        lambda_: int | None,
        elite: int,
        survives: bool,
        rates: Rates,
        is_steady: bool = False,
    ) -> None:
        if is_steady and scheme == "comma":
            raise not_allowed("scheme", scheme, "'simple' or 'plus' with asynchronous=True")
        if is_steady and lambda_ is not None:
            raise not_allowed("lambda_", lambda_, "left out with asynchronous=True; set `batch`")
        self.scheme = one_of("scheme", scheme, get_args(Scheme))
        self.mu = self._first_mu = mu
        self.elite = elite
        self._has_lambda = lambda_ is not None
        self.survives = survives or is_steady or scheme != "simple"
        self.lambda_ = mu if lambda_ is None else whole_number("lambda_", lambda_, 1)
        if elite >= mu:
            raise not_allowed("elite", elite, f"less than the population's size, {mu}")
        if scheme == "comma" and self.lambda_ < mu - elite:
            raise not_allowed("lambda_", lambda_, f"at least {mu - elite} with scheme='comma'")
        if scheme != "simple" and rates["cxpb"] + rates["mutpb"] > 1:
            raise not_allowed("mutpb", rates["mutpb"], f"at most 1 - cxpb with scheme={scheme!r}")
        if not self.survives:
            if self.lambda_ != mu:
                raise not_allowed("lambda_", lambda_, "left out without a survival or a scheme")
            self.lambda_ -= elite
        # The log of the chance that random picks would never have repeated a member so far.
        self._log_chance = -math.inf if self.survives else 0.0

    def follow(self, history: History) -> None:
        """Take the size that a controller has set. The children follow, unless `lambda_` is set."""
        if history.steady is not None:
            self.lambda_ = history.steady.count
            self._has_lambda = True
        if (mu := round(history.steered.get(SIZE, self._first_mu))) == self.mu:
            return
        if not self.elite < mu <= MAX_GENES:
            allowed = f"above elite={self.elite}, and at most {MAX_GENES:,}. Keep it within limits"
            raise not_allowed("The controller's size", mu, allowed)
        if not (self._has_lambda and self.survives):
            self.lambda_ += mu - self.mu
        self.mu = mu

    @property
    def needs_spare_mate(self) -> bool:
        """Whether the last of an odd number of children must be given a mate.

        As in `eaSimple`, it stays uncrossed where several children replace the whole population.
        """
        return self.lambda_ % 2 == 1 and (self.survives or self.lambda_ == 1)

    def usable(self, rates: Rates) -> Rates:
        """Scale a controller's rates to a sum of at most 1, if no child may undergo both."""
        if self.scheme == "simple" or (total := rates["cxpb"] + rates["mutpb"]) <= 1:
            return rates
        return rates | {"cxpb": rates["cxpb"] / total, "mutpb": 1 - rates["cxpb"] / total}

    def elites(self, population: Population) -> Indices:
        return np.array([population.best]) if self.elite == 1 else population.order[: self.elite]

    def without_elites(self, population: Population) -> Population:
        if not self.elite:
            return population
        return population[np.delete(np.arange(len(population)), self.elites(population))]

    @property
    def is_checking_pressure(self) -> bool:
        """Whether it is still unknown if the selection ever repeats a member. See `note_picks`."""
        return self._log_chance > _LOG_OF_ONE_IN_A_MILLION

    def note_picks(self, picks: list[int], n: int) -> None:
        """Warn once if the selection keeps handing back each of `n` members, as a survival does."""
        if len(set(picks)) < len(picks) or 2 * len(picks) <= n:
            self._log_chance = -math.inf
            return
        self._log_chance += sum(math.log1p(-i / n) for i in range(len(picks)))
        if not self.is_checking_pressure:
            warnings.warn(
                "The selection hands back everyone once each, and no survival follows, so there "
                "is no selection pressure. A selection such as selNSGA2 or selBest picks "
                "survivors: register it as toolbox.survive, with a tournament as toolbox.select, "
                "or pass scheme='plus'. In `ga`, set the option survival.",
                RuntimeWarning,
                stacklevel=2,
            )
