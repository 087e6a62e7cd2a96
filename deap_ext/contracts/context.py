"""The one way in which components are called, for the toolbox and the array engine alike."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.contracts.breeding import var_and
from deap_ext.contracts.parts import Part
from deap_ext.contracts.returns import (
    as_distinct_indices,
    as_indices,
    as_individuals,
    as_population,
    as_rows,
)
from deap_ext.contracts.row_recipe import RowRecipe
from deap_ext.contracts.run import History, Run
from deap_ext.contracts.sorts import acts_on, require_sort
from deap_ext.contracts.variation import RowBrood, vary_rows
from deap_ext.contracts.view import View
from deap_ext.errors import number
from deap_ext.mechanics.arrays import Array, Indices, check_size
from deap_ext.mechanics.global_random import borrowed_globals
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.repair import repair
from deap_ext.mechanics.sampling import gene_rate, pick


class Context(View):
    """A component's view of the run, and its means of calling other components.

    Attributes:
        rng: The run's generator, the only source of randomness.
        state: The component's own memory, a dict that checkpoints save.
    """

    __slots__ = ()

    def pick_genes(self, x: Array, indpb: float | None) -> Indices:
        """Return flat indices into `x`, each taken with probability `indpb` (None: 1/d)."""
        return pick(self.rng, x.size, gene_rate(indpb, x.shape[1]))

    def seeded_globals(self) -> AbstractContextManager[None]:
        """Return a `with` block for code that draws from `random` or `numpy.random`.

        Inside it they are seeded from the run's generator. Afterwards they are as they were.
        """
        return borrowed_globals(self.rng)

    def repair(self, x: Array, parents: Array | None = None) -> Array:
        """Return `x` inside the bounds and with its integers rounded."""
        return x if self._space is None else repair(x, parents, self._space, self._run.repair)

    def check_size(self, n: int, genes: int | None = None) -> None:
        """Raise ValueError if `n` individuals are past the size limit."""
        check_size(n, genes or self.dim or 1)

    def initialize(self, initializer: Part, n: int) -> Array:
        """Return `n` new individuals. In the first generation they begin with `x0`."""
        self.check_size(n)
        context, run = self.of(initializer), self._run
        made: Any = context._call(n)
        if acts_on(initializer) == "individuals":
            return as_individuals(made, n, initializer)  # type: ignore[return-value]
        x = as_rows(made, n, context.dim, initializer)
        require_sort(x, (), initializer)
        x = context.repair(x)
        if run.x0 is not None and run.history.generation == 0:
            x = np.concatenate([run.x0, x[len(run.x0) :]])[:n]
        return encode(run, x)

    def select(self, selection: Part, population: Population, k: int) -> Indices:
        """Return the indices of the `k` members that a selection or a survival chooses."""
        chosen = self.of(selection)._call(population, k)
        if selection.kind == "survival":
            return as_distinct_indices(chosen, k, len(population), selection)
        return as_indices(chosen, k, selection)

    def cross(
        self, crossover: Part, a: Array, b: Array, parents: tuple[Population, ...] = ()
    ) -> tuple[Array, Array]:
        """Return the repaired children of each pair of rows."""
        first, second = vary_rows(self, crossover, (a, b), parents or self._parents)
        return first, second

    def mutate(self, mutation: Part, x: Array, parents: tuple[Population, ...] = ()) -> Array:
        """Return the repaired mutant of each row."""
        mutants: Array = vary_rows(self, mutation, (x,), parents or self._parents)[0]
        return mutants

    def vary(
        self,
        population: Population,
        chosen: Indices,
        crossover: Part | None,
        cxpb: float,
        mutation: Part | None,
        mutpb: float,
    ) -> Array:
        """Cross neighbours among the `chosen` members, then mutate, as DEAP's `varAnd` does."""
        parents = population[np.asarray(chosen)]
        brood = RowBrood(self, parents, parents.x, crossover, mutation)
        children: Array = var_and(self._run, brood, cxpb, mutpb)
        return children

    def review(self, children: Population) -> None:
        """Take the rows that `vary` returned, now evaluated, for a controller's `outcomes`."""
        self._run.history.review(children)

    def offer(self, injector: Part) -> Array:
        """Return an injector's new points, repaired. Once they are evaluated, call `admit`."""
        candidates: Array = self.of(injector)._call()
        d = self.dim
        if not len(candidates):
            return np.empty((0, d or 0))
        if acts_on(injector) == "individuals":
            return candidates
        return self.repair(as_rows(candidates, None, d, injector))

    def admit(self, injector: Any, population: Population, candidates: Population) -> Indices:
        """Take the evaluated points of `offer`, and return who is in the next population.

        The result holds indices into `population + candidates`.
        """
        n = len(population)
        k = min(n, len(candidates))
        rivals = as_indices(injector.rivals(population, k, self.of(injector)), k, injector)
        winners = np.flatnonzero(~population[rivals].beats(candidates[:k]))
        members = np.arange(n)
        members[rivals[winners]] = n + winners
        return members

    def adapt(
        self, controller: Any, population: Population, rates: Mapping[str, float]
    ) -> dict[str, float]:
        """Return the next `cxpb`, `mutpb` and, if the controller steers it, `indpb`."""
        names = "cxpb", controller.steers
        steered = self.of(controller)._call(population, rates[names[0]], rates[names[1]])
        if controller.needs_history:
            self._run.history.outcomes = np.zeros(0, np.intp)
        adapted = dict(rates)
        for name, rate in zip(names, steered, strict=True):
            adapted[name] = number(f"{type(controller).__name__}'s {name}", rate, 0, 1)
        return adapted

    def ask(self, algorithm: Any, key: str) -> Array:
        """Return the next points of another algorithm, which has a history of its own at `key`."""
        context = self._apart(algorithm, key)
        return context.repair(as_rows(algorithm.ask(context), None, self.dim, algorithm))

    def tell(self, algorithm: Any, key: str, batch: Population) -> None:
        """Give that algorithm the points that `ask` returned, now evaluated."""
        context = self._apart(algorithm, key)
        (history := context._run.history).evaluations += len(batch)
        history.advance(as_population(algorithm.tell(batch, context), algorithm))

    def _apart(self, algorithm: Any, key: str) -> "Context":
        history = self.state.get(key) or self.state.setdefault(key, History())
        own: Context | None = self._parts.get(("apart", key))
        if own is None or own._run.history is not history:
            mode = getattr(algorithm, "repair", "clip")
            run = replace(self._run, history=history, repair=mode, columns=None)
            own = self._parts["apart", key] = root_context(run, algorithm)
        return own

    def recommend(self, best: Population) -> None:
        """With `noisy`, name the point that the result should hold, with its estimated value."""
        self._run.history.estimate = best[:1]

    def breed(self, crossover: Part, mutation: Part) -> Array:
        """Return the next batch of a genetic algorithm: the `ask` of one with `ga`'s fields."""
        return self._recipe().ask(crossover, mutation)

    def replace(self, batch: Population) -> Population:
        """Return the population that follows once that batch is evaluated: the matching `tell`."""
        return self._recipe().tell(batch)

    def _recipe(self) -> RowRecipe:
        recipe: RowRecipe = self._parts.get("") or self._parts.setdefault("", RowRecipe(self))
        return recipe

    def _call(self, *arguments: Any) -> Any:
        return self._component(*arguments, self)


def root_context(run: Run, component: Part | None = None) -> Context:
    return Context(run, component, run.history.state)


def encode(run: Run, x: Array) -> Array:
    if run.encoding is None or run.genes is None:
        return x
    genes = run.encoding.encode(x, Context(run, run.encoding, {}))
    return as_rows(genes, len(x), run.genes.dim, run.encoding)


def decode(run: Run, genes: Array) -> Array:
    if run.encoding is None or run.variables is None:
        return genes
    context = Context(run, run.encoding, {})
    x = run.encoding.decode(genes, context)
    return context.repair(as_rows(x, len(genes), run.variables.dim, run.encoding))
