"""One generation of a genetic algorithm. `evolve`, `ga` and the presets are settings of it."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from deap_ext.contracts.breeding import Brood, var_and, var_or
from deap_ext.contracts.run import Run
from deap_ext.errors import not_allowed, one_of, whole_number
from deap_ext.mechanics.arrays import Indices
from deap_ext.mechanics.population import Population

Scheme = Literal["simple", "plus", "comma"]
Rates = dict[str, float]

_LOG_OF_ONE_IN_A_MILLION = -13.8


class Recipe(ABC):
    """The steps of a generation. A subclass supplies the operators, over rows or individuals."""

    def __init__(
        self, run: Run, scheme: str, mu: int, lambda_: int | None, elite: int, survives: bool
    ) -> None:
        self.run, self.scheme = run, one_of("scheme", scheme, ("simple", "plus", "comma"))
        self.mu, self.elite = mu, elite
        self.survives = survives or scheme != "simple"
        self.lambda_ = mu if lambda_ is None else whole_number("lambda_", lambda_, 1)
        if elite >= mu:
            raise not_allowed("elite", elite, f"less than the population's size, {mu}")
        if scheme == "comma" and self.lambda_ < mu - elite:
            raise not_allowed("lambda_", lambda_, f"at least {mu - elite} with scheme='comma'")
        if not self.survives:
            if self.lambda_ != mu:
                raise not_allowed("lambda_", lambda_, "left out without a survival or a scheme")
            self.lambda_ -= elite
        self._log_chance = 0.0  # that a selection with some pressure would never have repeated

    def breed(self, population: Population, rates: Rates) -> tuple[Any, Rates]:
        """Return the genes of the elites, the children and any injected, and the rates used."""
        rates.update(self.adapt(population, rates))
        groups = []
        if self.elite:
            best = [population.best] if self.elite == 1 else population.order[: self.elite]
            groups.append(self.copies(population, np.asarray(best)))
        if self.scheme == "simple":
            parents = self.select(population, self.lambda_)
            groups.append(var_and(self.run, self.brood(parents), rates["cxpb"], rates["mutpb"]))
        else:
            if (total := rates["cxpb"] + rates["mutpb"]) > 1:  # as a controller may make them
                rates = rates | {"cxpb": rates["cxpb"] / total, "mutpb": 1 - rates["cxpb"] / total}
            groups.append(
                var_or(
                    self.run, lambda chosen: self.brood(population[chosen]),
                    len(population), self.lambda_, rates["cxpb"], rates["mutpb"],
                )
            )  # fmt: skip
        if (candidates := self.offer(population)) is not None and len(candidates):
            groups.append(candidates)
        return self.join(groups), rates

    def replace(self, population: Population, batch: Population) -> Population:
        """Return the next population, given what `breed` returned, now evaluated."""
        bred = self.elite + self.lambda_
        if self.run.history.mutated is not None:
            self.run.history.review(batch[self.elite : bred])
        following = batch if len(batch) == bred else batch[:bred]
        if self.survives:
            pool = following[self.elite :] if self.elite else following
            if self.scheme != "comma":
                pool = self._without_elites(population) + pool
            survivors = self.survive(pool, min(self.mu - self.elite, len(pool)))
            following = batch[: self.elite] + survivors if self.elite else survivors
        return self.admit(following, batch[bred:]) if len(batch) > bred else following

    def _without_elites(self, population: Population) -> Population:
        if not self.elite:
            return population
        best = [population.best] if self.elite == 1 else population.order[: self.elite]
        return population[np.delete(np.arange(len(population)), best)]

    def watch_pressure(self, chosen: Any, n: int) -> None:
        """Warn once if selection keeps handing back everyone, as a survival does."""
        if self.survives or not _LOG_OF_ONE_IN_A_MILLION < self._log_chance <= 0:
            return
        picks = list(chosen)
        if len(set(picks)) < len(picks) or 2 * len(picks) <= n:
            self._log_chance = math.inf
            return
        self._log_chance += sum(math.log1p(-i / n) for i in range(len(picks)))
        if self._log_chance <= _LOG_OF_ONE_IN_A_MILLION:
            warnings.warn(
                "The selection hands back everyone once each, and no survival follows, so there "
                "is no selection pressure. A selection such as selNSGA2 or selBest picks "
                "survivors: register it as toolbox.survive, with a tournament as toolbox.select, "
                "or pass scheme='plus'. In `ga`, set the option survival.",
                RuntimeWarning,
                stacklevel=2,
            )

    @abstractmethod
    def adapt(self, population: Population, rates: Rates) -> Rates: ...

    @abstractmethod
    def copies(self, population: Population, members: Indices) -> Any: ...

    @abstractmethod
    def select(self, population: Population, k: int) -> Population: ...

    @abstractmethod
    def brood(self, parents: Population) -> Brood: ...

    @abstractmethod
    def offer(self, population: Population) -> Any: ...

    @abstractmethod
    def join(self, groups: list[Any]) -> Any: ...

    @abstractmethod
    def survive(self, pool: Population, k: int) -> Population: ...

    @abstractmethod
    def admit(self, population: Population, candidates: Population) -> Population: ...
