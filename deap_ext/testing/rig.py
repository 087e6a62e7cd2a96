"""Calling a component of any kind directly, generation after generation, on made-up inputs."""

import copy
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.decoding import Decoder
from deap_ext.checkpoint.encoding import Encoder
from deap_ext.components.binding import Call
from deap_ext.components.component import Component
from deap_ext.components.context import Context, encode, root_context
from deap_ext.components.environment import Environment
from deap_ext.components.returns import (
    WHOLE,
    acts_on,
    as_distinct_indices,
    as_indices,
    as_individuals,
    as_pair,
    as_population,
    as_rows,
    require_sort,
)
from deap_ext.components.variation import call
from deap_ext.errors import number, show
from deap_ext.registry.building import Spec, build
from deap_ext.registry.fitting import check_fit, make_environment
from deap_ext.space.arrays import Array
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.rows import read_numbers, table_of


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
    env = _environment_for(component, space, encoding, seed)
    for population in generations:
        env.history.advance(population)
    context = root_context(env, component)
    context._binding.call = Call(tuple(members.x for members in parents), tuple(parents))
    return context


def _environment_for(
    component: Component, space: Space | None, encoding: Spec | None, seed: int
) -> Environment:
    if component.kind == "encoding":
        encoding = component
    elif component.kind == "algorithm":
        encoding = getattr(component, "encoding", None)
    built = None if encoding is None else build(encoding, kind="encoding")
    env = make_environment(space, "clip", built, seed)
    check_fit(env, component)
    return env


@dataclass(frozen=True)
class Scenario:
    bounds: tuple[tuple[float, float], ...] = ((-3.0, 5.0), (0.0, 1.0), (10.0, 200.0), (-2.0, -1.0))
    size: int = 6
    identical: bool = False
    maximize: bool = False
    with_nan: bool = False
    encoding: str | None = None
    objectives: int = 1
    samples: tuple[Any, ...] = ()
    allow_pickle: bool = False

    def but(self, **changes: Any) -> "Scenario":
        return replace(self, **changes)


class Rig:
    """One run of a component. `outputs` collects all that it returns."""

    def __init__(self, component: Any, scenario: Scenario) -> None:
        self.component, self.scenario = component, scenario
        self.space = Space(component.bounds if component.kind == "problem" else scenario.bounds)
        self.sort = "numbers" if component.kind == "algorithm" else acts_on(component)
        # An operator of these sorts gets no bounds in a toolbox. An initializer may need a length.
        space: Space | None = self.space
        self._rows = _rows_of_samples(scenario.samples, self.sort)
        if self._rows is not None:
            ends = self._rows.min(axis=0), self._rows.max(axis=0)
            self.space = Space(np.column_stack(ends).astype(float))
            space = None if self.sort in WHOLE else self.space
        elif self.sort in (*WHOLE, "individuals"):
            self.space = Space([(0, 1)] * self.space.dim**2, integrality=True)
            space = None
        try:
            self.env = _environment_for(component, space, scenario.encoding, seed=1)
        except ValueError:
            if self.sort != "bits":
                raise
            self.env = _environment_for(component, self.space, scenario.encoding, seed=1)
        self.env.evaluate = self._evaluated_for_operator
        self._samples = copy.deepcopy(scenario.samples)
        self.outputs: list[Any] = []
        self.changed_input = False
        self._own_rng = np.random.default_rng(2)
        self._watched: list[tuple[Array, Array]] = []

    @property
    def generations(self) -> int:
        return 24 if self.component.kind == "algorithm" else 4

    def play(self, generations: int | None = None) -> "Rig":
        for _ in range(generations or self.generations):
            history = self.env.history
            for population in filter(None, (history.population, history.previous)):
                self._watch(population.x, population.values)
            members = self._evaluated(encode(self.env, self._points()))
            if self.component.kind in ("selection", "survival", "controller"):
                members.individuals, members._read_rows = members.x.tolist(), read_numbers
                members._children = np.arange(len(members)) >= len(members) // 2
            context = root_context(self.env, self.component)
            survivors = getattr(self, f"_{self.component.kind}")(members, context)
            for given, before in self._watched:
                self.changed_input |= not np.array_equal(given, before, equal_nan=True)
            self._watched.clear()
            history.advance(members if survivors is None else survivors)
        return self

    def resume_as(self, component: Component) -> "Rig":
        """Pass the state through the checkpoint's encoding, and go on with a new instance."""
        encoder = Encoder(classes := Classes((), self.scenario.allow_pickle))
        text = json.dumps(encoder.encode([vars(self.env.history), self.env.rng]))
        arrays = [array.copy() for array in encoder.arrays]
        history, self.env.rng = Decoder(arrays, classes).decode(json.loads(text))
        vars(self.env.history).update(history)
        self.component = component
        return self

    def _points(self) -> Array:
        n = 1 if self.scenario.identical else self.scenario.size
        points = (
            sample_rows(self.sort, self.space.low, self.space.up, n, self._own_rng)
            if self._rows is None
            else self._rows[self._own_rng.integers(len(self._rows), size=n)]
        )
        return np.resize(points, (self.scenario.size, self.space.dim))

    def _evaluated(self, genes: Array) -> Population:
        values = ((genes - 0.3) ** 2 * np.arange(1, genes.shape[1] + 1)).sum(axis=1)
        if (m := self.scenario.objectives) > 1:
            values = np.column_stack([values, *(np.cos(i * values) for i in range(1, m))])
        if self.scenario.with_nan:
            values[::3] = np.nan
        self._watch(genes, values)
        return Population(genes, values, None, self.scenario.maximize)

    def _evaluated_for_operator(self, x: Any) -> Population:
        if not isinstance(x, list):
            return self._evaluated(x.copy())
        values = [zlib.crc32(content(one).encode()) / 2**32 for one in x]
        return Population(np.empty((len(x), 0)), np.array(values))

    def _watch(self, *arrays: Array) -> None:
        self._watched += [(array, array.copy()) for array in arrays]

    def _keep(self, made: Any, n: int | None, d: int | None) -> Array:
        self.outputs.append(rows := as_rows(made, n, d, self.component).copy())
        return rows.copy()

    def _keep_indices(self, made: Any, k: int, n: int) -> None:
        indices = as_indices(made, k, self.component)
        if ((indices < 0) | (indices >= n)).any():
            raise ValueError(f"It returned the indices {indices.tolist()} for {n} members.")
        self.outputs.append(indices.astype(float))

    def _initializer(self, members: Population, context: Context) -> None:
        made = self.component(n := len(members), context)
        if self.sort == "individuals":
            self.outputs.append(content(as_individuals(made, n, self.component)))
        else:
            require_sort(self._keep(made, n, context.dim), (), self.sort, self.component)

    def _survival(self, members: Population, context: Context) -> None:
        for k in sorted({1, ((n := len(members)) + 1) // 2, n}):
            chosen = as_distinct_indices(self.component(members, k, context), k, n, self.component)
            self.outputs.append(chosen.astype(float))

    def _selection(self, members: Population, context: Context) -> None:
        for k in (1, len(members)):
            self._keep_indices(self.component(members, k, context), k, len(members))

    def _crossover(self, members: Population, context: Context) -> None:
        mates = self._evaluated(members.x[::-1].copy())
        self._vary((members, mates), context)

    def _mutation(self, members: Population, context: Context) -> None:
        self._vary((members,), context)

    def _vary(self, parents: tuple[Population, ...], context: Context) -> None:
        if self.sort != "individuals":
            self.outputs += map(
                np.copy, call(context._binding, tuple(p.x for p in parents), parents)
            )
            return
        choices = 1 if self.scenario.identical else len(self._samples)
        picks = self._own_rng.integers(choices, size=(len(parents), self.scenario.size))
        before = content(self._samples)
        given = tuple([clone(self._samples[i]) for i in row] for row in picks)
        children = [child for made in call(context._binding, given, parents) for child in made]
        self.changed_input |= content(self._samples) != before
        changeable = [child for child in children if clone(child) is not child]
        if len(set(map(id, changeable))) < len(changeable):
            raise ValueError("It returned one object as two children.")
        self.outputs.append(content(children))

    def _injector(self, members: Population, context: Context) -> None:
        if len(candidates := self.component(context)):
            if self.sort != "individuals":
                self._keep(candidates, None, context.dim)
            k = min(len(candidates), len(members))
            self._keep_indices(self.component.rivals(members, k, context), k, len(members))

    def _controller(self, members: Population, context: Context) -> None:
        rates = self.outputs[-1].tolist() if self.outputs else (0.5, 0.05)
        self.env.history.outcomes = self._own_rng.integers(-1, 2, size=len(members))
        crossover, mutation = as_pair(
            self.component(members, *rates, context), self.component, "two rates"
        )
        self.outputs.append(np.array([*context.steered.values()], dtype=float))
        self.outputs.append(np.array([crossover, mutation], dtype=float))
        for rate in self.outputs[-1][np.isfinite(self.outputs[-1])].tolist():
            number("rate", rate, 0, 1)

    def _encoding(self, members: Population, context: Context) -> None:
        self._watch(points := self._points())
        genes = self._keep(self.component.encode(points, context), *members.x.shape)
        self._watch(genes)
        self._keep(self.component.decode(genes, context), *points.shape)

    def _algorithm(self, members: Population, context: Context) -> Population:
        asked = self._keep(self.component.ask(context), None, members.x.shape[1])
        self.env.history.evaluations += len(asked)
        batch = self._evaluated(context.repair(asked))
        return as_population(self.component.tell(batch, context), self.component)

    def _problem(self, members: Population, context: Context) -> None:
        self._watch(rows := context.repair(members.x))
        given = rows if self.space.layout is None else self.space.columns(rows)
        values = np.asarray(self.component.evaluate(given))
        m = len(self.component.objectives or "1")
        self._keep(values[..., None] if m == 1 else values, len(members), m)
        for constraint in self.component.constraints:
            table = np.column_stack([constraint(given)])
            self._keep(table, len(members), table.shape[1])


_DEEPEST = 12


def _rows_of_samples(samples: Sequence[Any], sort: str) -> Array | None:
    if not samples or sort == "individuals":
        return None
    if (table := table_of(samples, sort, None)) is None:
        raise ValueError(f"samples={show(samples)} are not what acts_on={sort!r} needs.")
    return table.x


def sample_rows(sort: str, low: Any, up: Any, n: int, rng: "np.random.Generator") -> Any:
    if sort == "bits":
        return rng.integers(2, size=(n, len(low)), dtype=np.intp)
    if sort == "permutation":
        return rng.permuted(np.tile(np.arange(len(low)), (n, 1)), axis=1)
    return rng.uniform(low, up, (n, len(low)))


def content(value: Any, depth: int = _DEEPEST) -> str:
    """Return text that is the same for equal individuals, wherever they are in memory."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not depth or isinstance(value, type) or callable(value):
        return str(getattr(value, "__name__", "..."))
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, (list, tuple, set, frozenset)):
        parts = [content(item, depth - 1) for item in value]
        return f"[{', '.join(sorted(parts) if isinstance(value, (set, frozenset)) else parts)}]"
    if any("__repr__" in vars(cls) for cls in type(value).__mro__[:-1]):
        return repr(value)
    slots = [name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ())]
    attributes = {name: getattr(value, name, None) for name in slots}
    return content(attributes | getattr(value, "__dict__", {}), depth - 1)
