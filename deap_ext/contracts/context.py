"""The one way in which components are called, for the toolbox and the array engine alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_ext.contracts import kinds
from deap_ext.contracts.component import Component, walk
from deap_ext.contracts.run import Run
from deap_ext.contracts.view import View
from deap_ext.errors import number, show
from deap_ext.mechanics.arrays import Array, Indices, check_size
from deap_ext.mechanics.population import Population, without_genes
from deap_ext.mechanics.repair import RETRIES, repair
from deap_ext.mechanics.seeding import pick
from deap_ext.mechanics.space import Space

_FLOAT = np.dtype(np.float64)


class Context(View):
    """A component's view of the run, and its means of calling other components.

    Attributes:
        rng: The run's generator, the only source of randomness.
        state: The component's own memory: a dict of arrays, Populations and JSON values.
    """

    __slots__ = ()

    def of(self, part: Component, key: str | None = None) -> "Context":
        """Return a part's context. Its state is kept under `key`, by default the part's kind."""
        key = key or part.kind
        own: Context | None = self._parts.get(key)
        if own is None or own._component is not part or own.state is not self.state.get(key):
            own = self._parts[key] = Context(self._run, part, self.state.setdefault(key, {}))
        return own

    def pick_genes(self, x: Array, indpb: float | None) -> Indices:
        """Return flat indices into `x`, each taken with probability `indpb` (None: 1/d)."""
        return pick(self.rng, x.size, 1 / x.shape[1] if indpb is None else indpb)

    def repair(self, x: Array, parents: Array | None = None) -> Array:
        """Return `x` inside the bounds and with its integers rounded."""
        return x if self._space is None else repair(x, parents, self._space, self._run.repair)

    def check_size(self, n: int) -> None:
        """Raise ValueError if `n` individuals are past the size limit."""
        check_size(n, len(self.low))

    def initialize(self, initializer: kinds.Initializer, n: int) -> Array:
        """Return `n` new individuals. In the first generation they begin with `x0`."""
        self.check_size(n)
        context, x0 = self.of(initializer), self._run.x0
        x = context.repair(as_rows(initializer(n, context), n, len(context.low), initializer))
        if x0 is not None and self._run.history.generation == 0:
            x = np.concatenate([x0, x[len(x0) :]])[:n]
        return encode(self._run, x)

    def select(self, selection: kinds.Selection, population: Population, k: int) -> Indices:
        """Return the indices of `k` chosen members."""
        return as_indices(selection(population, k, self.of(selection)), k, selection)

    def cross(
        self, crossover: kinds.Crossover, a: Array, b: Array, parents: tuple[Population, ...] = ()
    ) -> tuple[Array, Array]:
        """Return the repaired children of each pair of rows."""
        first, second = self._breed(crossover, (a, b), parents or self._parents)
        return first, second

    def mutate(
        self, mutation: kinds.Mutation, x: Array, parents: tuple[Population, ...] = ()
    ) -> Array:
        """Return the repaired mutant of each row."""
        return self._breed(mutation, (x,), parents or self._parents)[0]

    def vary(
        self,
        population: Population,
        chosen: Indices,
        crossover: kinds.Crossover | None,
        cxpb: float,
        mutation: kinds.Mutation | None,
        mutpb: float,
    ) -> Array:
        """Cross neighbours among the `chosen` members, then mutate, as DEAP's `varAnd` does."""
        x = population.x.take(chosen, axis=0)
        if crossover is not None and len(pairs := pick(self.rng, len(x) // 2, cxpb)):
            left, right = x[::2], x[1::2]
            parents: tuple[Population, ...] = ()
            if crossover.needs_history:
                parents = population[chosen[::2][pairs]], population[chosen[1::2][pairs]]
            left[pairs], right[pairs] = self._breed(crossover, (left[pairs], right[pairs]), parents)
        if mutation is not None and len(rows := pick(self.rng, len(x), mutpb)):
            parents = (population[chosen[rows]],) if mutation.needs_history else ()
            everyone = len(rows) == len(x)  # which saves two copies
            before = x if everyone else x.take(rows, axis=0)
            (after,) = self._breed(mutation, (before,), parents)
            if (history := self._run.history).outcomes is not None:
                changed = (after != before).any(axis=1)
                history.mutated = rows, changed, without_genes(population)[chosen[rows]]
            if everyone:
                return after
            x[rows] = after
        return x

    def review(self, children: Population) -> None:
        """Take the rows that `vary` returned, now evaluated, for a controller's `outcomes`."""
        self._run.history.review(children)

    def offer(self, injector: kinds.Injector) -> Array:
        """Return an injector's repaired candidates."""
        candidates, d = injector(self.of(injector)), self._space.dim if self._space else None
        if not len(candidates):
            return np.empty((0, d or 0))
        return self.repair(as_rows(candidates, None, d, injector))

    def admit(
        self, injector: kinds.Injector, population: Population, candidates: Population
    ) -> Indices:
        """Return who is in the population after the injection, as indices into both, joined."""
        n = len(population)
        k = min(n, len(candidates))
        rivals = as_indices(injector.rivals(population, k, self.of(injector)), k, injector)
        winners = np.flatnonzero(~population[rivals].beats(candidates[:k]))
        members = np.arange(n)
        members[rivals[winners]] = n + winners
        return members

    def adapt(
        self, controller: kinds.Controller, population: Population, rates: Mapping[str, float]
    ) -> dict[str, float]:
        """Return the next `cxpb`, `mutpb` and, if the controller steers it, `indpb`."""
        names = "cxpb", controller.steers
        steered = controller(population, rates[names[0]], rates[names[1]], self.of(controller))
        if controller.needs_history:
            self._run.history.outcomes = np.zeros(0, np.intp)
        adapted = dict(rates)
        for name, rate in zip(names, steered, strict=True):
            adapted[name] = number(f"{type(controller).__name__}'s {name}", rate, 0, 1)
        return adapted

    def _breed(
        self, operator: Any, inputs: tuple[Array, ...], parents: tuple[Population, ...]
    ) -> list[Array]:
        context, space, mode = self.of(operator), self._space, self._run.repair
        children = context._apply(inputs, parents)
        if space is not None:
            if mode == "retry":
                context._retry(children, inputs, parents, space)
            for i, x in enumerate(inputs):
                children[i] = repair(children[i], x, space, mode)
        return children

    def _retry(
        self,
        children: list[Array],
        inputs: tuple[Array, ...],
        parents: tuple[Population, ...],
        space: Space,
    ) -> None:
        for _ in range(RETRIES):
            escaped: list[Any] = [~space.inside(child).all(axis=1) for child in children]
            if not len(rows := np.flatnonzero(np.any(escaped, axis=0))):
                break
            again = self._apply(tuple(x[rows] for x in inputs), tuple(p[rows] for p in parents))
            for i, out in enumerate(escaped):
                children[i] = children[i].copy()
                children[i][out] = again[i][out[rows]]

    def _apply(self, inputs: tuple[Array, ...], parents: tuple[Population, ...]) -> list[Array]:
        operator: Any = self._component
        if operator.needs_history:
            self._parents = tuple(
                Population(x, parents[i].values, parents[i].violations, parents[i].maximize)
                if parents
                else Population(x, np.full(len(x), np.nan))
                for i, x in enumerate(inputs)
            )
        n, d = inputs[0].shape
        if len(inputs) == 1:
            return [as_rows(operator(inputs[0], self), n, d, operator)]
        made = operator(inputs[0], inputs[1], self)
        if not isinstance(made, (tuple, list)) or len(made) != 2:
            raise ValueError(f"{type(operator).__name__} must return two arrays, not {show(made)}.")
        return [as_rows(made[0], n, d, operator), as_rows(made[1], n, d, operator)]


def root_context(run: Run, component: Component | None = None) -> Context:
    return Context(run, component, run.history.state)


def check_fit(run: Run, component: Component) -> None:
    """Let a component and its parts refuse the run before it starts."""
    for part in walk(component):
        context = Context(run, part, {})
        if part.needs_bounds:
            context._bounded()
        part.check(context)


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


def as_rows(made: Any, n: int | None, d: int | None, maker: Component) -> Array:
    """Return what a component made as an `(n, d)` array, or say that it is not one."""
    rows = np.asarray(made, _FLOAT)
    if rows.shape == (n, d):
        return rows
    if rows.ndim != 2 or n not in (None, rows.shape[0]) or d not in (None, rows.shape[1]):
        raise ValueError(
            f"{type(maker).__name__} returned the shape {rows.shape}, "
            f"where ({'n' if n is None else n}, {d or 'd'}) is needed."
        )
    return rows


def as_indices(made: Any, k: int, maker: Component) -> Indices:
    indices = np.asarray(made)
    if indices.shape != (k,) or (k and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"{type(maker).__name__} returned the shape {indices.shape} of {indices.dtype}, "
            f"where {k} integer indices are needed."
        )
    return indices.astype(np.intp, copy=False)
