"""The operators that reach into the rest of the toolbox: `adapt` and `inject`."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any

from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.individuals import genes_like, overwrite
from deap_ext.toolbox.operators import Mutate, Operator


class Adapt(Operator):
    __slots__ = ("_steered", "toolbox")
    toolbox: Any
    # The mutation's keywords, their indpb before any steering, and the indpb last put there.
    _steered: tuple[dict[str, Any], Any, float] | None

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._steered = None

    def __call__(
        self, population: Sequence[Any], cxpb: float, mutpb: float, **overrides: Any
    ) -> tuple[float, float]:
        controller, members = self.configured(overrides), self.members(population)
        if self.needs_history:
            self.lineage.observe(population, members)
        rates = {"cxpb": cxpb, "mutpb": mutpb}
        if controller.steers == "indpb":
            rates["indpb"] = self.indpb(population)
        rates = self.context.adapt(controller, members, rates)
        if "indpb" in rates:
            self.set_indpb(rates["indpb"])
        return rates["cxpb"], rates["mutpb"]

    def indpb(self, population: Sequence[Any]) -> float:
        """Return the per-gene rate that `toolbox.mutate` has now."""
        mutate = getattr(self.toolbox, "mutate", None)
        if isinstance(mutate, partial):
            if mutate.keywords.get("indpb") is not None:
                return float(mutate.keywords["indpb"])
            ours = inspect.unwrap(mutate.func)
            if isinstance(ours, Mutate) and hasattr(ours.component, "indpb"):
                rate = ours.component.indpb
                return 1 / len(population[0]) if rate is None else float(rate)
        raise ValueError(
            f"{self.name} has steers='indpb', but toolbox.mutate has no keyword indpb. "
            "Register the mutation with indpb=..., or use steers='mutpb'."
        )

    def set_indpb(self, rate: float) -> None:
        keywords = self.toolbox.mutate.keywords
        original = keywords.get("indpb")
        if self._steered is not None and self._steered[0] is keywords:
            original = self._steered[1]
        keywords["indpb"] = rate
        self._steered = keywords, original, rate

    def restore(self) -> None:
        """Give the mutation back the rate it was registered with, unless the user has set one."""
        if self._steered is not None:
            (keywords, original, last), self._steered = self._steered, None
            if keywords.get("indpb") == last:
                keywords["indpb"] = original
                if original is None:
                    del keywords["indpb"]


class Inject(Operator):
    __slots__ = ("toolbox",)
    toolbox: Any

    def __call__(self, population: list[Any], **overrides: Any) -> list[Any]:
        injector = self.configured(overrides)
        candidates = self.offer(injector, population)
        fitnesses = self.toolbox.map(self.toolbox.evaluate, candidates)
        for candidate, values in zip(candidates, fitnesses, strict=True):
            candidate.fitness.values = values
        population[:] = self.admit(injector, population, candidates)
        return population

    def offer(self, injector: Any, population: Sequence[Any]) -> list[Any]:
        """Return the injector's candidates as individuals with no fitness."""
        self.members(population)
        candidates = []
        for genes in genes_like(population[0], self.context.offer(injector), self.run.genes):
            candidates.append(candidate := clone(population[0]))
            overwrite(candidate, genes)
            del candidate.fitness.values
        return candidates

    def admit(self, injector: Any, population: list[Any], candidates: list[Any]) -> list[Any]:
        if not candidates:
            return population
        rows = self.context.admit(injector, self.members(population), self.members(candidates))
        everyone = population + candidates
        return [everyone[i] for i in rows]
