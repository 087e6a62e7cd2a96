"""One generation of a genetic algorithm. `evolve`, `ga` and the presets are settings of it."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, Protocol, get_args

import numpy as np

from deap_ext.components.draws import pick
from deap_ext.errors import not_allowed, one_of, whole_number
from deap_ext.space.arrays import Indices
from deap_ext.space.population import Population

Scheme = Literal["simple", "plus", "comma"]
Rates = dict[str, float]
_LOG_OF_ONE_IN_A_MILLION = -13.8


def breed(
    population: Population, rates: Rates, plan: "Plan", operators: "Operators"
) -> Iterator[Any]:
    """Yield the groups to evaluate: the elites, the children, and any injected candidates."""
    rng, cxpb, mutpb = operators.rng, rates["cxpb"], rates["mutpb"]
    if plan.elite:
        yield operators.brood(population, plan.elites(population)).children()
    if plan.scheme == "simple":
        yield var_and(rng, operators.select(population, plan.lambda_), cxpb, mutpb)
    else:
        yield var_or(rng, population, operators.brood, plan.lambda_, cxpb, mutpb)
    if len(candidates := operators.offer(population)):
        yield candidates


def next_population(
    population: Population, batch: Population, plan: "Plan", operators: "Operators"
) -> Population:
    """Return who stays, given all that `breed` yielded as one evaluated batch."""
    bred = plan.elite + plan.lambda_
    following = batch if len(batch) == bred else batch[:bred]
    if plan.survives:
        pool = following[plan.elite :] if plan.elite else following
        if plan.scheme != "comma":
            pool = plan.without_elites(population) + pool
        pool._children = np.arange(len(pool)) >= len(pool) - plan.lambda_
        survivors = operators.survive(pool, min(plan.mu - plan.elite, len(pool)))
        following = batch[: plan.elite] + survivors if plan.elite else survivors
    return operators.admit(following, batch[bred:]) if len(batch) > bred else following


def var_and(rng: "np.random.Generator", brood: "Brood", cxpb: float, mutpb: float) -> Any:
    """Cross neighbours and then mutate, as DEAP's `varAnd` does."""
    n = len(brood)
    if len(pairs := pick(rng, n // 2, cxpb)):
        brood.cross(pairs)
    if len(mutants := pick(rng, n, mutpb)):
        brood.mutate(mutants)
    return brood.children()


def var_or(
    rng: "np.random.Generator",
    population: Population,
    brood_of: Callable[[Population, Indices], "Brood"],
    k: int,
    cxpb: float,
    mutpb: float,
) -> Any:
    """Make `k` children, each by crossover, by mutation or by copying, as DEAP's `varOr` does."""
    n, draws = len(population), rng.random(k)
    crossed = (draws < cxpb) & (n > 1)
    pairs = int(np.count_nonzero(crossed))
    # The brood holds the pairs first, and then the parents of the other children.
    chosen = rng.integers(n, size=k + pairs)
    if pairs:
        mothers = chosen[: 2 * pairs : 2]
        chosen[1 : 2 * pairs : 2] = (mothers + rng.integers(1, n, size=pairs)) % n
    rows = np.empty(k, np.intp)
    rows[crossed], rows[~crossed] = np.arange(0, 2 * pairs, 2), np.arange(2 * pairs, k + pairs)
    brood = brood_of(population, chosen)
    if pairs:
        brood.cross(np.arange(pairs))
    if len(mutants := rows[(draws >= cxpb) & (draws < cxpb + mutpb)]):
        brood.mutate(mutants)
    return brood.children(rows)


class Brood(Protocol):
    """Children in the making, as rows or as individuals. Each starts as a copy of its parent."""

    def __len__(self) -> int: ...

    def cross(self, pairs: Indices) -> None:
        """Cross children 2i and 2i + 1, for each i of `pairs`."""

    def mutate(self, rows: Indices) -> None:
        """Mutate these children."""

    def children(self, rows: Indices | None = None) -> Any:
        """Return the finished children, or some of them."""


class Operators(Protocol):
    """What a generation calls, as `eaSimple` calls a toolbox."""

    @property
    def rng(self) -> "np.random.Generator": ...

    def select(self, population: Population, k: int) -> Brood:
        """Choose `k` parents, and start a child from each."""

    def brood(self, population: Population, parents: Indices) -> Brood:
        """Start a child from each of these members."""

    def survive(self, pool: Population, k: int) -> Population: ...

    def offer(self, population: Population) -> Any: ...

    def admit(self, population: Population, candidates: Population) -> Population: ...


class Plan:
    """A generation's scheme and sizes: `mu` members have `lambda_` children."""

    def __init__(
        self, scheme: str, mu: int, lambda_: int | None, elite: int, survives: bool, rates: Rates
    ) -> None:
        self.scheme = one_of("scheme", scheme, get_args(Scheme))
        self.mu, self.elite = mu, elite
        self.survives = survives or scheme != "simple"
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
        # The chance that a selection with some pressure would never have repeated a pick so far.
        self._log_chance = -math.inf if self.survives else 0.0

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
    def doubts_pressure(self) -> bool:
        """Whether the selection has yet to show that it prefers some members."""
        return self._log_chance > _LOG_OF_ONE_IN_A_MILLION

    def note_picks(self, picks: list[int], n: int) -> None:
        """Warn once if the selection keeps handing back each of `n` members, as a survival does."""
        if len(set(picks)) < len(picks) or 2 * len(picks) <= n:
            self._log_chance = -math.inf
            return
        self._log_chance += sum(math.log1p(-i / n) for i in range(len(picks)))
        if not self.doubts_pressure:
            warnings.warn(
                "The selection hands back everyone once each, and no survival follows, so there "
                "is no selection pressure. A selection such as selNSGA2 or selBest picks "
                "survivors: register it as toolbox.survive, with a tournament as toolbox.select, "
                "or pass scheme='plus'. In `ga`, set the option survival.",
                RuntimeWarning,
                stacklevel=2,
            )
