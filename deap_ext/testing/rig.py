"""Calling a component of any kind directly, generation after generation, on made-up inputs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deap_ext.contracts import context as calls
from deap_ext.contracts.component import Component
from deap_ext.contracts.context import Context
from deap_ext.contracts.run import Run
from deap_ext.engine import codec
from deap_ext.engine.setup import make_run
from deap_ext.errors import number
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.space import Space
from deap_ext.registry.building import Spec, build


def make_context(
    component: Component,
    bounds: Any = None,
    *,
    integrality: Any = None,
    encoding: Spec | None = None,
    generations: Sequence[Population] = (),
    parents: Sequence[Population] = (),
    seed: int = 0,
) -> Context:
    """Return a context in which to call `component` by hand, after these `generations`."""
    space = None if bounds is None else Space(bounds, integrality)
    run = _run_for(component, space, encoding, seed)
    for population in generations:
        run.history.advance(population)
    context = calls.root_context(run, component)
    context._parents = tuple(parents)
    return context


def _run_for(component: Component, space: Space | None, encoding: Spec | None, seed: int) -> Run:
    if component.kind == "encoding":
        encoding = component
    elif component.kind == "algorithm":
        encoding = getattr(component, "encoding", None)
    built = None if encoding is None else build(encoding, kind="encoding")
    run = make_run(space, "clip", built, seed)
    calls.check_fit(run, component)
    return run


@dataclass(frozen=True)
class Scenario:
    bounds: tuple[tuple[float, float], ...] = ((-3.0, 5.0), (0.0, 1.0), (10.0, 200.0), (-2.0, -1.0))
    size: int = 6
    identical: bool = False
    maximize: bool = False
    with_nan: bool = False
    encoding: str | None = None

    def but(self, **changes: Any) -> "Scenario":
        return replace(self, **changes)


class Rig:
    """One run of a component. `outputs` collects all that it returns."""

    def __init__(self, component: Any, scenario: Scenario) -> None:
        self.component, self.scenario = component, scenario
        self.space = Space(component.bounds if component.kind == "problem" else scenario.bounds)
        self.run = _run_for(component, self.space, scenario.encoding, seed=1)
        self.outputs: list[Array] = []
        self.changed_input = False
        self._own_rng = np.random.default_rng(2)
        self._lent: list[tuple[Array, Array]] = []

    @property
    def generations(self) -> int:
        return 24 if self.component.kind == "algorithm" else 4

    def play(self, generations: int | None = None) -> "Rig":
        for _ in range(generations or self.generations):
            history = self.run.history
            for population in filter(None, (history.population, history.previous)):
                self._lend(population.x, population.values)
            members = self._evaluated(calls.encode(self.run, self._points()))
            context = calls.root_context(self.run, self.component)
            survivors = getattr(self, f"_{self.component.kind}")(members, context)
            for lent, copy in self._lent:
                self.changed_input |= not np.array_equal(lent, copy, equal_nan=True)
            self._lent.clear()
            history.advance(members if survivors is None else survivors)
        return self

    def resume_as(self, component: Component) -> "Rig":
        """Pass the state through the checkpoint's encoding, and go on with a new instance."""
        arrays: list[Any] = []
        text = json.dumps(codec.encode(vars(self.run.history), arrays))
        self.run.history.load(codec.decode(json.loads(text), [array.copy() for array in arrays]))
        self.component = component
        return self

    def _points(self) -> Array:
        shape = 1 if self.scenario.identical else self.scenario.size, self.space.dim
        points = self._own_rng.uniform(self.space.low, self.space.up, shape)
        return np.resize(points, (self.scenario.size, self.space.dim))

    def _evaluated(self, genes: Array) -> Population:
        values = ((genes - 0.3) ** 2).sum(axis=1)
        if self.scenario.with_nan:
            values[::3] = np.nan
        self._lend(genes, values)
        return Population(genes, values, None, self.scenario.maximize)

    def _lend(self, *arrays: Array) -> None:
        self._lent += [(array, array.copy()) for array in arrays]

    def _keep(self, made: Any, n: int | None, d: int) -> Array:
        self.outputs.append(calls.as_rows(made, n, d, self.component).copy())
        return self.outputs[-1].copy()

    def _keep_indices(self, made: Any, k: int, n: int) -> None:
        indices = calls.as_indices(made, k, self.component)
        if ((indices < 0) | (indices >= n)).any():
            raise ValueError(f"It returned the indices {indices.tolist()} for {n} members.")
        self.outputs.append(indices.astype(float))

    def _initializer(self, members: Population, context: Context) -> None:
        self._keep(self.component(len(members), context), len(members), self.space.dim)

    def _selection(self, members: Population, context: Context) -> None:
        for k in (1, len(members)):
            self._keep_indices(self.component(members, k, context), k, len(members))

    def _crossover(self, members: Population, context: Context) -> None:
        mates = self._evaluated(members.x[::-1].copy())
        self.outputs += map(np.copy, context._apply((members.x, mates.x), (members, mates)))

    def _mutation(self, members: Population, context: Context) -> None:
        self.outputs += map(np.copy, context._apply((members.x,), (members,)))

    def _injector(self, members: Population, context: Context) -> None:
        if len(candidates := self.component(context)):
            k = min(len(self._keep(candidates, None, members.x.shape[1])), len(members))
            self._keep_indices(self.component.rivals(members, k, context), k, len(members))

    def _controller(self, members: Population, context: Context) -> None:
        rates = self.outputs[-1].tolist() if self.outputs else (0.5, 0.05)
        crossover, mutation = self.component(members, *rates, context)
        self.outputs.append(np.array([crossover, mutation], dtype=float))
        for rate in self.outputs[-1][np.isfinite(self.outputs[-1])].tolist():
            number("rate", rate, 0, 1)

    def _encoding(self, members: Population, context: Context) -> None:
        self._lend(points := self._points())
        genes = self._keep(self.component.encode(points, context), *members.x.shape)
        self._lend(genes)
        self._keep(self.component.decode(genes, context), *points.shape)

    def _algorithm(self, members: Population, context: Context) -> Population:
        asked = self._keep(self.component.ask(context), None, members.x.shape[1])
        survivors = self.component.tell(self._evaluated(context.repair(asked)), context)
        if not isinstance(survivors, Population):
            raise TypeError(f"tell returned a {type(survivors).__name__}, not a Population.")
        return survivors

    def _problem(self, members: Population, context: Context) -> None:
        self._keep(np.asarray(self.component.evaluate(members.x))[..., None], len(members), 1)
        for constraint in self.component.constraints:
            table = np.column_stack([constraint(members.x)])
            self._keep(table, len(members), table.shape[1])
