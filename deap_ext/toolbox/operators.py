"""Components behind DEAP's calling conventions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.contracts.component import documentation, walk
from deap_ext.contracts.context import Context, check_fit, root_context
from deap_ext.contracts.run import Run
from deap_ext.errors import not_allowed, whole_number
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.population import Population
from deap_ext.registry.building import build
from deap_ext.registry.names import name_of
from deap_ext.toolbox.individuals import (
    Members,
    as_lists,
    genes_like,
    overwrite,
    read_genes,
    require_one_objective,
)
from deap_ext.toolbox.lineage import Lineage


class Operator:
    """A component in a toolbox. Keywords in a call override its parameters, as in DEAP."""

    __slots__ = (
        "__dict__",
        "_context",
        "_last",
        "component",
        "lineage",
        "name",
        "needs_history",
        "run",
    )

    def __init__(self, component: Any, run: Run, lineage: Lineage) -> None:
        check_fit(run, component)
        self.component, self.run, self.lineage = component, run, lineage
        self._context = root_context(run)
        self.name = name_of(component)
        self.needs_history = any(part.needs_history for part in walk(component))
        self._last: tuple[dict[str, Any], Any] = {}, component
        self.__doc__ = documentation(type(component))

    @property
    def context(self) -> Context:
        context, run = self._context, self.run
        # A reset or a resume replaces the state, and `evolve` lends its generator.
        if context.state is not run.history.state or context.rng is not run.rng:
            context = self._context = root_context(run)
        return context

    def configured(self, overrides: dict[str, Any]) -> Any:
        if overrides != self._last[0]:
            self._last = dict(overrides), build(self.component, overrides)
        return self._last[1]

    def members(self, individuals: Sequence[Any]) -> Members:
        """Return evaluated individuals as a Population, for a component that ranks them."""
        if not len(individuals):
            raise not_allowed("population", individuals, "at least one individual")
        require_one_objective(individuals[0], self.name)
        members = Members(individuals, self.run.genes)
        if np.isnan(members.values).any() and not all(i.fitness.valid for i in individuals):
            raise ValueError(f"{self.name} needs evaluated individuals, and some have no fitness.")
        return members


class MakePopulation(Operator):
    __slots__ = ("container",)
    container: Any

    def __call__(self, n: int | None = None, **overrides: Any) -> list[Any]:
        container = overrides.pop("container", self.container)
        initializer, context = self.configured(overrides), self.context
        size = initializer.natural_size(context.of(initializer)) if n is None else n
        if (size := whole_number("n", size, 0)) == 0:
            return []
        return make_individuals(container, context.initialize(initializer, size), self.run.genes)


def make_individuals(container: Any, x: Array, space: Any) -> list[Any]:
    return [container(genes) for genes in as_lists(x, space)]


class Select(Operator):
    def __call__(self, individuals: Sequence[Any], k: int, **overrides: Any) -> list[Any]:
        if whole_number("k", k, 0) == 0:
            return []
        chosen = self.context.select(self.configured(overrides), self.members(individuals), int(k))
        return [individuals[i] for i in chosen.tolist()]


class Variation(Operator):
    def parents(self, individuals: Sequence[Any], x: Array) -> tuple[Population, ...]:
        if not hasattr(individuals[0], "fitness"):
            return ()
        require_one_objective(individuals[0], self.name)
        values = np.array([self.lineage.value_of(individual) for individual in individuals])
        together = Population(x, values, None, individuals[0].fitness.weights[0] > 0)
        return tuple(together[i : i + 1] for i in range(len(x)))

    def write(self, individual: Any, x: Array) -> None:
        space = self.run.genes
        if isinstance(individual, list) and space is not None and not space.has_integers:
            (individual[:],) = x.tolist()  # the usual case, without the calls below
        else:
            overwrite(individual, genes_like(individual, x, space)[0])


class Mate(Variation):
    def __call__(self, ind1: Any, ind2: Any, **overrides: Any) -> tuple[Any, Any]:
        x = read_genes((ind1, ind2), self.run.genes)
        parents = self.parents((ind1, ind2), x) if self.needs_history else ()
        first, second = self.context.cross(self.configured(overrides), x[:1], x[1:], parents)
        self.write(ind1, first)
        self.write(ind2, second)
        return ind1, ind2


class Mutate(Variation):
    def __call__(self, individual: Any, **overrides: Any) -> tuple[Any]:
        x = read_genes((individual,), self.run.genes)
        parents = self.parents((individual,), x) if self.needs_history else ()
        self.write(individual, self.context.mutate(self.configured(overrides), x, parents))
        return (individual,)


class Evaluate(Operator):
    def __call__(self, individual: Any) -> tuple[float]:
        return (self.component(read_genes((individual,), self.run.variables)[0]),)
