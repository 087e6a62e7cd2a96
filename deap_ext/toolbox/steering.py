"""The operators that reach into the rest of the toolbox: `adapt` and `inject`."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext.contracts.context import Context
from deap_ext.contracts.kinds import Initializer
from deap_ext.contracts.sorts import acts_on
from deap_ext.mechanics.sampling import gene_rate
from deap_ext.toolbox.cloning import clone, overwrite
from deap_ext.toolbox.members import Members
from deap_ext.toolbox.operators import Mutate, Operator, as_child
from deap_ext.toolbox.scope import current
from deap_ext.toolbox.tables import BOUNDED, read_table


class Adapt(Operator):
    __slots__ = ("toolbox",)
    toolbox: Any

    def __call__(
        self, population: Sequence[Any], cxpb: float, mutpb: float, **overrides: Any
    ) -> tuple[float, float]:
        controller, members = self.configured(overrides), self.members(population)
        (lineage := current(self.lineage)).observe(population)
        rates = {"cxpb": cxpb, "mutpb": mutpb}
        if controller.steers == "indpb":
            rates["indpb"] = self.indpb(population)
        rates = self.context().adapt(controller, members, rates)
        if "indpb" in rates:
            lineage.gene_rate.steer(self.toolbox.mutate.keywords, rates["indpb"])
        return rates["cxpb"], rates["mutpb"]

    def indpb(self, population: Sequence[Any]) -> float:
        """Return the per-gene rate that `toolbox.mutate` has now."""
        mutate = getattr(self.toolbox, "mutate", None)
        if isinstance(mutate, partial):
            if mutate.keywords.get("indpb") is not None:
                return float(mutate.keywords["indpb"])
            inner = inspect.unwrap(mutate.func)
            if isinstance(inner, Mutate) and hasattr(inner.component, "indpb"):
                return float(gene_rate(inner.component.indpb, len(population[0])))
        raise ValueError(
            f"{self.name} has steers='indpb', but toolbox.mutate has no keyword indpb. "
            "Register the mutation with indpb=..., or use steers='mutpb'."
        )


class _FromToolbox(Initializer):
    """Stands in for an injector's default initializer in a toolbox that has no bounds."""

    acts_on = "individuals"
    toolbox: Any

    def __call__(self, n: int, context: Context) -> list[Any]:
        if hasattr(self.toolbox, "individual"):
            return [self.toolbox.individual() for _ in range(n)]
        entry = self.toolbox.population  # called past its wrapper, which would start a new history
        return list(partial.__call__(entry, n=n) if isinstance(entry, partial) else entry(n=n))


class Inject(Operator):
    __slots__ = ("toolbox",)
    toolbox: Any

    def __call__(self, population: list[Any], **overrides: Any) -> list[Any]:
        injector, members = self.configured(overrides), self.members(population)
        if candidates := self.offer(injector, population):
            fitnesses = self.toolbox.map(self.toolbox.evaluate, candidates)
            for candidate, values in zip(candidates, fitnesses, strict=True):
                candidate.fitness.values = values
            population[:] = self.admit(injector, members, self.members(candidates)).individuals
        return population

    def require_source(self, injector: Any) -> None:
        sources = ("individual", "population")
        if self._borrows(injector) and not any(hasattr(self.toolbox, alias) for alias in sources):
            raise ValueError(
                f"{self.name} needs bounds, an `initializer`, or a toolbox.individual or "
                "toolbox.population to make its newcomers, and has none of them."
            )

    def offer(self, injector: Any, population: Sequence[Any]) -> list[Any]:
        """Return the injector's candidates as individuals with no fitness."""
        if self._borrows(injector):
            self.require_source(injector)
            injector = injector.model_copy(
                update={"initializer": _FromToolbox(toolbox=self.toolbox)}
            )
        sort = acts_on(injector)
        made: Any = self.context(sort != "permutation").offer(injector)
        candidates = [clone(population[0]) for _ in made]
        if sort == "individuals":
            candidates = list(map(as_child, made, candidates))
        elif candidates:
            table = read_table(candidates, injector, self.run.genes)
            table.computed = sort in BOUNDED
            if np.shape(made) != table.x.shape:
                raise ValueError(
                    f"{self.name} made individuals of {made.shape[1]} genes, and the population's "
                    f"have {table.x.shape[1]}."
                )
            for candidate, genes in zip(
                candidates, table.genes(made, range(len(made))), strict=True
            ):
                overwrite(candidate, genes)
        for candidate in candidates:
            del candidate.fitness.values
        return candidates

    def admit(self, injector: Any, population: Members, candidates: Members) -> Any:
        return (population + candidates)[self.context().admit(injector, population, candidates)]

    def _borrows(self, injector: Any) -> bool:
        is_default = hasattr(injector, "initializer") and injector.initializer.needs_bounds
        return (
            self.run.genes is None and is_default and "initializer" not in injector.model_fields_set
        )

    def _checked(self) -> Any:
        if not self._borrows(self.component):
            return self.component
        return self.component.model_copy(update={"initializer": _FromToolbox(toolbox=None)})
